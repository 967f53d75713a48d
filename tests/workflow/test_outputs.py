"""The files of a run: its tables, its figures, and its report in a real browser."""

import io
import re
import shutil
from base64 import b64decode

import numpy as np
import pytest
import skrf
from matplotlib import colormaps
from PIL import Image

from nearfocus import simulate
from nearfocus.workflow.design.design import design
from nearfocus.workflow.pipeline import simulation
from nearfocus.workflow.report import figures_array
from nearfocus.workflow.report.drawing import Look
from support.workflow_browser import CHROMIUM, chromium
from support.workflow_models import WAVELENGTH, PretendVerify, huygens_field, huygens_model, small_model
from support.workflow_studies import (
    ON_GEOMETRY,
    ON_MODEL,
    TABLE,
    command,
    phasors,
    read_rows,
    read_summary,
    study_of,
    write_study,
)

MARKUP = '<img src=x onerror="document.title=1"></pre></title> $\\frac$'
FORMULA = '=HYPERLINK("x"), 1'
PORT_NAMES = [FORMULA, MARKUP, "@a", "-b", "+c", "\t=d", *"efghijk"]
STUDY = f"""title = '{MARKUP}'
{ON_GEOMETRY}{TABLE.replace("[target]", "[[target]]")}
[[target]]
type = "points"
name = '{FORMULA}'
points = [{{name = '{MARKUP}', position = [0, 0, "4 wl"]}}, {{position = ["1 wl", 0, "4 wl"], level = 0}}]
[[keep_out]]
name = '{MARKUP}'
centre = ["-1 wl", 0, "2 wl"]
radius = "0.3 wl"
limit = "0.5 V/m"
"""
FIGURES = {"layout", "s-parameters", "field", "field-2", "methods", "trade-off", "cuts", "tolerance"}
FIGURES |= {"pattern", "verification", "verification-2", "verification-currents"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A verified run, whose "probes" are the closed form times 0.98."""
    folder = tmp_path_factory.mktemp("run")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "ensure_model", lambda *_: huygens_model(port_names=PORT_NAMES))
        patch.setattr(simulate, "verify", PretendVerify(0.98))
        assert command("run", write_study(folder, STUDY)) == 0
    return folder / "out"


def test_the_stored_currents_make_the_stored_field(out):
    ports, samples = read_rows(out / "currents.csv"), read_rows(out / "samples.csv")
    points = np.array([[float(row[f"{axis}_m"]) for axis in "xyz"] for row in samples])
    field = huygens_field(points, phasors(ports, "amplitude_a", "phase_deg"))[:, 1]
    assert phasors(samples, "predicted_v_per_m", "predicted_phase_deg") == pytest.approx(field, abs=1e-6)
    assert phasors(samples, "probed_v_per_m", "probed_phase_deg") == pytest.approx(0.98 * field, abs=1e-6)
    assert [float(row["x_m"]) for row in ports] == pytest.approx(small_model().positions[:, 0])

    focus, intensity = np.array([float(row["wanted_v_per_m"]) > 0 for row in samples]), np.abs(field) ** 2
    summary, contrast = read_summary(out), 10 * np.log10(intensity[focus].mean() / intensity[~focus].mean())
    assert summary["metrics"]["contrast_db"] == pytest.approx(contrast)
    assert summary["verification"]["probed_contrast_db"] == pytest.approx(contrast)
    assert summary["targets"][1]["parts"][0]["field_v_per_m"] == pytest.approx(abs(field[-2]))


def test_names_stay_text_in_spreadsheets(out):
    names = [row["name"] for row in read_rows(out / "currents.csv")]
    assert names[:7] == [f"'{FORMULA}", MARKUP, "'@a", "'-b", "'+c", "'=d", "e"]
    assert read_rows(out / "samples.csv")[-1]["target"] == f"'{FORMULA}"


def test_every_figure_is_a_file_and_is_in_the_report(out):
    assert {path.stem for path in out.glob("*.png")} == FIGURES
    embedded = re.findall(r'src="data:image/png;base64,([^"]*)"', (out / "report.html").read_text("utf-8"))
    assert set(map(b64decode, embedded)) == {path.read_bytes() for path in out.glob("*.png")}


def test_an_uncoupled_model_is_marked_everywhere_and_old_figures_go(out, tmp_path, capsys):
    folder = shutil.copytree(out, tmp_path / "out")
    Image.new("L", (1, 1)).save(folder / "field-3.png")
    one_point = '[target]\ntype = "points"\npoints = [{position = [0, 0, "1 m"]}]'
    study = write_study(tmp_path, ON_MODEL + one_point, huygens_model(bare=True, coupled=False))
    assert command("run", study) == 0
    assert {path.stem for path in folder.glob("*.png")} == {
        "layout",
        "field",
        "cuts",
        "tolerance",
        "pattern",
        "field-3",
    }
    (folder / "field-3.png").unlink()

    summary = read_summary(folder)
    assert summary["array"]["coupled"] is False
    assert summary["metrics"]["contrast_db"] is summary["power"]["accepted_w"] is None
    for text in (
        capsys.readouterr().err,
        summary["warnings"][0],
        (folder / "report.html").read_text("utf-8"),
    ):
        assert "Uncoupled model" in text
    for table in ("currents.csv", "samples.csv"):
        assert {row["model"] for row in read_rows(folder / table)} == {"uncoupled"}
    for path in folder.glob("*.png"):
        with Image.open(path) as picture:
            assert "Uncoupled model" in picture.info["Comment"]
            assert (np.asarray(picture.convert("RGB"))[:60] == (0xD5, 0x5E, 0)).all(axis=2).sum() > 100


def test_a_sweep_is_drawn_only_if_it_is_of_this_array(tmp_path):
    made, path = design(study_of(tmp_path, ON_GEOMETRY + TABLE), small_model()), tmp_path / "array.s13p"

    def width(scale):
        s = scale * np.array([0.5, 1, 0.5])[:, None, None] * small_model().s_matrix
        skrf.Network(f=[2.4e9, 2.45e9, 2.5e9], f_unit="Hz", s=s).write_touchstone(str(path))
        return Image.open(io.BytesIO(figures_array.s_parameter_figure(made, Look(), path).files["png"])).width

    assert width(1) > width(0.9)


@pytest.fixture(scope="module")
def page(out, tmp_path_factory):
    """The report, alone in a folder."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    folder = tmp_path_factory.mktemp("browser")
    with chromium(folder / "profile") as tab:
        tab.open(shutil.copy(out / "report.html", folder / "report.html"))
        yield tab


@pytest.mark.browser
def test_the_report_stands_alone_with_the_verdict_first(page):
    assert page.evaluate("document.querySelector('header + *').innerText").startswith("Verified.")
    assert page.evaluate("[...document.querySelectorAll('h2')].map(heading => heading.innerText)") == [
        "Result", "Verification", "Currents", "Gain", "Tolerance", "Methods", "Array", "Provenance",
    ]  # fmt: skip
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * len(FIGURES)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    asked = [event["params"]["request"]["url"] for event in page.events if "request" in event["params"]]
    assert [url.rpartition("/")[2] for url in asked if not url.startswith("data:")] == ["report.html"]
    assert not [
        event for event in page.events if event["method"] in ("Log.entryAdded", "Runtime.exceptionThrown")
    ]


@pytest.mark.browser
def test_names_stay_text_in_the_report(page):
    assert page.evaluate("[document.title, document.querySelector('h1').textContent]") == [MARKUP] * 2
    assert page.evaluate("document.querySelector('#currents tr:nth-child(2) td').textContent") == MARKUP
    assert page.evaluate("document.querySelector('#provenance pre').textContent") == STUDY
    assert page.evaluate("document.querySelectorAll('[onerror]').length") == 0


@pytest.mark.browser
@pytest.mark.parametrize(("column", "row"), [(0, 0), (20, 16), (14, 10), (3, 13)])
def test_hovering_shows_the_value_that_is_painted_under_the_pointer(page, out, column, row):
    area = "document.querySelectorAll('#figure-field .map')[1]"
    page.evaluate(f"{area}.scrollIntoView({{block: 'center'}})")
    box, frame = (
        page.evaluate(f"{part}.getBoundingClientRect().toJSON()") for part in (area, f"{area}.parentNode")
    )
    x, y = box["left"] + box["width"] * (column + 0.5) / 21, box["bottom"] - box["height"] * (row + 0.5) / 17
    page.hover(x, y)

    samples = read_rows(out / "samples.csv")
    levels = 20 * np.log10([float(sample["predicted_v_per_m"]) for sample in samples])
    level, sample = levels[21 * row + column], samples[21 * row + column]
    value, across, up = page.evaluate("document.getElementById('readout').innerText").split("\n")
    assert float(value.split()[0]) == pytest.approx(level, abs=0.051)
    assert float(across.split()[2]) == pytest.approx(float(sample["x_m"]) / WAVELENGTH)
    assert float(up.split()[2]) == pytest.approx(float(sample["y_m"]) / WAVELENGTH)

    with Image.open(out / "field.png") as picture:
        scale = picture.width / frame["width"]
        painted = picture.getpixel((round(scale * (x - frame["left"])), round(scale * (y - frame["top"]))))
    top = np.ceil(max(levels.max(), 0) - 0.05)
    assert painted == pytest.approx(colormaps["inferno"](1 + (level - top) / 30, bytes=True)[:3], abs=4)
    page.hover(1, 1)
    assert page.evaluate("document.getElementById('readout').hidden")
