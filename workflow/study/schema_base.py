"""What every table of a study file shares: value types, forgiving keys, and plain error messages."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from nearfocus import units
from nearfocus.numerals import plain_number

from .limits import MAX_WAVELENGTHS

_US_SPELLINGS = {"center": "centre", "polarization": "polarisation"}
_MAX_PROBLEMS_SHOWN = 10

Item = TypeVar("Item")


class StudyError(ValueError):
    """A study file that cannot be used. The message gives the file, the key and the cause."""

    def __init__(self, path: Path, *problems: tuple[str, str]) -> None:
        lines = [f"{path}: {key}: {cause}" if key else f"{path}: {cause}" for key, cause in problems]
        if len(lines) > _MAX_PROBLEMS_SHOWN:
            lines[_MAX_PROBLEMS_SHOWN:] = [f"and {len(lines) - _MAX_PROBLEMS_SHOWN} more"]
        super().__init__("\n".join(lines))


class KeyProblem(ValueError):
    """Raised by a table's own checks to blame one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put bad input met inside the block down to `key`, or to a key under it."""
    try:
        yield
    except KeyProblem as problem:
        is_whole = problem.key.partition("[")[0] == key
        raise KeyProblem(
            problem.key if is_whole else f"{key}.{problem.key}".rstrip("."), str(problem)
        ) from None
    except (ValueError, OSError) as error:
        raise KeyProblem(key, str(error)) from None


@dataclass(frozen=True)
class Context:
    """What a value needs to be understood: the study's folder and wavelength [m]."""

    folder: Path
    wavelength: float


def normal_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with its keys in lower case, underscores and British spelling."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_").replace(" ", "_")
        key = _US_SPELLINGS.get(key, key)
        if key in result:
            raise KeyProblem(written, f'"{key}" is given twice')
        result[key] = value
    return result


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f'did you mean "{nearest[0]}"?' if nearest else f"expected one of {', '.join(names)}"


class TomlTable(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(frozen=True, validate_default=True, allow_inf_nan=False, defer_build=True)
    heading: ClassVar[str] = ""  # where its keys go, for the message about a misplaced one

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: object) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise ValueError(f"expected a table of keys ({', '.join(cls.model_fields)}), found {table!r}")
        table = normal_keys(table)
        for key in table:
            if key not in cls.model_fields:
                homes = [other.heading for other in _tables(TomlTable) if key in other.model_fields]
                if len(set(homes)) == 1 and homes[0] not in ("", cls.heading):
                    raise KeyProblem(key, f"this key belongs {homes[0]}")
                raise KeyProblem(key, f"unknown key; {suggestion(key, cls.model_fields)}")
        return table


def _tables(base: type[TomlTable]) -> Iterator[type[TomlTable]]:
    for table in base.__subclasses__():
        yield table
        yield from _tables(table)


def keyed(tables: Sequence[Item], kind: str) -> Iterator[tuple[str, Item]]:
    """Each of `tables` with its key in messages."""
    for number, table in enumerate(tables, 1):
        yield kind if len(tables) == 1 else f"{kind}[{number}]", table


def files_in(value: object) -> Iterator[Path]:
    """Every file that a table, or anything in it, names."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, TomlTable | list):
        for item in vars(value).values() if isinstance(value, TomlTable) else value:
            yield from files_in(item)


def written(default: object) -> Any:
    """A default given as it would be written in a study file."""
    return Field(default=default)


def choose(value: object, names: Iterable[str]) -> str:
    """The one of `names` that `value` spells, in any letter case."""
    name, known = str(value).strip().lower(), list(names)
    if name not in known:
        raise ValueError(f'"{value}" is not known; {suggestion(name, known)}')
    return name


def one_of(*names: str) -> BeforeValidator:
    """A word from a fixed list."""
    return BeforeValidator(lambda value: choose(value, names))


def by_type(tables: Mapping[str, type[TomlTable]], default: str | None = None) -> BeforeValidator:
    """A table whose `type` key says which keys it takes."""

    def validate(table: object, info: ValidationInfo) -> TomlTable:
        if not isinstance(table, dict):
            raise ValueError(f"expected a table with a type ({', '.join(tables)}), found {table!r}")
        keys = normal_keys(table)
        name = keys.pop("type", default)
        if name is None:
            raise KeyProblem("type", f"missing; expected one of {', '.join(tables)}")
        try:
            chosen = choose(name, tables)
        except ValueError as error:
            raise KeyProblem("type", str(error)) from None
        for key in keys.keys() - tables[chosen].model_fields.keys():
            for other, fitting in tables.items():
                if "type" not in normal_keys(table) and key in fitting.model_fields:
                    raise KeyProblem(key, f'this key needs type = "{other}"')
        return tables[chosen].model_validate(keys, context=info.context)

    return BeforeValidator(validate)


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _length(value: object, info: ValidationInfo) -> float:
    length = units.lengths(context_of(info).wavelength).parse(value)
    if abs(length) > MAX_WAVELENGTHS * context_of(info).wavelength:
        raise ValueError(f"{value} is over the limit of {MAX_WAVELENGTHS:,} wavelengths")
    return length


def _length_unit(value: object, info: ValidationInfo) -> float:
    return units.lengths(context_of(info).wavelength).scale(str(value))


def named_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError(f"expected a file name in quotes, found {value!r}")
    path = context_of(info).folder
    try:
        for part in Path(value.strip().replace("\\", "/")).expanduser().parts:
            # File systems and editors differ on whether an accent is a character of its own.
            spellings = (part, unicodedata.normalize("NFC", part), unicodedata.normalize("NFD", part))
            path /= next((name for name in spellings if (path / name).exists()), part)
        found = path.is_file()
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{value:.200} cannot be opened: {error!s:.200}") from None
    if not found:
        raise ValueError(f"there is no file {path} (paths are relative to the study file)")
    return path


def _number(value: object) -> object:
    return plain_number(value) if isinstance(value, str) else value


def _whole(value: object) -> object:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _fraction(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        return plain_number(value.strip()[:-1]) / 100
    return _number(value)


def at_most_degrees(limit: float) -> AfterValidator:
    """An angle from zero up to `limit` [deg]."""

    def check(angle: float) -> float:
        if not 0 <= angle <= math.radians(limit):
            raise ValueError(f"must be from 0 to {limit} deg, found {math.degrees(angle):g} deg")
        return angle

    return AfterValidator(check)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be greater than zero")
    return value


def _coordinates(names: str) -> Callable[[object], object]:
    def check(value: object) -> object:
        if not isinstance(value, list) or len(value) != len(names):
            example = ", ".join(['"0.5 m"'] * len(names))
            raise ValueError(f"expected [{', '.join(names)}], as in [{example}], found {value!r}")
        return value

    return check


def _direction(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not any(vector):
        raise ValueError("a direction cannot be zero")
    x, y, z = (part / max(map(abs, vector)) for part in vector)
    length = math.hypot(x, y, z)
    return x / length, y / length, z / length


def _three_numbers(value: object) -> object:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError(f"expected three plain numbers, as in [0, 0, -1], found {value!r:.80}")
    return value


def _square_if_single(value: object) -> object:
    return _coordinates("xy")(value) if isinstance(value, list) else [value, value]


def as_list(value: object) -> object:
    """Lets one item stand for a list of one."""
    return value if isinstance(value, list) else [value]


POSITIVE = AfterValidator(_positive)
Number = Annotated[float, Field(strict=True), BeforeValidator(_number)]
Fraction = Annotated[float, Field(strict=True, ge=0), BeforeValidator(_fraction)]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
File = Annotated[Path, BeforeValidator(named_file)]
Length = Annotated[float, BeforeValidator(_length)]
LengthUnit = Annotated[float, BeforeValidator(_length_unit)]
Size = Annotated[Length, POSITIVE]
Frequency = Annotated[float, BeforeValidator(units.FREQUENCY.parse), POSITIVE]
FieldStrength = Annotated[float, BeforeValidator(units.FIELD.parse), POSITIVE]
Current = Annotated[float, BeforeValidator(units.CURRENT.parse), POSITIVE]
Power = Annotated[float, BeforeValidator(units.POWER.parse), POSITIVE]
Angle = Annotated[float, BeforeValidator(units.ANGLE.parse)]
Point2 = Annotated[tuple[Length, Length], BeforeValidator(_coordinates("xy"))]
Point3 = Annotated[tuple[Length, Length, Length], BeforeValidator(_coordinates("xyz"))]
Vector = Annotated[tuple[Number, Number, Number], BeforeValidator(_three_numbers)]
Direction = Annotated[Vector, AfterValidator(_direction)]
Size2 = Annotated[tuple[Size, Size], BeforeValidator(_square_if_single)]
Size3 = Annotated[tuple[Size, Size, Size], BeforeValidator(_coordinates("xyz"))]


def problems(error: ValidationError, *, single: Iterable[str] = ()) -> list[tuple[str, str]]:
    """(key, cause) of each failure. Lists count from 1; those named in `single` were written as one table."""
    found = []
    for failure in error.errors():
        place = list(failure["loc"])
        reason = failure.get("ctx", {}).get("error")
        if isinstance(reason, KeyProblem):
            place.append(reason.key)
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
        for name in single:
            key = key.replace(f"{name}[1]", name)
        if reason is not None:
            cause = str(reason)
        elif failure["type"] == "missing":
            cause = "missing"
        else:
            cause = failure["msg"].replace("Input should be", "must be").replace("a valid tuple", "a list")
            cause = f"{cause}, found {failure['input']!r:.80}"
        found.append((key, cause))
    return found
