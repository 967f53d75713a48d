import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

from nearfocus.geometry import MESH_PRESETS, GeometryError, Patch, PatchArray, disc_layout, rectangular_layout
from nearfocus.geometry.mesh import build_mesh
from nearfocus.geometry.patches import board_of
from nearfocus.geometry.quality import ABSORBER_CELLS

LIGHT = 299_792_458
FREQUENCY = 2.45e9
PITCH = LIGHT / FREQUENCY / 2
STANDARD = MESH_PRESETS["standard"]


def scattered(seed):
    rng = np.random.default_rng(seed)
    centres = np.array(rectangular_layout(3, 3, PITCH)) + rng.uniform(-0.012, 0.012, (9, 2))
    patch = Patch(*rng.uniform(0.02, 0.03, 2), rng.choice([-1, 1]) * rng.uniform(0.002, 0.008))
    return PatchArray(FREQUENCY, tuple(map(tuple, centres)), patch, board=("round", "rectangular")[seed % 2])


def patch_edges(mesh, axis):
    patches = mesh.structure.solids[2:]  # after the substrate and the ground
    return np.array([(patch.vertices[:, axis].min(), patch.vertices[:, axis].max()) for patch in patches])


@pytest.mark.parametrize("preset", MESH_PRESETS)
@pytest.mark.parametrize("seed", range(6))
def test_any_layout_lands_on_its_mesh(seed, preset):
    array, quality = scattered(seed), MESH_PRESETS[preset]
    mesh = build_mesh(array, quality)
    centres, size = np.array(array.positions), np.array([array.patch.width, array.patch.length])
    for axis in (0, 1):
        lines, cell = mesh.lines[axis], size[axis] / quality.patch_cells
        edges = centres[:, axis, None] + size[axis] * np.array([-0.5, 0.5])
        feeds = centres[:, axis] + axis * array.patch.feed_offset
        assert np.diff(lines).min() > cell / 16
        drawn, fed = patch_edges(mesh, axis), [feed.start[axis] for feed in mesh.structure.feeds]
        assert np.isin([*drawn.ravel(), *fed], lines).all()
        assert np.abs(drawn - edges).max() < 0.55 * cell
        assert np.abs(fed - feeds).max() < 0.55 * cell
        assert np.diff(np.searchsorted(lines, drawn)).min() >= quality.patch_cells
        low, high = lines[list(mesh.huygens_box[axis])]
        assert low < array.board_bounds[axis][0] < array.board_bounds[axis][1] < high
    assert np.isin([-array.substrate.thickness, 0], mesh.lines[2]).all()


def test_the_time_step_of_an_even_mesh_is_courants():
    even = tuple(np.arange(400) * cell for cell in (1e-3, 2e-3, 3e-3))
    mesh = dataclasses.replace(build_mesh(scattered(0), STANDARD), lines=even)
    courant = 1e-3 / (LIGHT * np.sqrt(1 + 1 / 4 + 1 / 9))
    assert 0.98 * courant < mesh.time_step < courant


def test_probes_extend_the_mesh_and_leave_the_board_as_it_was():
    array, probes = scattered(1), np.array([[0.5, -0.3, 0.6], [0, 0, -0.4]])
    plain, extended = build_mesh(array, STANDARD), build_mesh(array, STANDARD, probes)
    for axis in range(3):
        low, high = extended.lines[axis][list(extended.huygens_box[axis])]
        assert low < probes[:, axis].min() < probes[:, axis].max() < high
    for axis in (0, 1):
        assert np.isin(np.round(plain.structure.lines[axis], 12), extended.lines[axis]).all()


def test_a_standoff_moves_the_absorber_and_not_the_patterns_box():
    array = scattered(1)
    near, far = (build_mesh(array, dataclasses.replace(STANDARD, standoff=more)) for more in (0, 0.5))
    for axis in range(3):
        np.testing.assert_array_equal(
            *(mesh.lines[axis][list(mesh.huygens_box[axis])] for mesh in (near, far))
        )
    added = far.lines[2][-1 - far.absorber_cells] - near.lines[2][-1 - near.absorber_cells]
    assert added == pytest.approx(0.5 * array.wavelength)


def test_a_wide_probe_run_keeps_its_side_echoes_under_70_degrees():
    array = PatchArray(FREQUENCY, rectangular_layout(1, 17, PITCH), board="rectangular")
    probe = array.wavelength * np.array([[0, 6, 1.0]])
    mesh = build_mesh(array, MESH_PRESETS["wide"], probe)
    way = probe[0, 1] - array.port_positions[:, 1].min()
    assert 60 < np.degrees(np.arctan2(way, 2 * mesh.lines[0][-1 - mesh.absorber_cells])) < 70


def test_a_dual_polarised_patch_is_meshed_alike_both_ways():
    array = PatchArray(FREQUENCY, rectangular_layout(2, 2, PITCH), dual_polarised=True)
    board = board_of(array, STANDARD)
    assert board.port_names[:3] == ("1y", "1x", "2y") and board.mirror is None
    assert board.lines[0] == board.lines[1]
    offsets = np.array([feed.stop for feed in board.feeds]) - array.port_positions
    np.testing.assert_allclose(offsets, np.tile([[0, 0.005, 0], [0.005, 0, 0]], (4, 1)), atol=1e-9)
    with pytest.raises(GeometryError, match="must be square"):
        dataclasses.replace(array, patch=Patch(width=0.03))


def test_the_held_absorbers_are_near_the_best_that_can_be_fitted():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/fit_mesh.py"))
    reflection_db, held = script["reflection_db"], np.array(ABSORBER_CELLS[3])
    assert reflection_db(np.ones(3), 15) > reflection_db(held, 15) + 17
    assert reflection_db(held, 15) < reflection_db(script["fit_absorber"](3, 15), 15) + 2.5


def test_the_papers_array_has_one_mirror_and_needs_107_runs():
    array = PatchArray(FREQUENCY, disc_layout(8 * PITCH, PITCH))
    mirror = board_of(array, STANDARD).mirror
    assert np.allclose(np.array(array.positions)[list(mirror)], np.array(array.positions) * (-1, 1))
    assert sum(image >= port for port, image in enumerate(mirror)) == 107
    assert len(repr(array)) < 100


@pytest.mark.parametrize(
    "positions",
    [((-PITCH, 0), (PITCH + 1e-4, 0)), ((-PITCH, 0), (PITCH, PITCH)), ((0, 0), (PITCH, 0))],
    ids=["nearly", "same lines", "off centre"],
)
def test_a_mirror_that_is_not_there_is_not_found(positions):
    array = PatchArray(FREQUENCY, positions)
    assert board_of(array, STANDARD).mirror is None


def test_lengths_in_the_wrong_unit_are_refused():
    with pytest.raises(GeometryError, match="units"):
        build_mesh(PatchArray(FREQUENCY, ((0, 0), (6000, 0))), STANDARD)


def test_patches_that_the_mesh_would_join_are_refused():
    with pytest.raises(GeometryError, match="1 and 2 are too close"):
        build_mesh(PatchArray(FREQUENCY, ((0, 0), (0.02701, 0), (0.0004, 0.06), (0.0266, 0.12))), STANDARD)
