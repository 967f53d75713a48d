"""The cells on the way to the probes."""

import numpy as np

from nearfocus.geometry import MESH_PRESETS
from nearfocus.simulate.internal import probe_mesh
from support.campaigns import ROW, WAVELENGTH


def test_a_short_way_to_the_probes_has_larger_cells():
    quality = MESH_PRESETS["standard"]
    for height, cells in ((1, 16), (3, 16), (6.75, 24), (12, 32), (20, 32)):
        lines = probe_mesh(ROW, quality, np.array([[0, 0, height * WAVELENGTH]])).lines[2]
        at = np.searchsorted(lines, height * WAVELENGTH)
        np.testing.assert_allclose(np.diff(lines[at - 3 : at + 2]), WAVELENGTH / cells, rtol=1e-6)
