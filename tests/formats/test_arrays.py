"""Sets of patterns: phase centres, drives, port names, power and uncoupled copies."""

import numpy as np
import pytest
from skrf.network import s2y, s2z, z2s

from nearfocus.formats import read_patterns
from nearfocus.transform import AccuracyWarning, ArrayModel
from support import pattern_files as files
from support.dipoles import FREQUENCY, Dipoles, error_db, rounded, shell
from support.pattern_files import ARRAY, NAMES, S_MATRIX, far_field, hfss_export, one_watt, saved

POINTS = shell(2.0)


def field_error_db(patterns, dipoles=ARRAY, points=POINTS):
    return error_db(ArrayModel.from_patterns(patterns).field_tensor(points), dipoles.electric(points))


def cst_set(folder, names=("p [1]", "p [2]", "p [3]")):
    return [saved(folder, f"{name}.ffs", files.ffs(one_watt(port))) for port, name in enumerate(names)]


@pytest.mark.parametrize("index", ["index.xml", "index.json", "index.txt"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_index_gives_the_array_with_ports_matched_by_name(tmp_path, index, encoding):
    path = hfss_export(tmp_path) / index
    path.write_text(path.read_text().replace("field_1", "FIELD_1"), encoding=encoding, newline="\r\n")
    options = {"drive": "10 mW", "touchstone": tmp_path / "array.s3p"} if index == "index.txt" else {}
    patterns = read_patterns(path, **options)
    assert field_error_db(patterns) < -100
    assert patterns.port_names == tuple(f"{name}:1" for name in NAMES)
    np.testing.assert_allclose(patterns.s_matrix, S_MATRIX)
    np.testing.assert_array_equal(patterns.positions, ARRAY.positions)
    assert patterns.coupled


@pytest.mark.parametrize(
    ("index", "old", "new", "message"),
    [
        ("index.xml", "</Metadata>", "", r"index.xml, line \d+: bad XML"),
        ("index.xml", "<Metadata>", "<!DOCTYPE a [<!ENTITY b 'c'>]><Metadata>", "entities"),
        ("index.xml", "0.2,-0.1,0.05", "0.2,-0.1", "three numbers"),
        ("index.xml", "A[2,1]", "A[3,3]", r"Without a pattern: A\[2,1\].*Not among its ports: A\[3,3\]"),
        ("index.xml", "field_2", "field_1", "given for 2 ports"),
        ("index.json", '.s3p"\n}', "", r"index.json, line \d+: bad JSON"),
        ("index.json", "A[2,1]", "A[1,1]", "given twice"),
        ("index.json", "field_2", "gone", "gone.ffd is missing"),
        ("index.txt", " 0.3 -0.1", "", "index.txt, line 4: expected a source name"),
        ("index.txt", "Source", "# Header Begin\nAzOverEl\nSource", "line 2: .*Theta-Phi"),
        ("index.txt", "Source", "# Header Begin\nTheta-Phi\ntrue\nSource", "line 3: .*binary"),
    ],
)
def test_a_bad_index_is_refused_with_the_cause(tmp_path, index, old, new, message):
    path = hfss_export(tmp_path) / index
    with pytest.raises(ValueError, match=message):
        read_patterns(saved(tmp_path, index, path.read_text().replace(old, new)))


def test_an_index_without_its_touchstone_file_still_serves(tmp_path):
    (hfss_export(tmp_path) / "array.s3p").unlink()
    with pytest.warns(AccuracyWarning, match="array.s3p, which is missing"):
        assert read_patterns(tmp_path / "index.xml").s_matrix is None


def test_bare_files_must_be_told_their_phase_centres(tmp_path):
    paths = sorted(hfss_export(tmp_path).glob("*.ffd"))
    with pytest.raises(ValueError, match="give --phase-centre"):
        read_patterns(paths, drive="10 mW")
    patterns = read_patterns(paths, drive="10 mW", phase_centre="element", positions=ARRAY.positions)
    assert field_error_db(patterns) < -100


def test_the_origin_can_be_moved(tmp_path):
    origin = np.array([0.3, -0.2, 0.1])
    patterns = read_patterns(hfss_export(tmp_path) / "index.xml", origin=origin)
    assert field_error_db(patterns, Dipoles(ARRAY.positions - origin, ARRAY.moments)) < -100
    np.testing.assert_allclose(patterns.positions, ARRAY.positions - origin)


def test_formats_and_grids_can_be_mixed(tmp_path):
    fine = {"theta": np.arange(0, 181, 6.0), "phi": np.arange(-180, 180, 6.0)}
    paths = [
        saved(tmp_path, "a.ffs", files.ffs(one_watt(0))),
        saved(tmp_path, "b.ffd", files.ffd(one_watt(1, **fine), **fine)),
        saved(tmp_path, "c.ffe", files.ffe(one_watt(2))),
    ]
    with pytest.raises(ValueError, match="give --termination"):
        read_patterns(paths, drive="1 W", phase_centre="common")
    assert (
        field_error_db(read_patterns(paths, drive="1 W", phase_centre="common", termination="matched")) < -100
    )


Y_MATRIX, Z_MATRIX = s2y(S_MATRIX[None])[0], s2z(S_MATRIX[None])[0]


@pytest.mark.parametrize(
    ("drive", "termination", "norton_currents"),
    [
        ("2 V", "matched", 2 / 50 * np.eye(3)),
        ("5 mA", "matched", 5e-3 * np.eye(3)),
        ("2 V", "short", 2 * (Y_MATRIX + np.eye(3) / 50)),
        ("2 A", "open", 2 * (np.eye(3) + Z_MATRIX / 50)),
    ],
)
def test_any_drive_becomes_a_norton_source(tmp_path, drive, termination, norton_currents):
    text = "".join(files.ffe(far_field(norton_currents[:, n]), name=NAMES[n]) for n in range(3))
    network = saved(tmp_path, "a.s3p", files.touchstone((1, 2, 0)))
    patterns = read_patterns(
        saved(tmp_path, "a.ffe", text), drive=drive, termination=termination, touchstone=network
    )
    assert field_error_db(patterns) < -100


def test_unnamed_ports_are_matched_by_the_numbers_in_the_file_names(tmp_path):
    first, second, third = cst_set(tmp_path, [f"farfield (f=0.3) [{n}]" for n in (1, 2, 3)])
    network = saved(tmp_path, "a.s3p", files.touchstone(names=None))
    patterns = read_patterns([third, first, second], touchstone=network)
    np.testing.assert_allclose(patterns.s_matrix, S_MATRIX[np.ix_([2, 0, 1], [2, 0, 1])])
    with pytest.warns(AccuracyWarning, match="taken in the order of the patterns"):
        read_patterns(cst_set(tmp_path, "abc"), touchstone=network)


def test_names_that_differ_are_never_guessed(tmp_path):
    network = saved(tmp_path, "a.s3p", files.touchstone((2, 1, 0)))
    with pytest.raises(ValueError, match="give --port-names"):
        read_patterns(cst_set(tmp_path), touchstone=network)
    patterns = read_patterns(cst_set(tmp_path), touchstone=network, port_names=NAMES)
    np.testing.assert_allclose(patterns.s_matrix, S_MATRIX)


def test_the_reference_impedance_is_the_touchstone_files_unless_given(tmp_path):
    at_75 = z2s(Z_MATRIX[None], 75)[0]
    network = saved(tmp_path, "a.s3p", files.touchstone(names=None, reference=75, s_matrix=at_75))
    own = read_patterns(cst_set(tmp_path), touchstone=network)
    np.testing.assert_allclose(own.radiated_power(), 0.3 * 75 / 8)
    given = read_patterns(cst_set(tmp_path), touchstone=network, reference_impedance=50)
    np.testing.assert_allclose(given.s_matrix, S_MATRIX, atol=1e-8)


def test_s_is_interpolated_with_a_warning_and_never_extrapolated(tmp_path):
    sweep = files.touchstone(names=None, frequencies=(FREQUENCY - 1e6, FREQUENCY + 1e6))
    with pytest.warns(AccuracyWarning, match="interpolated"):
        patterns = read_patterns(cst_set(tmp_path), touchstone=saved(tmp_path, "a.s3p", sweep))
    np.testing.assert_allclose(patterns.s_matrix, 0.75 * S_MATRIX)
    elsewhere = saved(tmp_path, "a.s3p", files.touchstone(names=None, frequencies=(1e9, 2e9)))
    with pytest.raises(ValueError, match="covers 1 to 2 GHz"):
        read_patterns(cst_set(tmp_path), touchstone=elsewhere)


@pytest.mark.parametrize(("drive", "message"), [("1 mW", "more than the power that"), ("1 W", "very little")])
def test_a_wrong_drive_is_flagged_and_recorded(tmp_path, drive, message):
    with pytest.warns(AccuracyWarning, match=message):
        patterns = read_patterns(
            hfss_export(tmp_path) / "index.txt", drive=drive, touchstone=tmp_path / "array.s3p"
        )
    assert message in patterns.provenance["warnings"][0]


def test_power_unlike_the_stated_one_is_flagged(tmp_path):
    with pytest.warns(AccuracyWarning, match=r"files state: A\[1,1\]Patch_T1:1 \(0.6 times\)"):
        read_patterns(hfss_export(tmp_path, radiated=0.5) / "index.xml")


def test_a_wrong_phase_centre_is_flagged(tmp_path):
    own = files.ffd(np.sqrt(3) * one_watt(about=ARRAY.positions[0]))
    paths = [saved(tmp_path, f"{n}.ffd", own) for n in range(3)]
    with pytest.warns(AccuracyWarning, match="driven together.*phase centres"):
        read_patterns(paths, drive="1 W", phase_centre="common")


@pytest.mark.parametrize(("digits", "bound_db"), [(12, -100), (4, -70)])
@pytest.mark.parametrize("step", [5, 15])
def test_one_pattern_and_positions_make_an_uncoupled_array(tmp_path, digits, bound_db, step):
    grid = {"theta": np.arange(0, 181.0, step), "phi": np.arange(0, 360.0, step)}
    own = rounded(one_watt(about=ARRAY.positions[0], **grid), digits)
    positions = Dipoles.disc(21).positions * 3  # too wide for the coarser grid
    patterns = read_patterns(
        saved(tmp_path, "a.ffd", files.ffd(own, **grid)), drive="1 W", positions=positions
    )
    assert not patterns.coupled
    assert patterns.s_matrix is None
    model, points = ArrayModel.from_patterns(patterns), shell(6.0)
    error = error_db(model.field_tensor(points), Dipoles(positions, ARRAY.moments[[0] * 21]).electric(points))
    assert error < bound_db
    assert digits > 4 or model.estimated_error_db(points)[0] == pytest.approx(error, abs=6)
    assert not model.coupled


def test_a_box_round_one_element_grows_to_hold_its_copies(tmp_path):
    box, places = [[0.3, -0.2, 0], [-0.1, 0, 0.1]], [[0, 0, 0], [1, -1, 0]]
    outline = read_patterns(cst_set(tmp_path)[0], positions=places, box=box, origin=[0, 0, 1]).outline
    np.testing.assert_allclose([outline.low, outline.high], [[-0.1, -1.2, -1], [1.3, 0, -0.9]])


def test_positions_in_the_wrong_unit_are_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="more than the limit"):
        read_patterns(cst_set(tmp_path)[0], positions=[[0, 0, 0], [500, 0, 0]])
