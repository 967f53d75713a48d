"""What the other stages use of `transform` beyond its public names. It may change in any release."""

from .accuracy import estimate_kr, least_grid_order
from .fourier import far_field, project
from .grids import SphereGrid, gauss_legendre, unit_vectors
from .harmonics import MAX_ORDER, degree_power, mode_count, mode_numbers, order_of, rows_of
from .model import corrected, equivalent_dipoles, placed_elements, shape_only
from .operators import from_vector_modes, to_vector_modes
from .polarisation import polarisation_vector
from .ports import PortSet, tile_note
from .solver_error import solver_table
from .source import FieldSource
from .storage import builtin_files, stored_frequencies

__all__ = [
    "MAX_ORDER",
    "FieldSource",
    "PortSet",
    "SphereGrid",
    "builtin_files",
    "corrected",
    "degree_power",
    "equivalent_dipoles",
    "estimate_kr",
    "far_field",
    "from_vector_modes",
    "gauss_legendre",
    "least_grid_order",
    "mode_count",
    "mode_numbers",
    "order_of",
    "placed_elements",
    "polarisation_vector",
    "project",
    "rows_of",
    "shape_only",
    "solver_table",
    "stored_frequencies",
    "tile_note",
    "to_vector_modes",
    "unit_vectors",
]
