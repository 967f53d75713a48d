"""The paper's array as a tiled model, and whole-board runs of it made from the built-in model.

paper-tile.h5 is the standard campaign on `tile_of` that array, saved with precision_db=-60.
"""

from functools import cache
from pathlib import Path

import numpy as np

from nearfocus.simulate import BoardRun, simulated_setup, tiled_model
from nearfocus.transform import ActivePatterns, ArrayModel

TILE = Path(__file__).parents[1] / "simulate/data/paper-tile.h5"


@cache
def whole():
    return ArrayModel.builtin("disc197")


@cache
def tile_patterns():
    return ArrayModel.load(TILE).patterns()


@cache
def tiled():
    return tiled_model(simulated_setup(whole())[0], tile_patterns())


@cache
def _whole_patterns():
    return whole().patterns()


def superposed_run(currents):
    """What a run of all 197 ports gives, as the sum of the stored runs of each."""
    each = _whole_patterns()
    fields = (np.tensordot(currents, field, 1)[None] for field in (each.e_theta, each.e_phi))
    patterns = ActivePatterns(each.frequency, each.theta, each.phi, *fields, outline=each.outline)
    return BoardRun(ArrayModel.from_patterns(patterns), currents)
