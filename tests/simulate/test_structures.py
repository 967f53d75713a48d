"""Users' own antennas in real openEMS, against its own port code, NEC-2 and a measurement."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from nearfocus.geometry import MESH_PRESETS, load_structure
from nearfocus.simulate import Campaign, agreement, simulated_setup, verify
from nearfocus.simulate.internal import stores_under
from nearfocus.transform import ArrayModel
from support.error_figure import hopefulness_db

pytestmark = pytest.mark.openems

DATA = Path(__file__).parent / "data/structures"
FREQUENCY = 2.45e9
WAVELENGTH = 299_792_458 / FREQUENCY


@pytest.fixture(scope="module")
def three_ports(tmp_path_factory):
    """The campaign's folder, the campaign and its structure."""
    folder, structure = tmp_path_factory.mktemp("three"), load_structure(DATA / "three-ports.xml", FREQUENCY)
    campaign = Campaign(structure, folder, mesh="draft")
    campaign.run()
    return folder, campaign, structure


def test_s_is_that_of_openems_own_port_code(three_ports):
    theirs, ours = json.loads((DATA / "three-ports-s.json").read_text()), three_ports[1].network()
    rows = [np.abs(ours.f - frequency).argmin() for frequency in theirs["frequencies"]]
    assert np.abs(ours.s[rows] - theirs["real"] - 1j * np.array(theirs["imag"])).max() < 0.025
    np.testing.assert_allclose(three_ports[1].patterns()[0].s_matrix, ours.s[rows[1]], atol=1e-12)


def test_a_stored_structure_needs_none_of_its_files(three_ports, tmp_path):
    folder, campaign, structure = three_ports
    (store,) = stores_under(folder)  # as a Slurm job opens it
    assert store.settings.array == structure and store.settings.key == store.path.name
    campaign.models()[0].save(tmp_path / "model.h5")
    assert simulated_setup(ArrayModel.load(tmp_path / "model.h5")) == (structure, MESH_PRESETS["draft"])


def test_an_antenna_far_from_the_origin_verifies_on_every_side(three_ports):
    folder, campaign, structure = three_ports
    (model,) = campaign.models()
    assert model.order < 15
    points = structure.centre + 0.85 * WAVELENGTH * np.vstack([np.eye(3), -np.eye(3)])
    check = verify(structure, model, [1, 1j, -0.5], points, folder / "probes", mesh="draft")
    assert agreement(model.electric_field(points, [1, 1j, -0.5]), check.probed_vector)[0] < -29
    assert model.error_parts_db(points)["mesh"] is None
    assert hopefulness_db(model, points, [1, 1j, -0.5], check.probed_vector) < 3
    np.testing.assert_allclose(check.realised_currents, check.asked_currents, atol=0.001)


CELL = WAVELENGTH / 80  # round the wires, their tips and their feeds
CELLS_LONG = 37
PLACES = [(-26, 0), (0, 0), (26, 0)]  # [cells] in x and y, of dipoles along z
OHMS = 75


def write_dipoles(path):
    def point(tag, x, y, z):
        return f'<{tag} X="{x}" Y="{y}" Z="{z}"/>'

    parts = "".join(
        f'<Metal Name="wire"><Primitives><Curve Priority="1">{point("Vertex", x, y, -CELLS_LONG / 2)}'
        f"{point('Vertex', x, y, CELLS_LONG / 2)}</Curve></Primitives></Metal>"
        f'<LumpedElement Name="port_resist_{number}" Direction="2" R="{OHMS}"><Primitives><Box Priority="5">'
        f"{point('P1', x, y, -0.5)}{point('P2', x, y, 0.5)}</Box></Primitives></LumpedElement>"
        for number, (x, y) in enumerate(PLACES, 1)
    )

    def both_ways(*places):
        return np.unique([places, np.negative(places)])

    across = both_ways(0, 1, 2.5, 5, 9)
    along = both_ways(0.5, 1.5, 3, 5.5, 9, 12.5, 15.5, 17.5, 18.5, 19.5, 21, 23.5, 27.5)
    lines = zip(
        "XYZ", ([-13, 13, *(x + step for x, _ in PLACES for step in across)], across, along), strict=True
    )
    grid = "".join(f"<{name}Lines>{','.join(map(str, axis))}</{name}Lines>" for name, axis in lines)
    path.write_text(
        f'<ContinuousStructure><RectilinearGrid DeltaUnit="{CELL}">{grid}</RectilinearGrid>'
        f"<Properties>{parts}</Properties></ContinuousStructure>"
    )


def nec_field(folder, currents, points, tips):
    """E (O, 3) of wires of the mesh's equivalent radius, a fifth of a cell; `tips` [cells] longer."""
    cards, middle, half = ["CE"], CELLS_LONG // 2 + 1, (CELLS_LONG / 2 + tips) * CELL
    for tag, (x, y) in enumerate(np.array(PLACES) * CELL, 1):
        cards.append(
            f"GW {tag} {CELLS_LONG} {x:.6f} {y:.6f} {-half:.6f} {x:.6f} {y:.6f} {half:.6f} {CELL / 5:.6f}"
        )
    cards += ["GE 0", "EK", f"FR 0 1 0 0 {FREQUENCY / 1e6}"]
    cards += [f"LD 4 {tag} {middle} {middle} {OHMS} 0" for tag in (1, 2, 3)]
    cards += [
        f"EX 0 {tag} {middle} 0 {v.real} {v.imag}" for tag, v in enumerate(OHMS * np.array(currents), 1)
    ]
    cards += [f"NE 0 1 1 1 {x:.6f} {y:.6f} {z:.6f} 0 0 0" for x, y, z in points]
    (folder / "in.nec").write_text("\n".join([*cards, "EN\n"]))
    subprocess.run(["nec2c", "-i", "in.nec", "-o", "out.txt"], cwd=folder, check=True, capture_output=True)
    tables = (folder / "out.txt").read_text().split("NEAR ELECTRIC FIELDS")[1:]
    rows = np.array([table.splitlines()[4].split()[3:] for table in tables], dtype=float)
    return rows[:, ::2] * np.exp(1j * np.radians(rows[:, 1::2]))


def test_wire_dipoles_give_the_field_of_nec2(tmp_path):
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")
    write_dipoles(tmp_path / "dipoles.xml")
    campaign = Campaign(load_structure(tmp_path / "dipoles.xml", FREQUENCY), tmp_path, mesh="draft")
    campaign.run()
    (model,) = campaign.models()
    assert model.reference_impedance == OHMS
    rng = np.random.default_rng(0)
    points = rng.normal(size=(40, 3))
    points *= (rng.uniform(1.2, 4, 40) * WAVELENGTH / np.linalg.norm(points, axis=1))[:, None]
    for currents in ([1, 1j, -1], [0j, 1, 0], [1 + 0j, 1, 1]):
        ours = model.electric_field(points, currents)
        # A meshed wire holds charge for half a cell beyond its last node.
        for tips, bound_db in ((0, -17), (0.5, -33)):
            assert agreement(ours, nec_field(tmp_path, currents, points, tips))[0] < bound_db


def test_the_measured_inset_patch_resonates_where_it_was_measured(tmp_path):
    """Kavinda and Dissanayake measured its best match, -19.8 dB, at 2.420 GHz."""
    structure = load_structure(Path(__file__).parents[2] / "examples/inset_patch.xml", 2.42e9)
    campaign = Campaign(structure, tmp_path, mesh="draft")
    campaign.run()
    network = campaign.network()
    match_db = network.s_db[:, 0, 0]
    assert network.f[match_db.argmin()] == pytest.approx(2.420e9, rel=0.01)
    assert match_db.min() < -12
