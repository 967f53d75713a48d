"""The study file's keys, defaults and ranges. Values are SI once read; the defaults are the paper's."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from .schema_base import (
    POSITIVE,
    Angle,
    Count,
    Current,
    File,
    Flag,
    Frequency,
    KeyProblem,
    Length,
    LengthUnit,
    Number,
    Point2,
    Size,
    TomlTable,
    as_list,
    at_most_degrees,
    by_type,
    choose,
    one_of,
    written,
)
from .schema_cluster import ClusterTable
from .schema_method import MethodTable
from .schema_target import AnyKeepOut, AnyTarget

STUDY_VERSION = 1
DEFAULT_FREQUENCY = 2.45e9  # [Hz]
GEOMETRY_KEYS = ("layout", "patch", "substrate", "board", "mesh", "extra_frequencies")

Polarisation = str | tuple[complex, complex, complex]


class PatchTable(TomlTable):
    """Here and in [substrate], None stands for the default of `geometry.Patch` or `geometry.Substrate`."""

    heading = "under [patch]"
    width: Size | None = None
    length: Size | None = None
    feed_offset: Length | None = None


class SubstrateTable(TomlTable):
    heading = "under [substrate]"
    thickness: Size | None = None
    permittivity: Number | None = None
    loss_tangent: Number | None = None


class BoardTable(TomlTable):
    heading = "under [board]"
    outline: Annotated[str, one_of("round", "rectangular")] = "round"
    margin: Size | None = None


class Layout(TomlTable):
    heading = "under [layout]"


class DiscLayout(Layout):
    radius: Size = written("4 wavelengths")
    pitch: Size = written("0.5 wavelengths")


class RectangleLayout(Layout):
    columns: Count
    rows: Count
    pitch: Size = written("0.5 wavelengths")


class ListedLayout(Layout):
    positions: list[Point2] = written([])
    file: File | None = None
    unit: LengthUnit | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.positions) == (self.file is not None):
            raise KeyProblem("positions", "give either positions or file")
        return self


LAYOUTS: dict[str, type[TomlTable]] = {
    "disc": DiscLayout,
    "rectangle": RectangleLayout,
    "listed": ListedLayout,
}


class ModelTable(TomlTable):
    """An array that is already characterised, in place of a geometry."""

    heading = "under [model]"
    builtin: str | None = None
    file: File | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.builtin is None) == (self.file is None):
            raise ValueError('give either builtin = "disc197" or file = "model.h5"')
        return self


class RobustnessTable(TomlTable):
    heading = "under [robustness]"
    max_amplitude_error: Current | None = None
    max_phase_error: Annotated[Angle, POSITIVE, at_most_degrees(180)] = written("45 deg")
    levels: Annotated[Count, Field(le=100)] = 10
    trials: Annotated[Count, Field(ge=2, le=5_000)] = 100
    seed: Annotated[int, Field(strict=True, ge=0)] = 0


class VerificationTable(TomlTable):
    heading = "under [verification]"
    enabled: Flag | None = None  # by default, a geometry is verified and a [model] is not
    max_error_db: Annotated[Number, Field(le=0)] = -20.0
    max_aligned_error_db: Annotated[Number, Field(le=0)] = -28.0


def _polarisation(value: object) -> Polarisation:
    if not isinstance(value, list):
        return choose(value, ("x", "y", "z", "lhcp", "rhcp"))
    try:
        x, y, z = (complex(str(part).replace(" ", "").replace("i", "j")) for part in value)
    except ValueError:
        raise ValueError(f'expected three components, as in [1, "-1j", 0], found {value!r}') from None
    norm = math.hypot(abs(x), abs(y), abs(z))
    if not 0 < norm < math.inf:
        raise ValueError("the vector must be finite and not zero")
    return x / norm, y / norm, z / norm


class StudySettings(TomlTable):
    """A whole study file."""

    heading = "at the top of the file, above the first [table]"
    version: Annotated[Count, Field(le=STUDY_VERSION)] = STUDY_VERSION
    title: str = ""
    frequency: Frequency | None = None
    extra_frequencies: Annotated[list[Frequency], BeforeValidator(as_list), Field(max_length=20)] = written(
        []
    )
    mesh: Annotated[str, one_of("draft", "standard", "fine")] = "standard"
    polarisation: Annotated[Polarisation, BeforeValidator(_polarisation)] = "y"
    layout: Annotated[Layout, by_type(LAYOUTS, default="disc")] = written({})
    patch: PatchTable = written({})
    substrate: SubstrateTable = written({})
    board: BoardTable = written({})
    model: ModelTable | None = None
    target: Annotated[list[AnyTarget], BeforeValidator(as_list), Field(max_length=20)] = written([])
    keep_out: Annotated[list[AnyKeepOut], BeforeValidator(as_list), Field(max_length=100)] = written([])
    method: MethodTable = written({})
    robustness: RobustnessTable = written({})
    verification: VerificationTable = written({})
    cluster: ClusterTable = written({})

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        for key in GEOMETRY_KEYS:
            if self.model is not None and key in self.model_fields_set:
                raise KeyProblem(
                    key, "a study that names a [model] simulates no geometry; remove one of them"
                )
        if self.keep_out and self.method.name != "shape":
            raise KeyProblem("keep_out", f'needs the method "shape"; "{self.method.name}" cannot keep limits')
        return self
