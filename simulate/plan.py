"""What a campaign will cost, before any of it has run."""

from collections.abc import Sequence

from nearfocus.arrays import Real
from nearfocus.geometry.internal import Board
from nearfocus.transform import ArrayModel

from .board_run import drive_duration
from .pilot import Ringing, pilot_scene
from .port_run import port_scene
from .pulse import Resonance
from .resources import run_seconds
from .settings import CampaignSettings
from .verification import longest_run, probe_duration, probe_mesh

LONGEST_OVER_PLANNED = 12  # all the tries of a run that rings on for as long as it may
_TYPICAL_PERIODS_TO_DECAY = 5  # of a matched patch on thin FR4; low-loss ones ring a few times longer


def _typical_ringing(settings: CampaignSettings) -> Ringing:
    frequency, ports = settings.array.frequency, settings.array.ports
    mode = Resonance(frequency, _TYPICAL_PERIODS_TO_DECAY / frequency)
    return Ringing(frequency, mode, mode, None if isinstance(settings.structure, Board) else (0.0,) * ports)


def seconds_of_runs(settings: CampaignSettings, ports: Sequence[int]) -> list[float]:
    """Roughly how long the first try of each port's run takes on one core."""
    ringing = _typical_ringing(settings)
    return [run_seconds(settings.mesh, port_scene(settings, port, ringing).duration) for port in ports]


def seconds_of_pilot(settings: CampaignSettings) -> float:
    scene = pilot_scene(settings.array, settings.quality)
    return run_seconds(scene.mesh, scene.duration)


def seconds_of_board(settings: CampaignSettings) -> float:
    """Of the first try at a whole-board run, on one core."""
    return run_seconds(settings.mesh, drive_duration(settings, _typical_ringing(settings)))


def seconds_to_verify(settings: CampaignSettings, points: Real, model: ArrayModel | None = None) -> float:
    """On one core, at `points` (O, 3) [m]. The campaign's `model` says how long the antenna rings."""
    duration = probe_duration(settings, _typical_ringing(settings), points, longest_run(model))
    return seconds_of_pilot(settings) + run_seconds(
        probe_mesh(settings.array, settings.quality, points), duration
    )
