"""Exports, by round trip and against the closed form."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import skrf

from nearfocus.formats import read_patterns, read_touchstone, write_patterns, write_touchstone, write_vtk
from nearfocus.propagation import Material, Panel, Site, antenna, box_room
from nearfocus.transform import ActivePatterns, ArrayModel, Outline
from support.dipoles import FREQUENCY, Dipoles, error_db, shell, with_noise
from support.pattern_files import ARRAY, S_MATRIX, one_watt
from support.vtk_files import read_vtk

POINTS = shell(1.5)
NAMES = ["left <1> & co", "天线", "../=2"]
CURRENTS = np.array([1, 2j, -1]) * 1e-3


def make_model(**options):
    return ArrayModel.from_patterns(ARRAY.patterns(10, port_names=NAMES, **options), 0.33)


@pytest.mark.parametrize("kind", ["ffd", "sph"])
@pytest.mark.parametrize(
    "options",
    [{"s_matrix": S_MATRIX, "positions": ARRAY.positions, "reference_impedance": 75}, {"coupled": False}],
)
def test_a_round_trip_keeps_the_model(tmp_path, kind, options):
    model = make_model(**options)
    back = ArrayModel.from_patterns(read_patterns(write_patterns(tmp_path / "new", model, format=kind)))
    assert error_db(back.field_tensor(POINTS), ARRAY.electric(POINTS)) < -150
    assert back.frequency == pytest.approx(model.frequency, rel=1e-14)
    for name in ("port_names", "s_matrix", "positions", "radius", "coupled", "reference_impedance"):
        np.testing.assert_array_equal(getattr(back, name), getattr(model, name))
    assert all(("uncoupled" in path.name) != model.coupled for path in tmp_path.glob(f"new/*.{kind}"))


@pytest.mark.parametrize("kind", ["ffd", "sph"])
def test_a_model_far_from_the_origin_comes_back_there_with_its_outline(tmp_path, kind):
    own, centre = ARRAY.patterns(10), np.array([500, -3, 20])
    outline = Outline([-0.32, -0.32, -0.1], [0.32, 0.32, 0.1], round=True).moved(centre)
    patterns = ActivePatterns(
        FREQUENCY, own.theta, own.phi, own.e_theta, own.e_phi, centre=centre, outline=outline
    )
    model = ArrayModel.from_patterns(patterns)
    back = ArrayModel.from_patterns(read_patterns(write_patterns(tmp_path, model, format=kind)))
    assert error_db(back.field_tensor(centre + POINTS), ARRAY.electric(POINTS)) < -150
    assert (back.radius, back.outline) == (model.radius, model.outline)


def test_an_ffd_file_holds_the_field_of_one_watt_with_phi_fastest(tmp_path):
    write_patterns(tmp_path, make_model())
    theta, phi = (np.linspace(a, b, int(n)) for a, b, n in np.loadtxt(tmp_path / "port_2.ffd", max_rows=2))
    rows = np.loadtxt(tmp_path / "port_2.ffd", skiprows=4).view(complex)
    assert (theta[-1], phi[-1]) == (180, 360)
    assert error_db(rows.T, one_watt(1, theta=theta, phi=phi).reshape(2, -1)) < -150


@pytest.mark.parametrize("s_matrix", [S_MATRIX, None])
def test_the_index_has_what_pyaedt_reads(tmp_path, s_matrix):
    index = write_patterns(tmp_path, make_model(s_matrix=s_matrix))
    sources = ElementTree.parse(index).findall("ElementPatterns/Source")
    accepted = np.ones(3) if s_matrix is None else [0.9671, 0.9056, 0.8975]
    for source, name, expected in zip(sources, NAMES, accepted, strict=True):
        assert source.get("name") == name
        assert [float(x) for x in source.findtext("ReferenceLocation").split(",")] == [0, 0, 0]
        (power,) = source.findall("PowerInfo/Power")
        found = [float(power.findtext(f"{kind}Power")) for kind in ("Incident", "Accepted", "Radiated")]
        assert found == pytest.approx([1, expected, 0.3])
        theta, phi, _, frequency = (tmp_path / source.findtext("Filename")).read_text().splitlines()[:4]
        assert all(map(str.isdecimal, f"{theta} {phi}".split()))
        # Powers are looked up by the exact frequency of the pattern.
        assert float(frequency.removeprefix("Frequency")) == float(power.get("Freq").removesuffix("Hz"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("frequency", [FREQUENCY, 4.1e9 / 3])
@pytest.mark.parametrize("s_matrix", [S_MATRIX, None])
def test_pyaedt_opens_the_export(tmp_path, s_matrix, frequency):
    aedt = pytest.importorskip("ansys.aedt.core.visualization.advanced.farfield_visualization")
    patterns = ARRAY.patterns(10, port_names=NAMES, s_matrix=s_matrix)
    patterns.frequency = frequency
    data = aedt.FfdSolutionData(write_patterns(tmp_path, ArrayModel.from_patterns(patterns)))
    assert data.all_element_names == NAMES
    found = data.farfield_data
    expected = sum(one_watt(port, theta=found["Theta"], phi=found["Phi"]) for port in range(3))
    assert error_db(np.array([found["rETheta"], found["rEPhi"]]), expected) < -130
    assert (data.incident_power, data.radiated_power) == pytest.approx((3, 0.9))
    assert data.accepted_power == pytest.approx(3 if s_matrix is None else 2.7702)
    if s_matrix is not None:
        np.testing.assert_allclose(data.s_parameters, s_matrix)
    assert read_patterns(tmp_path / "pyaedt_antenna_metadata.json").port_names == tuple(NAMES)


@pytest.mark.parametrize("kind", ["ffd", "sph"])
def test_an_export_does_not_launder_the_models_error(tmp_path, kind):
    model = ArrayModel.from_patterns(with_noise(ARRAY.patterns(10), -40), 0.33)
    back = ArrayModel.from_patterns(read_patterns(write_patterns(tmp_path, model, format=kind)))
    error = error_db(back.field_tensor(10 * POINTS), ARRAY.electric(10 * POINTS))
    assert back.estimated_error_db(10 * POINTS)[0] == pytest.approx(error, abs=5)


def test_a_version_1_export_still_opens():
    dipole = Dipoles(np.zeros((1, 3)), ARRAY.moments[:1])
    model = ArrayModel.from_patterns(read_patterns(Path(__file__).parent / "data/export_v1/index.xml"))
    assert (model.radius, model.reference_impedance, model.coupled) == (0.05, 75, False)
    assert error_db(model.field_tensor(POINTS), dipole.electric(POINTS)) < -200


def test_scikit_rf_reads_the_touchstone_file(tmp_path):
    write_touchstone(tmp_path / "a.s3p", make_model(s_matrix=S_MATRIX))
    network = skrf.Network(tmp_path / "a.s3p")
    np.testing.assert_allclose(network.s[0], S_MATRIX)
    assert network.port_names == NAMES
    with pytest.raises(ValueError, match=r"must end in \.s3p"):
        write_touchstone(tmp_path / "a.s2p", make_model(s_matrix=S_MATRIX))
    with pytest.raises(ValueError, match="no S-matrix"):
        write_touchstone(tmp_path / "a.s3p", make_model())


def test_a_volume_holds_the_closed_form_outside_the_sphere(tmp_path):
    corners = [[1, -0.5, 2], [-1, 1, 0]]
    write_vtk(tmp_path / "a.vtk", make_model(coupled=False), CURRENTS, corners=corners, step=0.5)
    title, points, arrays = read_vtk(tmp_path / "a.vtk")
    assert "uncoupled" in title
    assert len(points) == 5 * 4 * 5
    distances = np.linalg.norm(points, axis=1)
    np.testing.assert_array_equal(np.isnan(arrays["E_magnitude"][:, 0]), distances < 0.33)
    far = distances > 1
    e, h = ARRAY.electric(points[far]) @ CURRENTS, ARRAY.magnetic(points[far]) @ CURRENTS
    assert error_db((arrays["E_real"] + 1j * arrays["E_imag"])[far], e) < -120
    assert error_db((arrays["H_real"] + 1j * arrays["H_imag"])[far], h) < -120
    assert error_db(arrays["poynting"][far], np.cross(e, h.conj()).real / 2) < -120


def test_a_site_is_asked_where_it_has_a_field(tmp_path):
    site = Site(
        [Panel(make_model(), position=[1, 1, 1])],
        walls=box_room([2.2, 2.2, 2.2], Material(permittivity=4, conductivity=0)),
        reflections=1,
    )
    write_vtk(tmp_path / "b.vtk", site, CURRENTS, corners=[[1, 1, 1], [3, 1, 1]], step=1)
    _, points, arrays = read_vtk(tmp_path / "b.vtk")
    assert np.isnan(arrays["E_magnitude"][:, 0]).tolist() == [True, False, True]  # in the panel; past a wall
    found = arrays["E_real"] + 1j * arrays["E_imag"]
    assert error_db(found[1:2], site.electric_field(points[1:2], CURRENTS)) < -120


@pytest.mark.parametrize(("size", "message"), [(1e6, "past the limit"), (0.1, "whole box lies inside")])
def test_impossible_volumes_are_refused(tmp_path, size, message):
    with pytest.raises(ValueError, match=message):
        write_vtk(tmp_path / "a.vtk", make_model(), CURRENTS, corners=[[0, 0, 0], [size] * 3])
    assert not any(tmp_path.iterdir())


def test_a_site_gives_its_s_matrix_but_no_patterns(tmp_path):
    dipole = antenna("short dipole", 1e9)
    site = Site([Panel(dipole, [0, 0, 0]), Panel(dipole, [1, 0, 0])])
    write_touchstone(tmp_path / "site.s2p", site)
    assert read_touchstone(tmp_path / "site.s2p").s[0] == pytest.approx(site.s_matrix)
    with pytest.raises(ValueError, match="each panel's model"):
        write_patterns(tmp_path / "patterns", site)
