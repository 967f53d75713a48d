"""What the other stages use of `propagation` beyond its public names. It may change in any release."""

from .antennas import ANTENNAS
from .drawing import panel_edges, wall_faces
from .exposure import EXPOSURE_LIMITS, exposure_limit
from .materials import MATERIALS
from .room import MAX_IMAGES
from .walls import BOX_SURFACES

__all__ = [
    "ANTENNAS",
    "BOX_SURFACES",
    "EXPOSURE_LIMITS",
    "MATERIALS",
    "MAX_IMAGES",
    "exposure_limit",
    "panel_edges",
    "wall_faces",
]
