"""Quantities as people write them: "27 mm", "0.5 wavelengths", "2,45 GHz"."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from .numerals import NUMBER, plain_number, plain_text

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)")
_RMS_OR_PEAK = re.compile(r"[\s_,]*[(\[]?(?:(r\.?m\.?s\.?)|peak|pk)[)\]]?", re.IGNORECASE)
_WAVELENGTH_NAMES = ("wavelengths", "wavelength", "wl", "lambda", "λ")
_MOST_DECIBELS = 3000  # more would overflow


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units, each with its size in the unit that the code uses."""

    name: str
    example: str
    units: Mapping[str, float]
    decibels: Mapping[str, float] = field(default_factory=dict)  # units such as dBm, with the size of 0 dB
    is_amplitude: bool = False  # the code uses its peak, and a unit may say "rms" or "peak"

    def parse(self, value: object) -> float:
        """Convert "<number> <unit>". Only zero may go without a unit."""
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f'expected {self.name} such as "{self.example}", found {value!r}')
        text = plain_text(str(value))
        if re.match(r"[-+]?(nan|inf)", text, re.IGNORECASE):
            raise ValueError(f"{text} is not a finite number")
        match = _QUANTITY.fullmatch(text)
        if match is None:
            raise ValueError(f'expected {self.name} such as "{self.example}", found "{text}"')
        digits, unit = match.groups()
        number = plain_number(digits)
        if not unit and number != 0:
            raise ValueError(f'{text} needs a unit, in quotes, as in "{self.example}"')
        if reference := _size(unit, self.decibels):
            result = reference * 10 ** (number / 10) if number < _MOST_DECIBELS else math.inf
        else:
            result = number * self.scale(unit) if unit else 0.0
        if not math.isfinite(result):
            raise ValueError(f"{text} is not a finite number")
        return result

    def scale(self, unit: str) -> float:
        """The size of one `unit`, which is not in decibels."""
        size = self._scale(unit)
        if size is None:
            names = ", ".join([*self.units, *(name for name in self.decibels if name != unit)])
            kinds = ", each peak or with rms after it" if self.is_amplitude else ""
            raise ValueError(f'"{unit.strip()}" is not a unit of {self.name}; use one of {names}{kinds}')
        return size

    def __contains__(self, unit: str) -> bool:
        return self._scale(unit) is not None or _size(unit, self.decibels) is not None

    def _scale(self, unit: str) -> float | None:
        kind = _RMS_OR_PEAK.search(unit) if self.is_amplitude else None
        size = _size(unit.replace(kind[0], "", 1) if kind else unit, self.units)
        return size * math.sqrt(2) if size and kind and kind[1] else size


def _size(unit: str, sizes: Mapping[str, float]) -> float | None:
    """Letter case is free, except that milli never stands for mega."""
    unit = "/".join(part.strip() for part in unicodedata.normalize("NFKC", unit).replace("^", "").split("/"))
    for name, size in sizes.items():
        if unit.casefold() == name.casefold() and not (name[0] == "m" and unit == "M" + name[1:] != "M"):
            return size
    return None


def _multiples(unit: str, prefixes: str, size: float = 1.0) -> dict[str, float]:
    powers = {"k": 3, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12}
    return {unit: size} | {prefix + unit: size * 10.0 ** powers[prefix] for prefix in prefixes}


FREQUENCY = Dimension("a frequency", "2.45 GHz", {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12})
FIELD = Dimension("a field strength", "1 V/m", _multiples("V/m", "kmuμ"), is_amplitude=True)
VOLTAGE = Dimension("a voltage", "1 V", _multiples("V", "kmuμ"), is_amplitude=True)
CURRENT = Dimension("a current", "0.5 mA", _multiples("A", "kmuμ"), is_amplitude=True)
POWER = Dimension("a power", "1 mW", _multiples("W", "kmuμnp"), {"dBm": 1e-3, "dBW": 1.0})
POWER_DENSITY = Dimension(
    "a power density", "10 W/m2", _multiples("W/m2", "kmuμ") | _multiples("W/cm2", "muμ", 1e4)
)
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


def lengths(wavelength: float | None) -> Dimension:
    """Lengths [m]; in wavelengths too, if the free-space `wavelength` [m] is known."""
    fixed = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "in": 0.0254, "mil": 25.4e-6}
    relative = dict.fromkeys(_WAVELENGTH_NAMES, wavelength) if wavelength else {}
    return Dimension("a length", "27 mm", fixed | relative)


def unit_of(text: str) -> str:
    """What follows the number in a quantity; empty if it is no quantity."""
    match = _QUANTITY.fullmatch(plain_text(text))
    return match[2] if match else ""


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
