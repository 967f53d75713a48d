"""Each option of the solvers, declared once, and decorators that give a function their signature."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from numpy.typing import ArrayLike

from .limits import KeepOut

P = ParamSpec("P")
Call = TypeVar("Call")
Owner = TypeVar("Owner")
Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class FeedOptions:
    """What the feed network can do, and the limits on it."""

    phase_only: bool = False
    phase_bits: int | None = None
    dead: ArrayLike | None = None
    max_current: ArrayLike | None = None
    keep_out: KeepOut | Sequence[KeepOut] = ()
    reference_impedance: float = 50.0


@dataclass(frozen=True, kw_only=True)
class ShapeOptions(FeedOptions):
    """Those of `shape` and `Shaper`; the docstring of `shape` explains them."""

    weights: ArrayLike = 1.0
    shadow_weight: float | None = None
    ridge: float | None = None
    ripple: float | None = None
    free_phase: bool | None = None
    gain_error: float = 0.0
    phase_error: float = 0.0
    power_budget: float | None = None
    spend_budget: bool = False
    min_level: float = 0.0
    match_level: bool = True
    s_matrix: ArrayLike | None = None


def takes(call: Callable[P, Call]) -> Callable[[Callable[[Call], Result]], Callable[P, Result]]:
    """Let a function of one dataclass be called, inspected and type-checked with that class's fields."""
    return lambda function: cast(Callable[P, Result], _spread(call, function, 0))


def method_takes(
    call: Callable[P, Call],
) -> Callable[[Callable[[Owner, Call], None]], Callable[Concatenate[Owner, P], None]]:
    """`takes`, for an `__init__`."""
    return lambda method: cast(Callable[Concatenate[Owner, P], None], _spread(call, method, 1))


def _spread(call: Any, function: Callable[..., Any], leading: int) -> Any:
    @wraps(function)
    def spread(*arguments: Any, **options: Any) -> Any:
        return function(*arguments[:leading], call(*arguments[leading:], **options))

    own, fields = inspect.signature(function), inspect.signature(call).parameters
    spread.__dict__["__signature__"] = own.replace(
        parameters=[*list(own.parameters.values())[:leading], *fields.values()]
    )
    spread.__annotations__ = {name: field.annotation for name, field in fields.items()}
    spread.__annotations__["return"] = own.return_annotation
    call.__init__.__qualname__ = function.__qualname__  # so that a TypeError names what was called
    return spread
