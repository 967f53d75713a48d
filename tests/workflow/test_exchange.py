"""`nearfocus import` and `nearfocus export`, as a user types them."""

import shlex
from itertools import product

import numpy as np
import pytest

from nearfocus.formats import read_touchstone
from nearfocus.transform import ArrayModel
from nearfocus.workflow.cli import main
from support import pattern_files as files
from support.dipoles import Dipoles, error_db, shell
from support.pattern_files import ARRAY, NAMES, S_MATRIX, hfss_export, one_watt, saved
from support.vtk_files import read_vtk

POINTS = shell(3.0)
VOLUME = '-o f.vtk --corner "-1 -1 2 m" --corner "1,1,3 wavelengths" --step "50 cm"'


@pytest.fixture
def nearfocus(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with an HFSS export; gives its status and all that it printed."""
    monkeypatch.chdir(hfss_export(tmp_path))

    def run(command):
        status = main(shlex.split(command))
        return status, "".join(capsys.readouterr())

    return run


def field_error_db(path, dipoles=ARRAY):
    return error_db(ArrayModel.load(path).field_tensor(POINTS), dipoles.electric(POINTS))


@pytest.mark.parametrize("kind", ["ffd", "sph"])
def test_import_export_and_import_again(nearfocus, kind):
    status, text = nearfocus("import index.xml -o a.h5")
    assert status == 0
    assert "3 ports at 299.792458 MHz" in text
    assert "(estimated; give --radius" in text
    assert nearfocus(f"export a.h5 --format {kind} -o 'new folder'")[0] == 0
    assert nearfocus("import 'new folder/index.xml' -o b.h5")[0] == 0
    assert field_error_db("b.h5") < -100
    np.testing.assert_allclose(ArrayModel.load("b.h5").s_matrix, S_MATRIX)


def test_positions_are_matched_by_name(nearfocus, tmp_path):
    rows = [f"field_{n};" + ";".join(f"{100 * v:g}" for v in ARRAY.positions[n]) for n in (2, 0, 1)]
    saved(tmp_path, "p.csv", "\n".join(["Name;X (cm);Y (cm);Z (cm)", *rows]))
    status, text = nearfocus(
        "import field_0.ffd field_1.ffd field_2.ffd --drive 10mW --phase-centre element --positions p.csv "
        "--origin '0 0 100 mm' --radius 40cm -o a.h5"
    )
    assert status == 0
    assert "radius 400 mm," in text
    assert "no S-matrix" in text
    assert field_error_db("a.h5", Dipoles(ARRAY.positions - [0, 0, 0.1], ARRAY.moments)) < -100


LINE = Dipoles(np.outer(0.1 * np.arange(-5.5, 6), [1, 0, 0]), ARRAY.moments[[0] * 12] / 2)


@pytest.mark.parametrize(
    ("stem", "order"), [("el_{}", sorted), ("el [{}]", sorted), ("el_{}", list), ("el_{:02}", sorted)]
)
@pytest.mark.parametrize("rows", [range(12), (3, 1, 2, 0, *range(4, 12))])
def test_unnamed_positions_follow_the_numbers_and_not_the_shell(nearfocus, tmp_path, stem, order, rows):
    coarse = {"theta": np.arange(0, 181, 30.0), "phi": np.arange(0, 360, 30.0)}
    own = files.ffd(one_watt(about=ARRAY.positions[0], **coarse) / 2, **coarse)
    names = [saved(tmp_path, f"{stem.format(n)}.ffd", own).name for n in range(1, 13)]
    heading = "x_m,y_m," + ("cable" if rows == range(12) else "port")
    saved(tmp_path, "p.csv", "\n".join([heading, *(f"{LINE.positions[n, 0]},0,{n + 1}" for n in rows)]))
    command = f"import {shlex.join(order(names))} --drive 1W --phase-centre element --positions p.csv -o a.h5"
    assert nearfocus(command)[0] == 0
    model = ArrayModel.load("a.h5")
    numbers = [names.index(f"{name}.ffd") for name in model.port_names]
    assert error_db(model.field_tensor(POINTS), LINE.electric(POINTS)[..., numbers]) < -100


def test_numbers_that_do_not_count_the_ports_need_named_rows(nearfocus, tmp_path):
    names = [saved(tmp_path, f"x{n}.ffd", files.ffd(one_watt())).name for n in (10, 20, 5)]
    saved(tmp_path, "p.csv", "x_cm,y_cm\n5,0\n10,0\n20,0\n")
    status, text = nearfocus(
        f"import {' '.join(names)} --drive 1W --phase-centre element --positions p.csv -o a.h5"
    )
    assert status == 2
    assert "add a column headed name" in text


def test_a_file_for_each_port_and_frequency_makes_one_model(nearfocus, tmp_path):
    for port, (megahertz, scale) in product(range(3), [(299.792458, 1), (250, 0.5)]):
        text = files.cst_text(scale * one_watt(port), unit="dBi", quantity="Dir.")
        saved(tmp_path, f"farfield (f={megahertz}) [{port + 1}].txt", text.replace("Dir.", "Grlz"))
        saved(tmp_path, f"d_{megahertz}MHz_{port + 1}.txt", text)
    both = "--frequency 299.792458MHz --frequency 0.25GHz --phase-centre common -o a.h5"
    assert nearfocus(f"import {shlex.join(path.name for path in tmp_path.glob('far*'))} {both}")[0] == 0
    high, low = ArrayModel.load("a.h5"), ArrayModel.load("a.h5", 250e6)
    assert high.port_names == low.port_names
    ports = [high.port_names.index(f"farfield [{n}]") for n in (1, 2, 3)]
    assert error_db(high.field_tensor(POINTS)[..., ports], ARRAY.electric(POINTS)) < -100
    assert low.radiated_power([1, 0, 0]) == pytest.approx(high.radiated_power([1, 0, 0]) / 4)

    shapes = shlex.join(sorted(path.name for path in tmp_path.glob("d_*")))
    shares = "--efficiency 30% --efficiency 0,3 --efficiency '-5.228787 dB'"
    assert (
        nearfocus(f"import {shapes} --frequency 299.792458MHz --phase-centre common {shares} -o b.h5")[0] == 0
    )
    assert field_error_db("b.h5") < -100


def test_frequencies_with_other_ports_make_no_model(nearfocus, tmp_path):
    runs = [("a", 3e8), ("b", 3e8), ("c", 2e8), ("d", 2e8)]
    saved(tmp_path, "a.ffe", "".join(files.ffe(one_watt(), name=name, frequency=f) for name, f in runs))
    status, text = nearfocus(
        "import a.ffe --drive 1W --termination matched --frequency .3GHz --frequency .2GHz -o a.h5"
    )
    assert status == 2
    assert "they are a, b at 300 MHz and c, d at 200 MHz" in text


def test_copies_of_one_pattern_are_marked_uncoupled_all_the_way(nearfocus, tmp_path):
    saved(tmp_path, "p.csv", "x (wavelengths),y (wavelengths)\n-0.5,0\n0.5,0\n")
    assert "uncoupled" in nearfocus("import field_0.ffd --drive 10mW --positions p.csv -o a.h5")[1]
    assert (
        field_error_db("a.h5", Dipoles(np.array([[-0.5, 0, 0], [0.5, 0, 0]]), ARRAY.moments[[0, 0]])) < -100
    )
    assert "uncoupled" in nearfocus("export a.h5 --format sph -o out")[1]
    assert "uncoupled" in (tmp_path / "out/uncoupled_port_1.sph").read_text()


@pytest.mark.parametrize("apart", [3, 3000])
def test_copies_are_as_good_between_them_however_far_apart(nearfocus, tmp_path, apart):
    saved(tmp_path, "p.csv", f"name,x_m,y_m,z_m\nleft,0,0,2\nright,{apart},1,2\n")
    saved(tmp_path, "a.ffs", files.ffs(one_watt()))
    status, text = nearfocus("import a.ffs --positions p.csv --origin '1 0 0 m' -o a.h5")
    assert (status, "each of radius" in text) == (0, True)
    model, places = ArrayModel.load("a.h5"), np.array([[-1, 0, 2], [apart - 1, 1, 2]])
    points = places[0] + shell(1.5)
    expected = Dipoles(places + ARRAY.positions[0], ARRAY.moments[[0, 0]]).electric(points)
    assert max(error_db(model.field_tensor(points)[..., n], expected[..., n]) for n in (0, 1)) < -120
    assert model.port_names == ("left", "right")
    np.testing.assert_array_equal(model.positions, places)
    assert (tmp_path / "a.h5").stat().st_size < 50_000


@pytest.mark.parametrize(
    "box", ["--box '-1.6 -.3 0 1.6 .3 0 m'", "--box '160,30,0 cm' --box '-1600 -300 0 mm'"]
)
def test_a_box_gives_the_field_inside_the_sphere(nearfocus, tmp_path, box):
    line = Dipoles(np.outer(np.arange(-1.5, 1.6, 0.5), [1, 0, 0]), np.tile([0, 0.02, 0], (7, 1)))
    grid = {"theta": np.arange(0, 181, 6.0), "phi": np.arange(0, 360, 6.0)}
    field = np.sum(line.far_field(*map(np.radians, grid.values())), axis=1)
    saved(tmp_path, "a.ffd", files.ffd(field, **grid))
    assert (
        nearfocus(f"import a.ffd --drive 1A --termination matched {box} --origin '0 0 1 cm' -o a.h5")[0] == 0
    )
    model, points = ArrayModel.load("a.h5"), np.array([[x, 0, 1] for x in (-1, -0.3, 0, 0.6)])
    assert np.linalg.norm(points, axis=1).max() < model.radius
    found = model.field_tensor(points - [0, 0, 0.01])[..., 0]
    assert error_db(found, line.electric(points).sum(axis=-1)) < -67


def test_several_frequencies_go_into_one_model_and_one_touchstone_file(nearfocus, tmp_path):
    saved(tmp_path, "a.ffd", files.ffd(one_watt() / 2, frequencies=(2.9e8, 3e8)))
    saved(tmp_path, "a.s1p", "# MHz S RI R 50\n290 0.1 0\n300 0.2 0\n")
    command = "import a.ffd --drive 1W --touchstone a.s1p --frequency 300MHz --frequency 290MHz -o a.h5"
    assert nearfocus(command)[0] == 0
    assert ArrayModel.load("a.h5").frequency == 3e8
    assert nearfocus("export a.h5 -o b.s1p")[0] == 0
    np.testing.assert_allclose(read_touchstone("b.s1p").s.ravel(), [0.1, 0.2])


def test_a_doubt_is_printed_and_kept(nearfocus):
    status, text = nearfocus("import index.txt --drive 1mW -o a.h5")
    assert status == 0
    assert "warning: index.txt at 0.299792458 GHz: the patterns radiate more than" in text
    assert ArrayModel.load("a.h5").provenance["warnings"]


def test_a_volume_takes_its_currents_by_name(nearfocus, tmp_path):
    rows = [f'a,"{NAMES[n]}:1",{n + 1},{90 * n},7,total' for n in (1, 2, 0)]
    saved(tmp_path, "i.csv", "\n".join(["panel,name,amplitude (mA),phase_deg,amplitude_rms_a,goal", *rows]))
    nearfocus("import index.xml -o a.h5")
    assert nearfocus(f"export a.h5 --currents i.csv {VOLUME}")[0] == 0
    _, points, arrays = read_vtk(tmp_path / "f.vtk")
    assert (
        error_db(arrays["E_real"] + 1j * arrays["E_imag"], ARRAY.electric(points) @ [1e-3, 2e-3j, -3e-3])
        < -100
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("import index.txt -o b.h5", "give --drive"),
        ("import gone.ffd -o b.h5", "gone.ffd: there is no such file"),
        ("import array.s3p -o b.h5", "--touchstone"),
        ("import index.xml field_0.ffd -o b.h5", "give it alone"),
        ("import index.xml -o a.h5", "add --force"),
        ("import index.xml -o index.xml --force", "such as array.h5"),
        ("import index.xml -o b.h5 --frequency 3", "--frequency: 3 needs a unit"),
        ("import index.xml -o b.h5 --radius 5m", "too coarse"),
        ("import index.xml -o b.h5 --radius 5mm", "an element lies"),
        ("import index.xml -o b.h5 --origin '1 2 mm'", "--origin: expected three numbers"),
        ("import index.xml -o b.h5 --box '1 2 3 mm'", "--box: expected two opposite corners"),
        ("import index.xml -o b.h5 --box '0 0 0 1 1 1 mm'", "outline"),
        ("import index.xml -o b.h5 --termination loaded", "must be matched or short or open"),
        ("import field_0.ffd -o b.h5 --positions bare.csv", "bare.csv: x has no unit"),
        (
            "import field_0.ffd -o b.h5 --positions twice.csv",
            "twice.csv, line 3: this position is listed twice",
        ),
        ("export a.h5 -o b", "give --format"),
        ("export a.h5 -o . --format ffd", "add --force"),
        ("export gone.h5 -o b --format ffd", "no such model file"),
        ("export a.h5 -o b.s3p --frequency 1GHz", "no model at 1 GHz"),
        (f"export a.h5 {VOLUME}", "needs --currents"),
        (f"export a.h5 --currents i.csv {VOLUME}", "1 rows for 3 ports"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_writes_nothing(nearfocus, tmp_path, command, message):
    saved(tmp_path, "bare.csv", "x,y\n0,0\n1,1\n")
    saved(tmp_path, "twice.csv", "x_m,y_m\n1,0\n1,0\n")
    saved(tmp_path, "i.csv", "amplitude_a,phase_deg\n1,0\n")
    nearfocus("import index.xml -o a.h5")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, text = nearfocus(command)
    assert status == 2
    assert message in text
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
