"""Closed-form models, and a stand-in for the openEMS check, for testing the workflow without openEMS."""

from types import SimpleNamespace

import numpy as np

from nearfocus.transform import ActivePatterns, ArrayModel
from support.analytic_arrays import disc_positions

FREQUENCY = 2.45e9
WAVELENGTH = 299_792_458 / FREQUENCY


def huygens_model(radius=1.0, *, bare=False, **description):
    """y-polarised Huygens sources on a disc of `radius` wavelengths. The S-matrix is made up."""
    centres = disc_positions(radius)
    order = int(2 * np.pi * radius) + 22
    theta, phi = np.linspace(0, np.pi, order + 2), np.arange(2 * order + 2) * np.pi / (order + 1)
    t, p = np.meshgrid(theta, phi, indexing="ij")
    directions = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    field = 14 * (1 + np.cos(t)) * np.exp(2j * np.pi * np.tensordot(centres, directions, 1))
    if not bare:
        apart = np.linalg.norm(centres[:, None] - centres, axis=2)
        s_matrix = 0.15 * np.exp(-2j * np.pi * apart) / (1 + 4 * apart) ** 1.5
        description = {"positions": centres * WAVELENGTH, "s_matrix": s_matrix} | description
    patterns = ActivePatterns(FREQUENCY, theta, phi, field * np.sin(p), field * np.cos(p), **description)
    return ArrayModel.from_patterns(patterns, (radius + 0.3) * WAVELENGTH)


def pretend_verify(gain):
    """In place of `simulate.verify`: "probes" that are the prediction times `gain`. Counts its calls."""

    def verify(array, model, currents, points, folder, *, mesh, component, progress):
        verify.calls += 1
        predicted = model.field_matrix(points, component) @ currents
        return SimpleNamespace(
            predicted=predicted,
            probed=gain * predicted,
            asked_currents=currents,
            realised_currents=currents * 1.02 * np.exp(1j * np.radians(3)),
            currents_used="asked",
            error_db=20 * np.log10(abs(1 - gain) / abs(gain)),
            aligned_error_db=20 * np.log10(abs(1 - abs(gain)) / abs(gain)),
            phase_deg=np.angle(gain, deg=True),
            dispersion_phase_deg=0.0,
        )

    verify.calls = 0
    return verify
