"""What the other stages use of `propagation` beyond its public names. It may change in any release."""

from .drawing import panel_edges, wall_faces
from .exposure import exposure_limit

__all__ = ["exposure_limit", "panel_edges", "wall_faces"]
