"""Measured lens horns, by Alan Boss of INPE (github.com/afnboss/nf-color-maps, MIT licence).

Each was scanned on 20 planes, in one polarisation and with no absolute level.
"""

from pathlib import Path

import numpy as np

from nearfocus.constants import wavenumber
from nearfocus.transform import ActivePatterns, ArrayModel, Outline

FOLDER = Path(__file__).parents[3] / "shared/measured/lens_horns"


def predicted_and_measured(scans, index):
    """E_y (planes, samples) at frequency `index`. The model has only the far field of the first plane."""
    frequency, x, y, z, measured = scans["f"][index], scans["x"], scans["y"], scans["z"], scans["s12"][index]
    theta, phi = np.radians(np.arange(0, 181, 2))[:, None], np.radians(np.arange(0, 360, 2))
    u, v, w = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    along_x, along_y = (np.exp(1j * wavenumber(frequency) * a[..., None] * b) for a, b in ((u, x), (v, y)))
    spectrum = np.sum(along_x @ measured[0].T * along_y, axis=-1)
    spectrum = (spectrum * np.exp(1j * wavenumber(frequency) * w * z[0]) * (w > 0))[None]
    patterns = ActivePatterns(frequency, theta[:, 0], phi, spectrum * np.sin(phi), spectrum * np.cos(phi) * w)
    aperture = Outline([x[0], y[0], 0], [x[-1], y[-1], 0])
    model = ArrayModel.from_patterns(patterns, outline=aperture).seamless()
    points = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    return model.field_matrix(points).reshape(z.size, -1), measured.reshape(z.size, -1)


def error_after_one_constant_db(predicted, measured):
    scale = np.vdot(predicted, measured) / np.vdot(predicted, predicted)
    return 20 * np.log10(np.linalg.norm(scale * predicted - measured) / np.linalg.norm(measured))
