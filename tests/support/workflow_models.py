"""Closed-form models, and stand-ins for the openEMS stages, for testing the workflow without openEMS."""

from functools import cache

import numpy as np

from nearfocus.simulate import Verification, agreement
from nearfocus.transform import ActivePatterns, ArrayModel
from support.analytic_arrays import disc_positions

FREQUENCY = 2.45e9
WAVELENGTH = 299_792_458 / FREQUENCY
BROADSIDE = 28.0  # r E per ampere [ohm]


def huygens_model(radius=1.0, *, bare=False, **description):
    """y-polarised Huygens sources on a disc of `radius` wavelengths. The S-matrix is made up."""
    centres = disc_positions(radius)
    order = int(2 * np.pi * radius) + 22
    theta, phi = np.linspace(0, np.pi, order + 2), np.arange(2 * order + 2) * np.pi / (order + 1)
    t, p = np.meshgrid(theta, phi, indexing="ij")
    directions = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    field = BROADSIDE / 2 * (1 + np.cos(t)) * np.exp(2j * np.pi * np.tensordot(centres, directions, 1))
    if not bare:
        apart = np.linalg.norm(centres[:, None] - centres, axis=2)
        s_matrix = 0.15 * np.exp(-2j * np.pi * apart) / (1 + 4 * apart) ** 1.5
        description = {"positions": centres * WAVELENGTH, "s_matrix": s_matrix} | description
    patterns = ActivePatterns(FREQUENCY, theta, phi, field * np.sin(p), field * np.cos(p), **description)
    return ArrayModel.from_patterns(patterns, (radius + 0.3) * WAVELENGTH)


@cache
def small_model():
    """Thirteen sources, placed as in a study with a disc of one wavelength."""
    return huygens_model()


@cache
def paper_sized_model():
    """197 sources, placed as the paper's patches."""
    return huygens_model(4.0)


def huygens_field(points, currents, radius=1.0):
    """E (O, 3) [V/m] of `huygens_model`, from the exact fields of its electric and magnetic dipoles."""
    offset = np.asarray(points)[:, None] - disc_positions(radius) * WAVELENGTH
    distance = np.linalg.norm(offset, axis=2, keepdims=True)
    n, u = offset / distance, WAVELENGTH / (2j * np.pi * distance)
    y, radial = np.array([0, 1, 0]), n * n[..., 1:2]
    electric = y - radial + (y - 3 * radial) * (u + u**2)
    magnetic = np.cross(n, [1, 0, 0]) * (1 + u)
    each = BROADSIDE / 2 * (electric + magnetic) * np.exp(-1 / u) / distance
    return np.einsum("onc,n->oc", each, currents)


class PretendVerify:
    """In place of `simulate.verify` on `small_model`: the "probes" are the closed form times `gain`."""

    def __init__(self, gain=1.0):
        self.gain, self.calls = gain, []

    def __call__(self, array, model, currents, points, folder, *, mesh, component, progress):
        self.calls.append(
            {"array": array, "mesh": mesh, "currents": currents, "points": points, "component": component}
        )
        progress(1, 1)
        vector = self.gain * huygens_field(points, currents)
        predicted, probed = (
            model.field_matrix(points, component) @ currents,
            vector @ np.conj(component),
        )
        error_db, aligned_error_db, phase_deg = agreement(predicted, probed)
        return Verification(
            predicted=predicted,
            probed=probed,
            probed_vector=vector,
            asked_currents=currents,
            realised_currents=currents * 1.02 * np.exp(1j * np.radians(3)),
            currents_used="asked",
            error_db=error_db,
            aligned_error_db=aligned_error_db,
            phase_deg=phase_deg,
            dispersion_phase_deg=0.0,
        )
