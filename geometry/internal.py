"""What the other stages use of `geometry` beyond its public names. It may change in any release."""

from .array import require_positive
from .mesh import Mesh, build_mesh
from .quality import mesh_quality
from .symmetry import mirror_ports

__all__ = ["Mesh", "build_mesh", "mesh_quality", "mirror_ports", "require_positive"]
