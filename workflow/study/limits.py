"""Sizes past which a study is refused, each well above real use."""

MAX_STUDY_BYTES = 2 * 2**20
MAX_PICTURE_BYTES = 64 * 2**20
MAX_PICTURE_PIXELS = 50_000_000
MAX_TABLE_BYTES = 32 * 2**20
MAX_SAMPLES = 250_000  # over all targets
MAX_KEEP_OUT_SAMPLES = 50_000  # over all regions
MAX_MATRIX_ENTRIES = 50_000_000  # samples x ports
MAX_SHAPES = 1_000  # on one plane, and devices in one file
MAX_WAVELENGTHS = 1_000_000  # in any length
MAX_CORNERS = 1_000
MAX_PANELS = 2_000
MAX_RECEIVERS = 200
