"""The error that the solver left in a model's patterns, from the model's provenance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nearfocus.arrays import Real

from .dipoles import differences
from .simulation_error import simulation_error

_MOST_ELEMENTS = 32  # whose directions to a point are averaged


def solver_table(provenance: Mapping[str, Any]) -> dict[str, Any] | None:
    """The `solver_error` of docs/model-format.md: as stored, that of a campaign, or None if unknown."""
    return provenance.get("solver_error") or simulation_error(provenance)


def solver_errors_db(provenance: Mapping[str, Any], elements: Real, points: Real) -> dict[str, Real | None]:
    """Each part (O,) [dB] at `points` (O, 3), which the `elements` (N, 3) light from their own directions."""
    table = solver_table(provenance)
    if table is None:
        return {"solver": None}
    chosen = elements[np.linspace(0, len(elements) - 1, min(len(elements), _MOST_ELEMENTS)).astype(int)]
    x, y, z = differences(points, chosen)
    theta = np.rint(np.degrees(np.arctan2(np.sqrt(x * x + y * y), z))).astype(np.intp)
    weights = 1 / (x * x + y * y + z * z + 1e-30)
    weights /= weights.sum(axis=1, keepdims=True)

    def mean_db(levels: Any) -> Real:
        angles = table["theta_deg"]
        by_degree = 10 ** (np.interp(np.arange(181), angles, np.broadcast_to(levels, len(angles))) / 10)
        return np.asarray(10 * np.log10(np.einsum("on,on->o", by_degree[theta], weights)))

    try:
        return {
            name: None if levels is None else mean_db(levels) for name, levels in table["parts_db"].items()
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            'the provenance\'s "solver_error" must hold "theta_deg" and, in "parts_db", lists of that length'
        ) from None
