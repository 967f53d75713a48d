"""Quantities as people write them: "27 mm", "0.5 wavelengths", "2,45 GHz"."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_WAVELENGTH_NAMES = ("wavelengths", "wavelength", "wl", "lambda", "λ")


def plain_number(text: str) -> float:
    """A number with a decimal point or, where that is not ambiguous, a decimal comma."""
    digits = text.strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise ValueError(
            f'the comma in "{digits}" could mark decimals or thousands; '
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise ValueError(f'expected a plain number, found "{text}"') from None


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units, each with its size in the unit that the code uses."""

    name: str
    example: str
    units: Mapping[str, float]

    def parse(self, value: object) -> float:
        """Convert "<number> <unit>". Only zero may go without a unit."""
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f'expected {self.name} such as "{self.example}", found {value!r}')
        text = unicodedata.normalize("NFKC", str(value)).replace("\N{MINUS SIGN}", "-").strip()
        if re.match(r"[-+]?(nan|inf)", text, re.IGNORECASE):
            raise ValueError(f"{text} is not a finite number")
        match = _QUANTITY.fullmatch(text)
        if match is None:
            raise ValueError(f'expected {self.name} such as "{self.example}", found "{text}"')
        digits, unit = match.groups()
        number = plain_number(digits)
        if not unit and number != 0:
            raise ValueError(f'{text} needs a unit, in quotes, as in "{self.example}"')
        result = number * self.scale(unit) if unit else 0.0
        if not math.isfinite(result):
            raise ValueError(f"{text} is not a finite number")
        return result

    def scale(self, unit: str) -> float:
        """The size of one `unit`. Letter case is free, except that milli never stands for mega."""
        unit = unicodedata.normalize("NFKC", unit).strip()
        for name, size in self.units.items():
            if unit.casefold() == name.casefold() and not (name[0] == "m" and unit == "M" + name[1:] != "M"):
                return size
        raise ValueError(f'"{unit}" is not a unit of {self.name}; use one of {", ".join(self.units)}')


FREQUENCY = Dimension("a frequency", "2.45 GHz", {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12})
FIELD = Dimension("a field strength", "1 V/m", {"V/m": 1.0, "mV/m": 1e-3, "kV/m": 1e3})
CURRENT = Dimension("a current", "0.5 mA", {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "μA": 1e-6})
POWER = Dimension("a power", "1 mW", {"W": 1.0, "kW": 1e3, "mW": 1e-3, "uW": 1e-6, "μW": 1e-6})
ANGLE = Dimension(
    "an angle", "30 deg", {"deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180, "rad": 1.0}
)
MEMORY = Dimension(
    "a memory size",
    "4 GB",
    {
        f"{prefix}{suffix}": 1024.0**power
        for power, prefix in enumerate("MGT", 2)
        for suffix in ("B", "iB", "")
    },
)


def lengths(wavelength: float) -> Dimension:
    """Lengths [m] in a study whose free-space wavelength is `wavelength` [m]."""
    fixed = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "in": 0.0254, "mil": 25.4e-6}
    return Dimension("a length", "27 mm", fixed | dict.fromkeys(_WAVELENGTH_NAMES, wavelength))


def prefix_for(value: float, unit: str) -> tuple[float, str]:
    """The size and name of the multiple of `unit` that suits `value`: (0.001, "mA") for 0.00123 A."""
    if value == 0 or not math.isfinite(value):
        return 1.0, unit
    power = math.floor(math.log10(abs(value)) / 3)
    if abs(power) > 4:
        return 1.0, unit
    return 1000.0**power, ("p", "n", "\N{MICRO SIGN}", "m", "", "k", "M", "G", "T")[power + 4] + unit


def with_prefix(value: float, unit: str, digits: int = 3) -> str:
    """Write 0.00123 A as "1.23 mA"."""
    rounded = float(f"{value:.{digits}g}")
    scale, name = prefix_for(rounded, unit)
    return f"{rounded / scale + 0.0:.{max(digits, 3)}g} {name}"
