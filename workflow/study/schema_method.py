"""The study file's [method] table, and its translation into the options of `synthesis.shape`."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from nearfocus import units

from .schema_base import (
    POSITIVE,
    Angle,
    Count,
    Flag,
    Fraction,
    KeyProblem,
    Number,
    Power,
    Size,
    TomlTable,
    as_list,
    at_most_degrees,
    one_of,
    suggestion,
    written,
)

METHODS = ("lsm", "rlsm", "srlsm", "osrlsm", "shape")

Balance = Annotated[Number, Field(ge=0, le=1e9)]


def _caps(value: object) -> float | list[float]:
    caps = [units.CURRENT.parse(cap) for cap in (value if isinstance(value, list) else [value])]
    if min(caps, default=0) < 0 or not any(caps):
        raise ValueError("must be greater than zero")
    return caps if isinstance(value, list) else caps[0]


def _port(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"expected a port's number, or its name in quotes, found {value!r}")
    return value


class MethodTable(TomlTable):
    """None leaves an option at the solver's own default."""

    heading = "under [method]"
    name: Annotated[str, one_of(*METHODS)] = "shape"
    alpha: Annotated[Number, POSITIVE] | None = None
    guard_band: Size | None = None
    shadow_weight: Balance | None = None
    ridge: Balance | None = None
    ripple: Annotated[Fraction, POSITIVE] | None = None
    free_phase: Flag = False
    phase_only: Flag = False
    phase_bits: Annotated[Count, Field(le=16)] | None = None
    dead: Annotated[list[Annotated[int | str, BeforeValidator(_port)]], BeforeValidator(as_list)] = written(
        []
    )
    gain_error: Annotated[Fraction, Field(le=1)] | None = None
    phase_error: Annotated[Angle, at_most_degrees(90)] | None = None
    max_current: Annotated[float | list[float], BeforeValidator(_caps)] | None = None
    power_budget: Power | None = None
    min_level: Annotated[Fraction, Field(le=1)] | None = None
    match_level: Flag = True

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> Self:
        for key in sorted(self.model_fields_set - {"name", "alpha"}):
            if self.name != "shape":
                raise KeyProblem(key, f'only name = "shape" takes this option, not "{self.name}"')
        if self.alpha is not None and self.name in ("lsm", "shape"):
            raise KeyProblem("alpha", f'only rlsm, srlsm and osrlsm take this option, not "{self.name}"')
        return self

    def shape_options(self, port_names: Sequence[str]) -> dict[str, Any]:
        """Keyword arguments of `shape` for an array with these ports."""
        options = self.model_dump(exclude={"name", "alpha", "guard_band"}, exclude_defaults=True)
        dead = sorted({_port_index(port, port_names) for port in self.dead})
        off = set(dead)
        if isinstance(self.max_current, list):
            if len(self.max_current) != len(port_names):
                raise KeyProblem(
                    "max_current",
                    f"give one current, or one for each of the {len(port_names)} ports, "
                    f"not {len(self.max_current)}",
                )
            off |= {port for port, cap in enumerate(self.max_current) if cap == 0}
        if len(off) == len(port_names):
            raise KeyProblem("dead", "leaves no port to drive")
        return options | ({"dead": dead} if dead else {})


def _port_index(port: int | str, names: Sequence[str]) -> int:
    if isinstance(port, str):
        if port not in names:
            raise KeyProblem("dead", f'no port is called "{port}"; {suggestion(port, names):.200}')
        return names.index(port)
    if not 1 <= port <= len(names):
        raise KeyProblem("dead", f"there is no port {port}: ports count from 1 to {len(names)}")
    return port - 1
