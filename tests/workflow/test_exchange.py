"""`nearfocus import` and `nearfocus export`, as a user types them."""

import shlex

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


def test_copies_of_one_pattern_are_marked_uncoupled_all_the_way(nearfocus, tmp_path):
    saved(tmp_path, "p.csv", "x (wavelengths),y (wavelengths)\n-0.5,0\n0.5,0\n")
    assert "uncoupled" in nearfocus("import field_0.ffd --drive 10mW --positions p.csv -o a.h5")[1]
    assert (
        field_error_db("a.h5", Dipoles(np.array([[-0.5, 0, 0], [0.5, 0, 0]]), ARRAY.moments[[0, 0]])) < -100
    )
    assert "uncoupled" in nearfocus("export a.h5 --format sph -o out")[1]
    assert "uncoupled" in (tmp_path / "out/uncoupled_port_1.sph").read_text()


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
    rows = [f'"{NAMES[n]}:1",{n + 1},{90 * n}' for n in (1, 2, 0)]
    saved(tmp_path, "i.csv", "\n".join(["name,amplitude (mA),phase_deg", *rows]))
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
