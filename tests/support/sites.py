"""Small sites of Hertzian dipoles; the wavelength is 1 m."""

import math

import numpy as np

from nearfocus.propagation import Material
from nearfocus.transform import ArrayModel
from support.dipoles import Dipoles

CONCRETE = Material(5.24, 0.011)  # the loss tangent of concrete at 2.45 GHz
METAL = Material(1, math.inf)


def dipole_model(dipoles, **options):
    radius = max(np.linalg.norm(dipoles.positions, axis=1).max(), 0.01)
    return ArrayModel.from_patterns(dipoles.patterns(positions=dipoles.positions, radius=radius, **options))


def placed(dipoles, panel):
    """The `dipoles` of a panel's model, in the site."""
    return Dipoles(dipoles.positions @ panel.rotation.T + panel.position, dipoles.moments @ panel.rotation.T)


def plane(centre, width, depth, side):
    """(side^2, 3) points on a level rectangle."""
    line = np.linspace(-0.5, 0.5, side)
    return np.stack(np.meshgrid(width * line, depth * line, 0), axis=-1).reshape(-1, 3) + centre
