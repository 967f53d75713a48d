"""Field volumes as VTK files, for ParaView."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real, positive, real_array
from nearfocus.files import PathLike, replacing
from nearfocus.transform.internal import FieldSource, tile_note

MAX_POINTS = 20_000_000
_BLOCK_POINTS = 2**18


def write_vtk(
    path: PathLike, model: FieldSource, currents: ArrayLike, *, corners: ArrayLike, step: float | None = None
) -> None:
    """Write the field of Norton `currents` (N,) [A] in a box, as a binary legacy VTK file.

    Args:
        model: an `ArrayModel` or a `Site`.
        corners: (2, 3) [m], opposite corners of the box. It may be flat.
        step: [m], the most between samples; a quarter wavelength by default.

    The arrays are E_magnitude, E_real and E_imag [V/m], H_real and H_imag [A/m], poynting [W/m^2] and
    estimated_error_db. They are NaN where the model or site gives no field.
    """
    low, high = np.sort(real_array(corners, "corners", (2, 3)), axis=0)
    sizes = (
        np.ceil((high - low) / (model.wavelength / 4 if step is None else positive(step, "step")) - 1e-9) + 1
    )
    if math.prod(sizes.tolist()) > MAX_POINTS:
        raise ValueError(
            f"the box has {' x '.join(f'{size:.6g}' for size in sizes)} samples, past the limit of "
            f"{MAX_POINTS:,}; use a smaller box or a larger step"
        )
    shape = sizes.astype(int)
    spacing = np.where(shape > 1, (high - low) / np.maximum(shape - 1, 1), 1.0)
    arrays = _sample(model, currents, low, spacing, tuple(shape))
    count, note = math.prod(shape), tile_note(model)
    header = (
        "# vtk DataFile Version 3.0\n"
        f"nearfocus, {model.frequency:.9g} Hz, SI units, peak phasors, exp(+jwt)"
        f"{'' if model.coupled else ', uncoupled: no mutual coupling'}{note and '. '}{note}\n"
        f"BINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS {' '.join(map(str, shape))}\n"
        f"ORIGIN {' '.join(map(str, low))}\nSPACING {' '.join(map(str, spacing))}\n"
        f"POINT_DATA {count}\nFIELD fields {len(arrays)}\n"
    )
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(header.encode())
        for name, values in arrays.items():
            file.writelines([f"{name} {values.shape[1]} {count} float\n".encode(), values.tobytes(), b"\n"])


def _sample(
    model: FieldSource, currents: ArrayLike, low: Real, spacing: Real, shape: tuple[int, ...]
) -> dict[str, Real]:
    """Big-endian single-precision arrays (points, components), with x running fastest."""
    count = math.prod(shape)
    arrays: dict[str, Real] = {}
    for first in range(0, count, _BLOCK_POINTS):
        numbers = np.arange(first, min(first + _BLOCK_POINTS, count))
        points = low + spacing * np.column_stack(np.unravel_index(numbers, shape, order="F"))
        known = model.clearance(points) >= 0
        if not known.any():
            continue
        points = points[known]
        e, h = model.electric_field(points, currents), model.magnetic_field(points, currents)
        block = {
            "E_magnitude": np.linalg.norm(e, axis=1, keepdims=True),
            "E_real": e.real,
            "E_imag": e.imag,
            "H_real": h.real,
            "H_imag": h.imag,
            "poynting": np.cross(e, h.conj()).real / 2,
            "estimated_error_db": model.estimated_error_db(points)[:, None],
        }
        for name, values in block.items():
            if name not in arrays:
                arrays[name] = np.full((count, values.shape[1]), np.nan, dtype=">f4")
            arrays[name][numbers[known]] = values
    if not arrays:
        raise ValueError(
            "the whole box lies inside the region with no field: too near an antenna, or behind a wall"
        )
    return arrays
