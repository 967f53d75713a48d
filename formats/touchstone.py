"""S-parameters in Touchstone files, through scikit-rf."""

import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.files import PathLike, replacing
from nearfocus.transform import ArrayModel

from .lines import Lines, numbers_in

MAX_PORTS = 10_000


def read_touchstone(path: PathLike) -> Any:
    """A `skrf.Network` from a Touchstone file of version 1 or 2, with the file's own reference impedances.

    Unlike scikit-rf alone, it takes any encoding and separator, and its errors name the line.
    """
    import skrf

    lines = Lines(Path(path))
    text, name = _checked_text(lines)
    stream = io.StringIO(text)
    stream.name = name
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            # Network(file) would first try to unpickle it.
            file = skrf.io.Touchstone(stream)
            if file.parameter not in ("s", "z"):
                raise ValueError(f"it holds {file.parameter.upper()}-parameters; export S-parameters")
            frequency = skrf.Frequency.from_f(file.f, unit="Hz")
            network = skrf.Network(frequency=frequency, s=file.s, z0=file.z0, s_def=file.s_def)
    except (ValueError, IndexError, TypeError, AttributeError, UserWarning) as error:
        raise ValueError(f"{lines.path}: not a usable Touchstone file: {error}") from None
    network.name, network.port_names = lines.path.stem, file.port_names
    return network


def write_touchstone(path: PathLike, models: ArrayModel | Iterable[ArrayModel]) -> None:
    """Write the S-matrix of a model, or of one array's models at several frequencies, to `path` (.sNp)."""
    import skrf

    sweep = [models] if isinstance(models, ArrayModel) else sorted(models, key=lambda m: m.frequency)
    matrices = [model.s_matrix for model in sweep if model.s_matrix is not None]
    if not sweep or len(matrices) < len(sweep):
        raise ValueError("the model has no S-matrix to write")
    first = sweep[0]
    if len({(model.port_names, model.reference_impedance) for model in sweep}) > 1:
        raise ValueError("the models of one Touchstone file must share their ports and reference impedance")
    if Path(path).suffix.lower() != f".s{first.ports}p":
        raise ValueError(f"{path}: a Touchstone file of {first.ports} ports must end in .s{first.ports}p")
    network = skrf.Network(
        frequency=skrf.Frequency.from_f([model.frequency for model in sweep], unit="Hz"),
        s=np.array(matrices),
        z0=first.reference_impedance,
        name="array",
        comments=" Written by nearfocus" + ("" if first.coupled else "; uncoupled: no mutual coupling"),
    )
    network.port_names = [re.sub(r"[\x00-\x1f]", " ", name) for name in first.port_names]
    with replacing(path) as scratch:
        scratch.write_text(network.write_touchstone(return_string=True, skrf_comment=False), encoding="utf-8")


def _checked_text(lines: Lines) -> tuple[str, str]:
    """The text with plain separators, and a file name that tells scikit-rf its version and size."""
    labelled = re.fullmatch(r"\.[syz](\d+)p", lines.path.suffix.lower())
    ports = float(labelled[1]) if labelled else None
    keywords: dict[str, str] = {}
    kept, section, record = [], "network data", _Records()
    while lines:
        line = lines.take()
        data = line.partition("!")[0].strip()
        if keyword := re.fullmatch(r"\[([^\]]*)\]\s*(.*)", data.lower()):
            section = keyword[1]
            keywords[section] = keyword[2]
            if section == "number of ports":
                ports = next(iter(numbers_in(keyword[2]) or ()), None)
        elif data and not data.startswith("#") and section == "network data":
            values = numbers_in(data)
            if values is None:
                raise lines.error(f'expected finite numbers, found "{data:.60}"')
            if ports is None:
                raise lines.error("neither an extension such as .s4p nor [Number of Ports] gives the size")
            if lines.count(ports, "the number of ports") > MAX_PORTS:
                raise lines.error(f"{ports:g} ports are past the limit of {MAX_PORTS:,}")
            if ports == 2 and not keywords and record.starts_noise(values):
                break
            is_full = keywords.get("matrix format", "full") == "full"
            record.add(lines, values, int(ports), is_full)
            line = " ".join(map(repr, values))
        kept.append(line)
    lines.check_last_number()
    announced = numbers_in(keywords.get("number of frequencies", ""))
    if record.missing or not record.count or (announced and announced[0] != record.count):
        raise lines.error("the data end early; is the file cut off, or its number of ports wrong?")
    return "\n".join(kept) + "\n", "network.ts" if "number of ports" in keywords else f"network.s{ports:.0f}p"


class _Records:
    """Counts numbers, to see that each frequency starts a line and has its whole matrix."""

    def __init__(self) -> None:
        self.count = self.missing = 0
        self._frequency = -np.inf

    def starts_noise(self, values: list[float]) -> bool:
        return not self.missing and len(values) == 5 and values[0] <= self._frequency

    def add(self, lines: Lines, values: list[float], ports: int, is_full: bool) -> None:
        if not self.missing and values:
            if values[0] <= self._frequency:
                raise lines.error(f"the frequencies do not rise; does the file really hold {ports} ports?")
            self._frequency, self.count = values[0], self.count + 1
            self.missing = 1 + (2 * ports**2 if is_full else ports * (ports + 1))
        self.missing -= len(values)
        if self.missing < 0:
            raise lines.error(f"the numbers do not make up matrices of {ports} ports; is that number right?")
