"""S-parameters in Touchstone files, through scikit-rf."""

import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.files import PathLike, replacing
from nearfocus.transform.internal import FieldSource, tile_note

from .blocks import gigahertz
from .lines import Lines
from .touchstone_text import TouchstoneText


def is_touchstone(path: Path) -> bool:
    """By its extension."""
    return bool(re.fullmatch(r"\.([sz]\d+p|ts)", path.suffix.lower()))


def read_touchstone(path: PathLike) -> Any:
    """A `skrf.Network` from a Touchstone file of version 1 or 2, with the file's own reference impedances.

    Unlike scikit-rf alone, it takes any encoding and separator, and its errors name the line.
    """
    import skrf

    lines = Lines(Path(path))
    checked = TouchstoneText(lines)
    stream = io.StringIO(checked.text)
    stream.name = checked.name
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            file = skrf.io.Touchstone(stream)  # Network(file) would first try to unpickle it
            is_new = np.diff(file.f, prepend=-np.inf) > 0
            frequency = skrf.Frequency.from_f(file.f[is_new], unit="Hz")
            network = skrf.Network(
                frequency=frequency, s=file.s[is_new], z0=file.z0[is_new], s_def=file.s_def
            )
    except (ValueError, IndexError, TypeError, AttributeError, UserWarning) as error:
        raise ValueError(f"{lines.path}: not a usable Touchstone file: {error}") from None
    for n in np.flatnonzero(~is_new):  # where two segments of a sweep meet
        if (file.s[n] != file.s[n - 1]).any():
            raise ValueError(
                f"{checked.places[n]}: {gigahertz([file.f[n]])} is listed twice, with different values"
            )
    if not file.has_hfss_port_impedances and re.search(r"(?i)!\s*data is not renormali", checked.text):
        warnings.warn(
            f"{lines.path}: its data are not renormalised, but it lists no port impedances, so they are "
            f"taken as {network.z0[0, 0].real:g} ohm; export it renormalised, or with its impedances",
            stacklevel=2,
        )
    network.name, network.port_names = lines.path.stem, checked.port_names or file.port_names
    return network


def write_touchstone(path: PathLike, models: FieldSource | Iterable[FieldSource]) -> None:
    """Write the S-matrix of a model or a site, or of one at several frequencies, to `path` (.sNp)."""
    import skrf

    sweep = [models] if isinstance(models, FieldSource) else sorted(models, key=lambda m: m.frequency)
    matrices = [model.s_matrix for model in sweep if model.s_matrix is not None]
    if not sweep or len(matrices) < len(sweep):
        raise ValueError("the model has no S-matrix to write")
    first = sweep[0]
    if len({(model.port_names, model.reference_impedance) for model in sweep}) > 1:
        raise ValueError("the models of one Touchstone file must share their ports and reference impedance")
    if Path(path).suffix.lower() != f".s{first.ports}p":
        raise ValueError(f"{path}: a Touchstone file of {first.ports} ports must end in .s{first.ports}p")
    marks = (
        " Written by nearfocus",
        "" if first.coupled else "uncoupled: no mutual coupling",
        tile_note(first),
    )
    network = skrf.Network(
        frequency=skrf.Frequency.from_f([model.frequency for model in sweep], unit="Hz"),
        s=np.array(matrices),
        z0=first.reference_impedance,
        name="array",
        comments="; ".join(filter(None, marks)),
    )
    network.port_names = [re.sub(r"[\x00-\x1f]", " ", name) for name in first.port_names]
    with replacing(path) as scratch:
        scratch.write_text(network.write_touchstone(return_string=True, skrf_comment=False), encoding="utf-8")
