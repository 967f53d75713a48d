"""A model's error figure beside its true error."""

import numpy as np

from nearfocus.simulate import agreement


def hopefulness_db(model, points, currents, reference):
    """By how much the true error against `reference` (O, 3) exceeds the estimate, both over all `points`."""
    power = (np.abs(reference) ** 2).sum(axis=1)
    estimate_db = 10 * np.log10(np.average(10 ** (model.estimated_error_db(points) / 10), weights=power))
    return agreement(model.electric_field(points, currents), reference)[0] - estimate_db
