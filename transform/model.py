"""An array's near field, for any feed currents."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real, complex_array, real_array
from nearfocus.constants import FREE_SPACE_IMPEDANCE, wavenumber
from nearfocus.files import PathLike

from . import accuracy, storage
from .expansion import Expansion, expand
from .fourier import far_field
from .grids import equiangular
from .harmonics import degree_power, order_of
from .multipoles import multipole_sum
from .operators import cross_direction
from .patterns import ActivePatterns
from .polarisation import polarisation_vector
from .ports import PortSet, description
from .source import FieldSource


class ArrayModel(FieldSource):
    """The multipole series (1) of every port. Make one with `from_patterns`, `load` or `builtin`.

    Attributes:
        frequency [Hz], wavelength [m], ports (their number N), port_names, reference_impedance [ohm].
        radius: [m] of the sphere about the origin outside which fields are known.
        order: the highest degree kept.
        s_matrix: (N, N), or None when unknown.
        positions: (N, 3) [m], or None when unknown.
        coupled: False if the patterns left out mutual coupling.
        provenance: where the patterns came from.
    """

    def __init__(self, ports: PortSet, expansion: Expansion) -> None:
        super().__init__(ports.frequency, ports.ports, **description(ports))
        self.radius = expansion.radius
        self.order = order_of(expansion.coefficients)
        self._expansion = expansion
        self._spectrum = degree_power(expansion.coefficients)
        self._k = wavenumber(self.frequency)

    def __repr__(self) -> str:
        return (
            f"<ArrayModel: {self.ports} ports at {self.frequency / 1e9:g} GHz, radius {self.radius:.4g} m, "
            f"order {self.order}{'' if self.coupled else ', uncoupled'}>"
        )

    @classmethod
    def from_patterns(
        cls,
        patterns: ActivePatterns,
        radius: float | None = None,
        *,
        order: int | None = None,
        nearest: float | None = None,
    ) -> "ArrayModel":
        """Project far-field patterns on spherical harmonics, equation (2).

        Args:
            radius: [m] of a sphere about the origin that holds the whole array, ground plane included.
                By default the patterns' own `radius` or, failing that, an estimate from their spectrum.
            order: the highest degree to keep. Best left out: too high an order amplifies noise.
            nearest: [m] from the origin to the nearest point of interest. Farther points need fewer degrees.

        Warns:
            AccuracyWarning: if the estimated error is above -20 dB at `nearest` or, without it, at
                twice the radius and a wavelength.
        """
        model = cls(patterns, expand(patterns, radius, order, nearest))
        model._warn_if_poor(nearest or 2 * model.radius + model.wavelength, stacklevel=3)
        return model

    @classmethod
    def load(cls, path: PathLike, frequency: float | None = None) -> "ArrayModel":
        """Read the model at `frequency` [Hz] from a file; by default its first."""
        return cls(*storage.read(Path(path), frequency))

    @classmethod
    def builtin(cls, name: str, frequency: float | None = None) -> "ArrayModel":
        """A model that comes with nearfocus: "disc197" is the paper's array, by default at 2.45 GHz."""
        files = storage.builtin_files()
        if name not in files:
            raise ValueError(f"there is no built-in model {name!r}; installed: {', '.join(files) or 'none'}")
        return cls.load(files[name], frequency)

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file, whole or not at all."""
        save_models(path, [self])

    def field_matrix(self, points: ArrayLike, component: str | ArrayLike = "y") -> Complex:
        """Z of equation (4), (O, N) [ohm/m]: one component of E at `points` (O, 3) [m] per ampere.

        `component` is "x", "y", "z", "rhcp" or "lhcp" (for a wave towards +z), or a complex polarisation
        vector u, which gives conj(u) . E / |u|.
        """
        weights, places = polarisation_vector(component).conj(), self._outside(points)
        coefficients = self._expansion.coefficients
        parts = (multipole_sum(coefficients[axis], self._k, places) for axis in np.flatnonzero(weights))
        matrix = next(parts)
        first, *others = weights[weights != 0]
        matrix *= first
        for weight, part in zip(others, parts, strict=True):
            part *= weight
            matrix += part
        return matrix

    def field_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [ohm/m]: E_x, E_y and E_z at `points` (O, 3) [m] per ampere."""
        places = self._outside(points)
        tensor = np.empty((len(places), 3, self.ports), dtype=complex)
        for axis, coefficients in enumerate(self._expansion.coefficients):
            multipole_sum(coefficients, self._k, places, out=tensor[:, axis])
        return tensor

    def magnetic_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [1/m]: H_x, H_y and H_z at `points` (O, 3) [m] per ampere."""
        return self._driven_field(points, np.eye(self.ports, dtype=complex), magnetic=True)

    def clearance(self, points: ArrayLike) -> Real:
        """(O,) [m] by which `points` lie beyond the region where fields are refused; negative within it."""
        distances: Real = np.linalg.norm(real_array(points, "points", ("O", 3)), axis=1)
        return distances - self.radius * (1 - 1e-12)

    def _driven_field(self, points: ArrayLike, drives: Complex, *, magnetic: bool) -> Complex:
        places, coefficients = self._outside(points), self._expansion.coefficients @ drives
        if magnetic:
            coefficients = cross_direction(coefficients) / FREE_SPACE_IMPEDANCE
        columns = np.hstack(list(coefficients))
        return multipole_sum(columns, self._k, places).reshape(len(places), 3, drives.shape[1])

    def radiated_power(self, currents: ArrayLike) -> float:
        """[W] for Norton `currents` (N,) [A]."""
        return float(np.linalg.norm(self._driven(currents)) ** 2 / (2 * FREE_SPACE_IMPEDANCE))

    def patterns(self, theta: ArrayLike | None = None, phi: ArrayLike | None = None) -> ActivePatterns:
        """The far fields on a grid over the whole sphere [rad]; by default, one that loses nothing."""
        own_theta, own_phi = equiangular(
            max(self.order + 4, accuracy.least_grid_order(self._k * self.radius))
        )
        polar = own_theta if theta is None else real_array(theta, "theta", ("T",))
        azimuth = own_phi if phi is None else real_array(phi, "phi", ("P",))
        fields = far_field(self._expansion.coefficients, polar, azimuth)
        return ActivePatterns(
            self.frequency, polar, azimuth, *fields, radius=self.radius, **description(self)
        )

    def estimated_error_db(self, points: ArrayLike) -> Real:
        """(O,) [dB]: the error from truncation and pattern noise, over the rms field at that distance.

        It cannot see errors that look like a real field, such as those of a coarse mesh.
        """
        return self._error_at(np.linalg.norm(self._outside(points, warn=False), axis=1))

    def _driven(self, currents: ArrayLike) -> Complex:
        """Coefficients (3, M) of the whole array."""
        return self._expansion.coefficients @ complex_array(currents, "currents", (self.ports,))

    def _error_at(self, distances: Real) -> Real:
        return accuracy.estimated_error_db(self._spectrum, self._expansion.error_db, self._k * distances)

    def _outside(self, points: ArrayLike, *, warn: bool = True) -> Real:
        places = real_array(points, "points", ("O", 3))
        distances = np.linalg.norm(places, axis=1)
        inside = np.count_nonzero(distances < self.radius * (1 - 1e-12))
        if inside:
            x, y, z = places[distances.argmin()]
            raise ValueError(
                f"{inside} of {len(places)} points lie inside the array's circumscribing sphere of radius "
                f"{self.radius:.4g} m, where the multipole series does not converge; the nearest is "
                f"({x:.4g}, {y:.4g}, {z:.4g}) m, {distances.min():.4g} m from the origin"
            )
        if warn and len(places):
            self._warn_if_poor(float(distances.min()), stacklevel=4)
        return places

    def _warn_if_poor(self, distance: float, stacklevel: int) -> None:
        error = self._error_at(np.array([distance]))[0]
        if error > accuracy.POOR_DB:
            warnings.warn(
                f"the field's estimated error is {error:+.0f} dB at {distance:.3g} m from the origin (radius "
                f"{self.radius:.3g} m, order {self.order}). Move the points away, check that the radius "
                "holds the whole array, leave the order to be chosen, or use cleaner patterns",
                accuracy.AccuracyWarning,
                stacklevel=stacklevel,
            )


def save_models(path: PathLike, models: Iterable[ArrayModel], *, precision_db: float | None = None) -> None:
    """Write models of different frequencies to one file. The first is the one loaded by default.

    With `precision_db`, say -80, the file is smaller: coefficients are rounded so that each port's field
    changes by about that much at most, from 1.25 radii and a quarter wavelength outward.
    """
    storage.write(Path(path), [(model, model._expansion) for model in models], precision_db)
