"""The work of `nearfocus import`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus import units
from nearfocus.arrays import Real
from nearfocus.constants import SPEED_OF_LIGHT
from nearfocus.formats import read_patterns
from nearfocus.formats.internal import read_table, select
from nearfocus.transform import ArrayModel, save_models
from nearfocus.workflow import console

from .options import point, quantity, refuse_to_replace, rows_by_name

_MAX_POSITIONS = 10_000


def import_model(
    files: Sequence[Path],
    out: Path,
    *,
    frequencies: Sequence[str],
    positions: Path | None,
    port_names: Sequence[str] | None,
    origin: str | None,
    radius: str | None,
    distance: str | None,
    force: bool,
    passed_on: Mapping[str, Any],
) -> None:
    """Write the model of `files` to `out`. Lengths in wavelengths mean those of the first frequency."""
    if out.suffix.lower() not in (".h5", ".hdf5") or out.is_dir():
        raise ValueError(f"{out}: the output is a model file; give it a name such as array.h5")
    refuse_to_replace(out, force)
    hertz = list(dict.fromkeys(quantity(text, "--frequency", units.FREQUENCY) for text in frequencies))
    if hertz and min(hertz) <= 0:
        raise ValueError("--frequency must be positive")
    wavelength = SPEED_OF_LIGHT / hertz[0] if hertz else None
    options = {**passed_on, "port_names": port_names}
    for name, text in (("radius", radius), ("distance", distance)):
        options[name] = None if text is None else quantity(text, f"--{name}", units.lengths(wavelength))
    options["origin"] = None if origin is None else point(origin, "--origin", wavelength)
    if positions is not None or len(hertz) > 1:
        found = select(files, hertz[0] if hertz else None, options["block"])
        if len(hertz) > 1 and any(port.block.frequency is None for port in found.ports):
            raise ValueError(f"{files[0]}: the patterns name no frequency, so they can serve only one")
        if positions is not None:
            names = [port.name for port in found.ports]
            options["positions"], options["port_names"] = _positions(
                positions, names, port_names, SPEED_OF_LIGHT / found.frequency
            )

    models, notes = [], []
    chosen: list[float | None] = [*hertz] or [None]
    for frequency in chosen:
        patterns = read_patterns(files, frequency=frequency, **options)
        try:
            models.append(ArrayModel.from_patterns(patterns))
        except ValueError as error:
            raise ValueError(f"{files[0]}: {error}") from None
        notes.append(_describe(models[-1], is_radius_known=patterns.radius is not None))
    save_models(out, models)
    console.say("\n".join([*notes, f"Wrote {out}. Name it in a study as file under [model]."]))


def _positions(
    path: Path, own_names: Sequence[str], given_names: Sequence[str] | None, wavelength: float
) -> tuple[Real, Sequence[str] | None]:
    """Positions [m] in the order of the ports, and the ports' names."""
    table = read_table(path, required=("x", "y"), optional=("z", "name"), max_rows=_MAX_POSITIONS)
    places = np.column_stack(
        [
            table.quantities(axis, units.lengths(wavelength)) if axis in table else np.zeros(len(table))
            for axis in "xyz"
        ]
    )
    _, firsts = np.unique(places, axis=0, return_index=True)
    if len(own_names) == 1 and firsts.size < len(table):
        repeat = min(set(range(len(table))) - set(firsts.tolist()))
        raise ValueError(f"{table.where(repeat)}: this position is listed twice")
    if "name" not in table:
        return places, given_names
    if len(own_names) == 1:
        return places, given_names or [name or str(n) for n, name in enumerate(table.texts("name"), 1)]
    return places[rows_by_name(table, given_names or own_names)], given_names


def _describe(model: ArrayModel, *, is_radius_known: bool) -> str:
    distance = 2 * model.radius + model.wavelength
    error = model.estimated_error_db([[0, 0, distance]])[0]
    rows = [
        f"{model.ports} port{'s' * (model.ports != 1)} at {units.with_prefix(model.frequency, 'Hz', 9)}",
        f"radius {units.with_prefix(model.radius, 'm')}"
        + ("" if is_radius_known else " (estimated; give --radius if you know it)")
        + f", order {model.order}",
        f"estimated transform error {error:.0f} dB at {units.with_prefix(distance, 'm')}",
    ]
    if not model.coupled:
        rows.append("uncoupled: mutual coupling between the elements is left out")
    elif model.s_matrix is None:
        rows.append("no S-matrix (--touchstone), so the power could not be checked against it")
    if doubts := len(model.provenance["warnings"]):
        rows.append(f"{doubts} warning{'s' * (doubts != 1)}, kept in the model's provenance")
    return "\n  ".join(rows)
