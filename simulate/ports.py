"""Port voltages and currents, from the probes of one run."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real

from .errors import SimulationError
from .scene import PORT_IMPEDANCE, Scene


@dataclass(frozen=True, eq=False)
class Signals:
    """`values` (N, S) of one probe at each of N ports, at `times` (S,) [s]."""

    times: Real
    values: Real

    def spectrum(self, frequencies: ArrayLike) -> Complex:
        """Fourier transforms (F, N), in the values' unit times seconds."""
        kernel = np.exp(-2j * np.pi * np.outer(np.asarray(frequencies), self.times))
        return np.asarray(kernel @ self.values.T * self.interval)

    @property
    def interval(self) -> float:
        return float((self.times[-1] - self.times[0]) / (len(self.times) - 1))


@dataclass(frozen=True, eq=False)
class PortSignals:
    """The voltage across each port [V], and the current [A] through a loop round its cell."""

    scene: Scene
    voltage: Signals
    loop_current: Signals

    @classmethod
    def read(cls, scene: Scene, folder: Path) -> Self:
        return cls(scene, _read_probes(scene, folder, "u"), _read_probes(scene, folder, "i"))

    def norton_currents(self, frequencies: ArrayLike) -> Complex:
        """Spectra (F, N) [A s] of i = I + U/Z0.

        The loop misses the displacement current of the port's own cell, which belongs to the antenna. With
        it, a port that is not driven reads zero.
        """
        susceptance = 2 * np.pi * np.outer(np.asarray(frequencies), self.scene.port_capacitances)
        shunt = (1 / PORT_IMPEDANCE + 1j * susceptance) * self.voltage.spectrum(frequencies)
        return np.asarray(self.loop_current.spectrum(frequencies) + shunt)

    def realised_currents(self) -> Complex:
        """The Norton currents (N,) [A] measured, to compare with the scene's."""
        pulse = self.scene.pulse
        return np.asarray(self.norton_currents([pulse.frequency])[0] / pulse.spectrum(pulse.frequency))

    def s_column(self, port: int, frequencies: ArrayLike) -> Complex:
        """Column `port` of S, (F, N), when that port alone was driven."""
        drive = self.norton_currents(frequencies)[:, [port]]
        column = 2 * self.voltage.spectrum(frequencies) / (PORT_IMPEDANCE * drive)
        column[:, port] -= 1
        return np.asarray(column)

    def tail_db(self, frequencies: ArrayLike, decay_time: float) -> float:
        """What the run's end cut off the outgoing waves, over the incident ones [dB], at its worst.

        A mode that falls by e in `decay_time` [s] has as much left to give as it gave in its last half-life.
        """
        times = self.voltage.times
        late = times > times[-1] - math.log(2) * decay_time
        incident = PORT_IMPEDANCE / 2 * np.linalg.norm(self.norton_currents(frequencies), axis=1)
        worst = 1e-15
        for frequency, wave in zip(np.atleast_1d(frequencies), incident, strict=True):
            terms = self.voltage.values[:, late] * np.exp(-2j * np.pi * frequency * times[late])
            given = np.cumsum(terms[:, ::-1], axis=1) * self.voltage.interval
            worst = max(worst, np.linalg.norm(given, axis=0).max() / wave)
        return 20 * math.log10(worst)


def _read_probes(scene: Scene, folder: Path, kind: str) -> Signals:
    tables: list[Real] = []
    for port in range(scene.array.ports):
        path = folder / f"{kind}{port}"
        try:
            text = path.read_text(encoding="ascii")
            rows = [line.split() for line in text.splitlines() if not line.startswith("%")]
            table = np.array(rows, dtype=float).reshape(-1, 2)
        except (OSError, ValueError) as error:
            raise SimulationError(
                f"the probe {path.name} of port {port + 1} is unreadable: {error}"
            ) from None
        times = table[:, 0]
        whole = (
            text.endswith("\n") and len(times) > 2 and times[-1] > scene.duration - 2 * (times[1] - times[0])
        )
        if not whole or (tables and table.shape != tables[0].shape):
            raise SimulationError(f"the probe {path.name} of port {port + 1} is cut short")
        if not np.isfinite(table).all():
            raise SimulationError(f"the run was unstable: port {port + 1} is not finite")
        tables.append(table)
    return Signals(tables[0][:, 0], np.array(tables)[:, :, 1])
