"""What an antenna and a site full of antennas have in common: ports, and a field for any currents."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real, complex_array

from .accuracy import sum_db
from .polarisation import polarisation_vector
from .ports import PortSet


class FieldSource(PortSet, ABC):
    """Ports at one frequency, their field, and where and how well that field is known.

    `points` are (O, 3) [m]. `currents` are Norton currents [A], (N,) for one drive or (K, N) for K at once.
    """

    @abstractmethod
    def field_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [ohm/m]: E_x, E_y and E_z at `points` per ampere."""

    @abstractmethod
    def magnetic_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [1/m]: H_x, H_y and H_z at `points` per ampere."""

    @abstractmethod
    def clearance(self, points: ArrayLike) -> Real:
        """(O,) [m] by which `points` lie beyond the region where fields are refused; negative within it."""

    @abstractmethod
    def error_parts_db(self, points: ArrayLike) -> dict[str, Real | None]:
        """The parts of `estimated_error_db` by name, each (O,) [dB]. None marks a part that is unknown."""

    @abstractmethod
    def radiated_power(self, currents: ArrayLike) -> float:
        """[W] for `currents` (N,) [A]."""

    def estimated_error_db(self, points: ArrayLike) -> Real:
        """(O,) [dB]: the error at `points` over the rms field at that distance, from all known causes.

        `error_parts_db` lists them, and names those that are unknown.
        """
        known = [part for part in self.error_parts_db(points).values() if part is not None]
        return sum_db(np.stack(known))

    def seamless(self) -> "FieldSource":
        """A twin for maps, with the most accurate field at every point and the same `clearance`."""
        return self

    def field_matrix(self, points: ArrayLike, component: str | ArrayLike = "y") -> Complex:
        """Z of equation (4), (O, N) [ohm/m]: one component of E at `points` (O, 3) [m] per ampere.

        `component` is "x", "y", "z", "rhcp" or "lhcp" (for a wave towards +z), or a complex polarisation
        vector u, which gives conj(u) . E / |u|.
        """
        return polarisation_vector(component).conj() @ self.field_tensor(points)

    def electric_field(self, points: ArrayLike, currents: ArrayLike) -> Complex:
        """E [V/m] at `points` (O, 3) [m]: (O, 3) for `currents` (N,) [A], and (K, O, 3) for (K, N)."""
        return self._for_currents(points, currents, magnetic=False)

    def magnetic_field(self, points: ArrayLike, currents: ArrayLike) -> Complex:
        """H [A/m] at `points` (O, 3) [m]: (O, 3) for `currents` (N,) [A], and (K, O, 3) for (K, N)."""
        return self._for_currents(points, currents, magnetic=True)

    def poynting_vector(self, points: ArrayLike, currents: ArrayLike) -> Real:
        """The mean power density Re(E x conj(H)) / 2 [W/m^2], shaped as `electric_field`."""
        electric, magnetic = self.electric_field(points, currents), self.magnetic_field(points, currents)
        return np.asarray(np.cross(electric, magnetic.conj()).real / 2, dtype=float)

    def _driven_field(self, points: ArrayLike, drives: Complex, *, magnetic: bool) -> Complex:
        """E or H (O, 3, K) for checked `drives` (N, K) [A]. A subclass may know a way without the tensor."""
        return (self.magnetic_tensor(points) if magnetic else self.field_tensor(points)) @ drives

    def _for_currents(self, points: ArrayLike, currents: ArrayLike, *, magnetic: bool) -> Complex:
        checked = checked_currents(currents, self.ports)
        field = self._driven_field(points, np.atleast_2d(checked).T, magnetic=magnetic)
        return field[..., 0] if checked.ndim == 1 else np.moveaxis(field, -1, 0)


def checked_currents(currents: ArrayLike, ports: int) -> Complex:
    """One drive (N,) or several (K, N)."""
    return complex_array(currents, "currents", ("K", ports) if np.ndim(currents) == 2 else (ports,))
