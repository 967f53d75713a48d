"""An HFSS far-field report, exported as CSV.

Its sweeps are columns, as in "Phi [deg]", or follow a trace's heading, as in "re(rEPhi) [mV] - Phi='5deg'".
"""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from nearfocus import units
from nearfocus.arrays import Complex, Real
from nearfocus.numerals import plain_text

from .blocks import AMPLITUDE_ONLY, AZIMUTH_ELEVATION, Block, PatternSamples, from_ludwig_3
from .lines import MAX_BYTES, Lines
from .tables import CsvTable, read_table

SIGNATURE = r"(?![!#*/]).*\b(theta|phi|az|el) *(\[(deg|rad)\]|=')"  # of the line of headings

_SWEEPS = {"theta": units.ANGLE, "phi": units.ANGLE, "freq": units.FREQUENCY}
_TRACE = re.compile(
    r"(re|im|mag|c?ang(?:_deg|_rad)?)\s*\(\s*re(theta|phi|l3x|l3y)\s*\)\s*\[([^\]]*)\](.*)", re.IGNORECASE
)
_MAX_ROWS = 2_000_000

_Parts = dict[tuple[str, str], Real]  # by component and "re", "im", "mag" or "ang"


def read_report(lines: Lines) -> list[Block]:
    """One block for each frequency."""
    while not re.match(SIGNATURE, (heading := lines.take("the headings"))[:200], re.IGNORECASE):
        pass
    where = lines.where()
    if re.search(r"(?i)\b(az|el)\w*\s*(\[deg|=')", heading) and "theta [" not in heading.lower():
        raise ValueError(f"{where}: {AZIMUTH_ELEVATION}")
    if not _TRACE.search(plain_text(heading)):
        raise ValueError(f"{where}: {AMPLITUDE_ONLY}; export re and im of rETheta and rEPhi, or an .ffd file")
    table = read_table(
        lines.path,
        required=(),
        optional=tuple(_SWEEPS),
        like=_TRACE,
        max_bytes=MAX_BYTES // 4,
        max_rows=_MAX_ROWS,
    )
    columns = {name: table.quantities(name, kind) for name, kind in _SWEEPS.items() if name in table}
    pieces = []
    for settings, parts in _traces(table, where).items():
        sweeps = columns | _held(settings, len(table), where)
        if "theta" not in sweeps or "phi" not in sweeps:
            raise ValueError(f"{where}: the report must sweep both Theta and Phi over the whole sphere")
        angles = np.degrees(sweeps["theta"]), np.degrees(sweeps["phi"])
        pieces.append(
            (sweeps.get("freq", np.zeros(len(table))), *angles, *_components(parts, angles[1], where))
        )
    frequencies, theta, phi, e_theta, e_phi = map(np.concatenate, zip(*pieces, strict=True))
    if np.unique(np.column_stack([frequencies, theta, phi]), axis=0).shape[0] < theta.size:
        raise ValueError(f"{where}: a direction is listed twice; export one variation of the design")
    if frequencies.min() < 0:
        raise ValueError(f"{where}: a frequency is negative")
    blocks = []
    for frequency in np.unique(frequencies):
        rows = frequencies == frequency
        samples = PatternSamples(theta[rows], phi[rows], e_theta[rows], e_phi[rows])
        blocks.append(Block(f"{where} to {table.lines[-1]}", samples, frequency or None, wave_ports=True))
    return blocks


def _traces(table: CsvTable, where: str) -> Mapping[str, _Parts]:
    """In volts and radians, by the settings that follow the heading."""
    traces: dict[str, _Parts] = defaultdict(dict)
    for heading in table.cells:
        if trace := _TRACE.fullmatch(heading):
            function, component = trace[1].lower(), trace[2].lower()
            part, unit = (
                ("ang", trace[3] or function.partition("_")[2]) if "ang" in function else (function, trace[3])
            )
            try:
                scale = (units.ANGLE if part == "ang" else units.VOLTAGE).scale(unit.lower())
            except ValueError as error:
                raise ValueError(f"{where}, column {heading:.60}: {error}") from None
            traces[trace[4].strip()][component, part] = scale * table.numbers(heading)
    return traces


def _held(settings: str, rows: int, where: str) -> dict[str, Real]:
    """The sweeps that a trace's heading fixes, in SI units."""
    try:
        return {
            name.lower(): np.full(rows, _SWEEPS[name.lower()].parse(value))
            for name, value in re.findall(r"(\w+)\s*=\s*'([^']*)'", settings)
            if name.lower() in _SWEEPS
        }
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _components(parts: _Parts, phi: Real, where: str) -> tuple[Complex, Complex]:
    fields: dict[str, Complex] = {}
    for name, _ in parts:
        if (name, "re") in parts and (name, "im") in parts:
            fields[name] = parts[name, "re"] + 1j * parts[name, "im"]
        elif (name, "mag") in parts and (name, "ang") in parts:
            fields[name] = parts[name, "mag"] * np.exp(1j * parts[name, "ang"])
    if "theta" in fields and "phi" in fields:
        return fields["theta"], fields["phi"]
    if "l3x" in fields and "l3y" in fields:
        return from_ludwig_3(phi, fields["l3x"], fields["l3y"])
    cause = "the report lacks one of the two components" if fields else AMPLITUDE_ONLY
    raise ValueError(f"{where}: {cause}; export re and im of both rETheta and rEPhi, or an .ffd file")
