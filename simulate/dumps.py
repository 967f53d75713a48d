"""Reading openEMS's frequency-domain field dumps."""

from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from .errors import SimulationError
from .scene import Dump, Scene


def read_dump(scene: Scene, dump: Dump, folder: Path) -> NDArray[np.complex64]:
    """The Fourier transform of the field, (F, 3, X, Y, Z) [V s/m or A s/m], in the dump's box."""
    path = folder / f"{dump.name}.h5"
    try:
        with h5py.File(path, "r", locking=False) as file:
            group = file["FieldData/FD"]
            fields = [_spectrum(group, index) for index in range(len(scene.frequencies))]
    except (OSError, KeyError, ValueError) as error:
        raise SimulationError(f"the dump {path.name} is unreadable: {error}") from None
    ours = np.argsort(scene.solver_axes)
    # openEMS writes single-sided spectra, twice the transform.
    field = np.array(fields)[:, ours].transpose(0, 1, *(2 + ours)) / 2
    expected = tuple(last - first + 1 for first, last in dump.box)
    if field.shape[2:] != expected:
        raise SimulationError(
            f"the dump {path.name} has {field.shape[2:]} nodes where the mesh has {expected}"
        )
    if not np.isfinite(field).all():
        raise SimulationError(f"the run was unstable: the dump {path.name} is not finite")
    return np.asarray(field, dtype=np.complex64)


def _spectrum(group: h5py.Group, index: int) -> NDArray[np.complex64]:
    """(3, X, Y, Z) along the solver's axes.

    From 0.37, openEMS writes one complex dataset and names its axes. Before, it wrote two with them reversed.
    """
    name = f"f{index}"
    if name in group:
        values, order = group[name][()], group[name].attrs["d_order"]
        order = np.asarray(order).astype(str).item()
    elif f"{name}_real" in group:
        values, order = group[f"{name}_real"][()] + 1j * group[f"{name}_imag"][()], "NZYX"
    else:
        raise ValueError(f"it holds {', '.join(group) or 'nothing'} where {name} is expected")
    if sorted(order) != sorted("NXYZ") or not np.iscomplexobj(values):
        raise ValueError(f"its layout, {values.dtype} in the order {order}, is of an unknown openEMS")
    return np.asarray(values).transpose([order.index(axis) for axis in "NXYZ"])
