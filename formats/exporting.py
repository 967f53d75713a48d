"""A model's patterns as other tools' files: one for each port, an index and the S-matrix."""

import math
from pathlib import Path

import numpy as np

from nearfocus.files import PathLike
from nearfocus.transform import ActivePatterns, ArrayModel
from nearfocus.transform.internal import SphereGrid, project

from .hfss import write_ffd
from .indexes import Entry, Index, write_xml_index
from .ticra_sph import write_sph
from .touchstone import write_touchstone

_INCIDENT_POWER = 1.0  # [W]
_FAR = 1000  # radii


def write_patterns(folder: PathLike, model: ArrayModel, *, format: str = "ffd") -> Path:
    """Write each port's far field for 1 W incident, about the model's centre, as HFSS "ffd" or TICRA "sph".

    Beside them go the S-matrix, if known, and an HFSS XML index, which `read_patterns` takes.

    Returns:
        The path of the index.
    """
    if format not in ("ffd", "sph"):
        raise ValueError(f'format must be "ffd" or "sph", not {format!r}')
    if not isinstance(model, ArrayModel):
        raise ValueError("only an ArrayModel has far-field patterns; of a site, write each panel's model")
    home, patterns = Path(folder), model.patterns()
    current = math.sqrt(8 * _INCIDENT_POWER / model.reference_impedance)
    stem = "uncoupled_port" if not model.coupled else "tiled_port" if model.tiling else "port"
    paths = [home / f"{stem}_{n + 1:0{len(str(model.ports))}}.{format}" for n in range(model.ports)]
    index = home / "index.xml"
    index.unlink(missing_ok=True)  # an interrupted export must not pass for a whole one
    if format == "ffd":
        _write_samples(paths, patterns, current)
    else:
        _write_modes(paths, patterns, current, model.order + 1)
    touchstone = None if model.s_matrix is None else home / f"array.s{model.ports}p"
    if touchstone:
        write_touchstone(touchstone, model)
    radiated = patterns.radiated_power() * current**2 * (1 if model.ground is None else 0.5)
    reflected = (
        np.zeros(model.ports) if model.s_matrix is None else np.sum(np.abs(model.s_matrix) ** 2, axis=0)
    )
    entries = [
        Entry(
            name,
            path,
            model.centre,
            None if model.positions is None else model.positions[n],
            {model.frequency: _INCIDENT_POWER},
            {model.frequency: radiated[n]},
            {model.frequency: _INCIDENT_POWER * (1 - reflected[n])},
        )
        for n, (name, path) in enumerate(zip(model.port_names, paths, strict=True))
    ]
    # The files are smooth whatever error the model has, so the index carries it.
    far = model.centre + np.array([[0, 0, _FAR * (model.radius + model.wavelength)]])
    whole = Index(
        entries,
        touchstone,
        model.radius,
        model.reference_impedance,
        model.coupled,
        round(float(model.estimated_error_db(far)[0]), 1),
        model.ground,
        model.outline,
    )
    write_xml_index(index, whole)
    return index


def _write_samples(paths: list[Path], patterns: ActivePatterns, current: float) -> None:
    closed = np.r_[: patterns.phi.size, 0]  # HFSS gives phi = 360 degrees too
    phi = np.append(patterns.phi, 2 * math.pi)
    for path, e_theta, e_phi in zip(paths, patterns.e_theta, patterns.e_phi, strict=True):
        fields = current * e_theta[:, closed], current * e_phi[:, closed]
        write_ffd(path, patterns.frequency, patterns.theta, phi, *fields)


def _write_modes(paths: list[Path], patterns: ActivePatterns, current: float, order: int) -> None:
    grid = SphereGrid.recognise(patterns.theta, patterns.phi)
    coefficients = project(grid, patterns.e_theta, patterns.e_phi, order + 1)
    for n, path in enumerate(paths):
        title = f"nearfocus, {'' if patterns.coupled else 'uncoupled, '}port {n + 1}, 1 W incident"
        write_sph(path, patterns.frequency, current * coefficients[..., [n]], order, title)
