"""The separate devices or shapes of a focus, and the term of J that holds them at one level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

from .linear import gram, power

Labels = NDArray[np.intp]

MOST_PARTS = 32  # that are guessed, or weighed singly in choosing the defaults; any number can be tied
_NEIGHBOURS = 0.8  # the correlation of two rows of z above which their samples share a focal spot
_MOST_TIGHTENING = 100.0  # in one round
_UNREACHED = 1e-12  # of the power that the array can send to the best-placed part


def guess_labels(rows: Complex, has_shadow: bool) -> Labels:
    """Parts for focus `rows` that came with none: a few points stand alone, and the rest go together."""
    count, ports = rows.shape
    if not 1 < count <= min(MOST_PARTS, ports):
        return np.zeros(count, dtype=np.intp)
    own = np.arange(count)
    if not has_shadow:
        return own
    overlap = power(gram(rows.T))
    linked = overlap >= _NEIGHBOURS**2 * np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
    linked &= (overlap > 0) | np.eye(count, dtype=np.bool_)
    for _ in range(count.bit_length()):
        linked = linked @ linked
    return np.where(linked.sum(axis=1) > 2, linked.argmax(axis=1), own)


class Parts:
    """P parts of F focus samples that ask for `wanted`."""

    def __init__(self, labels: Labels, wanted: Complex) -> None:
        self.names, self.index = np.unique(labels, return_inverse=True)
        self.asked = self.norms(wanted)

    def __len__(self) -> int:
        return len(self.names)

    def norms(self, field: Complex) -> Real:
        """(P,) the root of the summed |field|^2."""
        return np.sqrt(np.bincount(self.index, power(field)))

    def levels(self, field: Complex) -> Real:
        """(P,) rms field over rms asked."""
        return self.norms(field) / self.asked

    def split(self, values: Complex) -> Complex:
        """(F, P) each part's share of (F,) `values`."""
        shares = np.zeros((len(values), len(self)), dtype=np.complex128)
        shares[np.arange(len(values)), self.index] = values
        return shares

    def gauges(self, rows: Complex, field: Complex) -> Complex:
        """(P, N) rows whose products with the currents are the levels, while the field is like `field`."""
        scale = self.norms(field) * self.asked
        return self.split(field.conj() / np.where(scale > 0, scale, 1)[self.index]).T @ rows


@dataclass(frozen=True)
class Tie:
    """stiffness x the sum of |level - mean level|^2, over the parts that the array reaches."""

    gauges: Complex
    stiffness: float

    @classmethod
    def of(cls, gauges: Complex, strength: float) -> "Tie":
        """As stiff as a term `strength` |x|^2 is against raising the faintest part."""
        reach = power(gauges).sum(axis=1)
        return cls(gauges, strength / (float(reach[reached(reach)].min()) or 1.0))

    @property
    def tied(self) -> NDArray[np.bool_]:
        return reached(power(self.gauges).sum(axis=1))

    @property
    def rows(self) -> Complex:
        """The term is |rows x|^2."""
        gauges = self.gauges[self.tied]
        return np.asarray(np.sqrt(self.stiffness) * (gauges - gauges.mean(axis=0)))

    def renewed(self, gauges: Complex, currents: Complex, slack: float) -> "Tie":
        """The next tie, on fresh `gauges`, once this one has given `currents`.

        It is tightened until it yields by `slack` at most, and offset by what it will still yield.
        """
        readings = np.abs(self.gauges @ currents)
        yielded = np.where(self.tied, readings / (readings[self.tied].mean() or 1.0), 1.0)
        tighter = min(max(float(np.abs(yielded - 1).max()) / slack, 1.0), _MOST_TIGHTENING)
        return Tie(gauges * (1 + (yielded[:, None] - 1) / tighter), self.stiffness * tighter)


def reached(reach: Real) -> NDArray[np.bool_]:
    return np.asarray(reach >= _UNREACHED * reach.max())
