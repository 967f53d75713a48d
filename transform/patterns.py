"""Far-field active patterns, sampled over the whole sphere."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real, complex_array, positive, real_array
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from .grids import SphereGrid
from .outline import Outline, checked_outline
from .ports import PortSet


class ActivePatterns(PortSet):
    """The far field F = r E exp(jkr) of each port, fed by a 1 A Norton source with all others terminated.

    Peak phasors with time factor exp(+jwt), all about one centre.

    Args:
        frequency: [Hz].
        theta: (T,) [rad], equiangular or Gauss-Legendre, from pole to pole.
        phi: (P,) [rad], equal steps round the circle. The last may repeat the first.
        e_theta, e_phi: (N, T, P) [V per A]. They are neither copied nor changed.
        s_matrix: (N, N), referred to `reference_impedance` [ohm].
        positions: (N, 3) [m], where the elements are.
        centre: (3,) [m], the point to which the phases refer. Positions, outline and field points do not.
        ground: [m], the height z of an infinite perfect ground whose image the patterns include. A model
            then has no field below it.
        radius: [m] of a sphere about the centre that holds the whole array, if known.
        outline: a box or cylinder that holds it, if known. A model then gives fields inside that sphere.
        noise_db: an error that the patterns are known to have, over their own level. It enters the
            model's error estimate, which otherwise sees only noise that is rougher than a real field.
        port_names: "1", "2", ... by default.
        coupled: False if the patterns leave out mutual coupling.
        provenance: where the patterns came from; anything that JSON can store.
    """

    def __init__(
        self,
        frequency: float,
        theta: ArrayLike,
        phi: ArrayLike,
        e_theta: ArrayLike,
        e_phi: ArrayLike,
        *,
        s_matrix: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        centre: ArrayLike = (0, 0, 0),
        ground: float | None = None,
        radius: float | None = None,
        outline: Outline | None = None,
        noise_db: float | None = None,
        port_names: Sequence[str] | None = None,
        reference_impedance: float = 50.0,
        coupled: bool = True,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        self.theta = real_array(np.array(theta), "theta", ("T",))
        self.phi = real_array(np.array(phi), "phi", ("P",))
        SphereGrid.recognise(self.theta, self.phi)
        self.e_theta = complex_array(e_theta, "e_theta", ("N", self.theta.size, self.phi.size))
        self.e_phi = complex_array(e_phi, "e_phi", self.e_theta.shape)
        if not len(self.e_theta):
            raise ValueError("the patterns must have at least one port")
        self.radius = None if radius is None else positive(radius, "radius")
        self.noise_db = None if noise_db is None else float(real_array(noise_db, "noise_db", ()))
        super().__init__(
            frequency,
            len(self.e_theta),
            s_matrix=s_matrix,
            positions=positions,
            centre=centre,
            ground=ground,
            port_names=port_names,
            reference_impedance=reference_impedance,
            coupled=coupled,
            provenance=provenance,
        )
        self.outline = checked_outline(outline, self.positions)

    def __repr__(self) -> str:
        return (
            f"<ActivePatterns: {self.ports} ports at {self.frequency / 1e9:g} GHz, "
            f"{self.theta.size} x {self.phi.size} directions{'' if self.coupled else ', uncoupled'}>"
        )

    def radiated_power(self) -> Real:
        """(N,) [W] when each port alone is fed with 1 A."""
        grid = SphereGrid.recognise(self.theta, self.phi)
        fields = (self.e_theta[..., : grid.phi.size], self.e_phi[..., : grid.phi.size])
        rings = sum(np.einsum("ntp,ntp->nt", part, part) for f in fields for part in (f.real, f.imag))
        power: Real = rings @ grid.solid_angles() / (2 * FREE_SPACE_IMPEDANCE)
        return power
