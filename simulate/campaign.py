"""All the runs that give an array its model."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from nearfocus.geometry import MeshQuality
from nearfocus.geometry.internal import Antenna, mesh_quality
from nearfocus.transform import ActivePatterns, ArrayModel

from .assembly import active_patterns, all_results, s_matrices
from .local import failed_runs, run_locally
from .settings import CampaignSettings
from .slurm import Slurm, submit
from .slurm_queue import wait_for
from .solver import Progress
from .status import status_of
from .store import Store

if TYPE_CHECKING:
    import skrf


class Campaign:
    """One openEMS run for each port that is not another's mirror image, kept under `folder`.

    Args:
        array: a `PatchArray`, or a `Structure` from `load_structure`.
        mesh: a preset's name, or settings of your own. A structure keeps its own lines, and takes only the
            air outside them, the absorber and the ring-down from these.
        frequencies: [Hz] at which to record patterns, within 25 % of the array's, which is the default.
    """

    def __init__(
        self,
        array: Antenna,
        folder: str | os.PathLike[str],
        *,
        mesh: str | MeshQuality = "standard",
        frequencies: Sequence[float] | None = None,
    ) -> None:
        self._frequencies = (
            [array.frequency] if frequencies is None else [*dict.fromkeys(map(float, frequencies))]
        )
        settings = CampaignSettings(array, mesh_quality(mesh), tuple(sorted(self._frequencies)))
        self._store = Store.find(Path(folder), settings)

    def __repr__(self) -> str:
        return f"<Campaign: {self._store.settings.summary}, in {self._store.path}>"

    @property
    def finished(self) -> bool:
        return not self._store.missing()

    def run(
        self, *, jobs: int | None = None, shard: tuple[int, int] = (1, 1), progress: Progress | None = None
    ) -> None:
        """Make the missing runs on this machine.

        Args:
            jobs: the most runs at once. By default, as many as the cores and the memory allow.
            shard: (I, N) makes only the I-th of N shares of the runs, counting from 1.
            progress: called with the runs done so far and their total.
        """
        if ports := self._store.missing(shard):
            run_locally(self._store, ports, jobs, progress)

    def submit(self, slurm: Slurm, *, wait: bool = True, progress: Progress | None = None) -> None:
        """Queue the missing runs, failed ones too, unless they are queued; by default, wait for them.

        Runs that the site's submit limit keeps out follow during the wait, or else at the next call.
        """
        ports = self._store.missing()
        if not ports:
            return
        kept_out = submit(self._store, slurm, ports)
        while wait:
            wait_for(self._store, ports, progress)
            if not kept_out or self._store.missing() == ports:  # if all failed, so would the rest
                break
            kept_out = submit(self._store, slurm, kept_out)
        if wait and (failed := status_of(self._store).failed):
            raise failed_runs(self._store, {port: failure.cause for port, failure in failed.items()})

    def patterns(self) -> list[ActivePatterns]:
        """The active patterns and S-matrix at each frequency, in the order given."""
        found = {patterns.frequency: patterns for patterns in active_patterns(self._store)}
        return [found[frequency] for frequency in self._frequencies]

    def models(self) -> list[ArrayModel]:
        """The near-field model at each frequency, in the order given."""
        return [ArrayModel.from_patterns(patterns) for patterns in self.patterns()]

    def network(self) -> "skrf.Network":
        """The S-parameters over 15 % either side of the array's frequency."""
        import skrf

        frequency = skrf.Frequency.from_f(self._store.settings.sweep, unit="Hz")
        s = s_matrices(self._store.settings, all_results(self._store))
        return skrf.Network(
            frequency=frequency, s=s, z0=self._store.settings.structure.impedance, name="array"
        )


def store_of(campaign: Campaign) -> Store:
    """The campaign's folder and settings."""
    return campaign._store
