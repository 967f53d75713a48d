"""Targets as people have them: shapes, text, pictures and CSV files, saved in any way."""

import unicodedata

import numpy as np
import pytest
from PIL import Image

from nearfocus.workflow.study.loading import read_study
from nearfocus.workflow.study.resolution import resolution
from support.workflow_models import WAVELENGTH, huygens_field
from support.workflow_studies import SPOT, study_of

PICTURE = '[[target.shapes]]\ntype = "image"\nfile = "sketch"\nwidth = "8 wl"\n'
DEVICES = '[[target.shapes]]\ntype = "devices"\nfile = "list.csv"\n'


def levels(folder, text):
    """|target| on the default 33 x 33 plane; row 0 is the lowest y."""
    return np.abs(study_of(folder, text).targets[0].wanted).reshape(33, 33)


@pytest.mark.parametrize(
    ("keys", "area"),
    [
        ('type = "disc"\nradius = "2 wl"', 4 * np.pi),
        ('type = "ring"\ninner_radius = "1 wl"\nouter_radius = "3 wl"', 8 * np.pi),
        ('type = "rectangle"\nsize = ["4 wl", "2 wl"]\nrotation = "25 deg"', 8),
        ('type = "polygon"\ncorners = [["-3 wl", "-1 wl"], ["3 wl", "-1 wl"], [0, "2 wl"]]', 9),
    ],
)
def test_shapes_have_their_area_and_their_centre(tmp_path, keys, area):
    text = f'[target]\nstep = "0.04 wl"\n[[target.shapes]]\ncentre = ["0.51 wl", "-0.31 wl"]\n{keys}'
    (target,) = study_of(tmp_path, text).targets
    inside = target.points[target.wanted != 0] / WAVELENGTH
    assert len(inside) * 0.04**2 == pytest.approx(area, rel=0.01)
    assert inside.mean(axis=0) == pytest.approx([0.51, -0.31, 12], abs=0.02)


def test_rotation_turns_x_towards_y(tmp_path):
    bar = levels(
        tmp_path, '[[target.shapes]]\ntype = "rectangle"\nsize = ["6 wl", "1 wl"]\nrotation = "45 deg"'
    )
    assert (bar[22, 22], bar[10, 22]) == (1, 0)


def test_a_later_shape_covers_an_earlier_one(tmp_path):
    text = SPOT + 'name = "rim"\n[[target.shapes]]\ntype = "disc"\nradius = "0.3 wl"\nlevel = 0'
    (target,) = study_of(tmp_path, text).targets
    assert np.count_nonzero(target.wanted) == len(target.labels[0].samples) == 49 - 5


def test_text_reads_the_right_way(tmp_path):
    letter = levels(tmp_path, '[[target.shapes]]\ntype = "text"\ntext = "L"\nheight = "6 wl"')
    assert np.ptp(np.flatnonzero(letter.any(axis=1))) == pytest.approx(24, abs=1)
    assert (letter[6, 10], letter[26, 10], letter[6, 23], letter[26, 23]) == (1, 1, 1, 0)


def sketch():
    """Ink (rows, columns): full at the top left, half at the bottom right."""
    ink = np.zeros((160, 160))
    ink[20:60, 20:60], ink[100:140, 100:140] = 1, 0.5
    return ink


def grey(values):
    return Image.fromarray(np.rint(255 * values).astype(np.uint8))


def turned_photograph(path):
    exif = Image.Exif()
    exif[0x0112] = 6  # a viewer turns it a quarter clockwise
    grey(np.rot90(1 - sketch())).save(path, "JPEG", quality=90, exif=exif)


SAVED_AS = {
    "light on black": lambda path: grey(sketch()).save(path, "PNG"),
    "dark on white": lambda path: grey(1 - sketch()).convert("RGB").save(path, "PNG"),
    "palette": lambda path: grey(1 - sketch()).convert("P").save(path, "PNG"),
    "16 bits": lambda path: Image.fromarray((65535 * sketch()).astype(np.uint16)).save(path, "PNG"),
    "transparent": lambda path: Image.merge("LA", [grey(0 * sketch()), grey(sketch())]).save(path, "PNG"),
    "grey paper": lambda path: grey(0.8 * (1 - sketch())).save(path, "JPEG", quality=90),
    "turned photograph": turned_photograph,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_picture_keeps_its_size_its_greys_and_its_way_up(tmp_path, form):
    SAVED_AS[form](tmp_path / "sketch")
    plane = levels(tmp_path, PICTURE)
    assert plane[21:28, 5:12] == pytest.approx(1, abs=0.08)
    assert plane[5:12, 21:28] == pytest.approx(0.5, abs=0.08)
    assert 2 * 7**2 <= np.count_nonzero(plane) <= 2 * 9**2


def test_a_thin_stroke_is_kept_and_warned_of(tmp_path):
    ink = np.zeros((800, 800))
    ink[100:700, 410:413] = 1
    grey(1 - ink).save(tmp_path / "sketch", "PNG")
    study = study_of(tmp_path, PICTURE)
    assert np.count_nonzero(study.targets[0].wanted) >= 24
    assert "a feature near" in study.warnings[0]


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda path: grey(np.ones((9, 9))).save(path, "PNG"), "is blank"),
        (lambda path: path.write_text("<svg/>"), "cannot be read as a PNG or JPEG"),
        (lambda path: Image.new("1", (8000, 8000)).save(path, "PNG"), "over the limit"),
    ],
)
def test_pictures_that_cannot_serve(tmp_path, save, cause):
    save(tmp_path / "sketch")
    with pytest.raises(ValueError, match=rf"target.shapes\[1\].file: .*sketch.*{cause}"):
        study_of(tmp_path, PICTURE)


def test_fine_detail_is_warned_of_with_the_size_that_can_be_made(tmp_path):
    assert study_of(tmp_path, SPOT).warnings == ()
    (small,) = study_of(tmp_path, SPOT.replace("1 wl", "0.3 wl")).warnings
    assert "can resolve about 183 mm (1.5 wavelengths)" in small
    pair = "".join(
        SPOT.replace("disc", "rectangle").replace('radius = "1', 'size = "3') + f'centre = ["{x} wl", 0]\n'
        for x in (-1.75, 1.75)
    )
    assert "a gap near x = 0 m" in study_of(tmp_path, pair).warnings[0]


def test_the_resolution_is_the_width_of_a_focused_spot():
    focus, line = [[0, 0, 12 * WAVELENGTH]], np.linspace(-2, 2, 401)
    currents = [huygens_field(focus, port, radius=4)[0, 1].conjugate() for port in np.eye(197)]
    points = WAVELENGTH * np.column_stack([line, 0 * line, 12 + 0 * line])
    intensity = np.abs(huygens_field(points, currents, radius=4)[:, 1]) ** 2
    assert resolution(4.25, 12, 1) == pytest.approx(np.ptp(line[intensity > intensity.max() / 2]), rel=0.1)


PLAIN = "name,x (cm),y (cm),radius (cm),level\ncafé,-20.5,10,12,1\nlamp,25,-12.5,15,0.5\n"
SAVED = {
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.encode("cp1252"),
    "CRLF and blank rows": PLAIN.replace("\n", "\r\n,,,,\r\n\r\n").encode(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "capitals": PLAIN.replace("name,x (cm),y (cm),radius", "Name,X [CM],Y_cm,RADIUS").encode(),
    "title": f"Devices on table 2\n\n{PLAIN}".encode(),
    "other units": (
        "label,x (mm),y (m),radius (mm),level (dB)\ncafé,-205,0.1,120,0\nlamp,250,-0.125,150,-6.0206"
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_devices_read_the_same_however_they_were_saved(tmp_path, form):
    (tmp_path / "list.csv").write_bytes(SAVED[form])
    study = study_of(tmp_path, DEVICES)
    assert ["Windows-1252" in warning for warning in study.warnings] == [True] * (form == "code page")
    (target,) = study.targets
    x, y, _ = target.points.T
    expected = (np.hypot(x + 0.205, y - 0.1) <= 0.12) + 0.5 * (np.hypot(x - 0.25, y + 0.125) <= 0.15)
    assert target.wanted == pytest.approx(expected)
    assert [label.name for label in target.labels] == ["café", "lamp"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_in_any_encoding_finds_files_beside_it(tmp_path, encoding):
    folder = tmp_path / "mes études"
    (folder / "données").mkdir(parents=True)
    (folder / "données" / unicodedata.normalize("NFD", "éléments 1.csv")).write_text("X;Y\n-4,5;0\n4,5;0")
    text = (
        "Title = 'Café'\r\n[Layout]\r\nType = 'Listed'\r\nFile = 'données\\éléments 1.csv'\r\nUnit = 'cm'\r\n"
    )
    (folder / "étude.toml").write_bytes(text.encode(encoding))
    study = read_study(folder / "étude.toml", need_target=False)
    assert (study.title, study.array.positions) == ("Café", ((-0.045, 0), (0.045, 0)))


def test_samples_from_a_file(tmp_path):
    rows = "name,x,y,z,level,phase (deg),weight,owner\na,0,0,2,1,90,3,me\n,1,0,2,0,,,\n"
    (tmp_path / "list.csv").write_text(rows)
    study = study_of(
        tmp_path, '[target]\ntype = "points"\nfile = "list.csv"\nunit = "m"\namplitude = "2 V/m"'
    )
    (target,) = study.targets
    assert (target.points.tolist(), target.weights.tolist()) == ([[0, 0, 2], [1, 0, 2]], [3, 1])
    assert target.wanted == pytest.approx([2j, 0])
    assert study.warnings == (f'{tmp_path / "list.csv"}: the column "owner" is ignored',)


@pytest.mark.parametrize(
    ("rows", "keys", "cause"),
    [
        ("x,y,radius\n0,0,1", "", "x has no unit"),
        ("x (mm),y,radius\n0,0,1", 'unit = "m"', "another unit"),
        ("x (ft),y,radius\n0,0,1", 'unit = "m"', '"ft" is not a unit'),
        ("x,y\n0,0", 'unit = "m"', "no radius column"),
        ("x,y,radius\n0,0,1\n0,nan,1", 'unit = "m"', "line 3, column y"),
        ("x,y,radius\n0,0,-1", 'unit = "m"', "line 2, column radius"),
        ("x;y;radius\n0;0;1,250", 'unit = "mm"', "decimals or thousands"),
        ("x,y,radius,phase\n0,0,1,3", 'unit = "m"', "phase has no unit"),
        ("x,y,radius,level (V/m)\n0,0,1,3", 'unit = "m"', "plain number"),
        ("x,y,radius,wieght\n0,0,1,3", 'unit = "m"', 'did you mean "weight"'),
        ("name,x,y,radius\na,0,0,1\nTotal,0,0,1", 'unit = "m"', "line 3: .*row of totals"),
        pytest.param("x,y,radius\n" + "0,0,1\n" * 1001, 'unit = "m"', "limit of 1,000", id="too many"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, rows, keys, cause):
    (tmp_path / "list.csv").write_text(rows)
    with pytest.raises(ValueError, match=rf"study.toml: target.shapes\[1\].file: .*list.csv.*{cause}"):
        study_of(tmp_path, DEVICES + keys)


def test_elements_off_the_board_are_refused(tmp_path):
    (tmp_path / "list.csv").write_text("port,x_m,y_m,z_m\n1,0,0,0\n2,0.1,0,0.02")
    with pytest.raises(ValueError, match=r"layout.file: .*line 3, column z"):
        study_of(tmp_path, '[layout]\ntype = "listed"\nfile = "list.csv"\n' + SPOT)
