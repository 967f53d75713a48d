"""What the other stages use of `geometry` beyond its public names. It may change in any release."""

from .array import require_positive
from .lines import nearest_lines
from .mesh import Mesh, build_mesh
from .patches import Antenna, as_structure
from .quality import mesh_quality
from .structure import Board, LumpedPort

__all__ = [
    "Antenna",
    "Board",
    "LumpedPort",
    "Mesh",
    "as_structure",
    "build_mesh",
    "mesh_quality",
    "nearest_lines",
    "require_positive",
]
