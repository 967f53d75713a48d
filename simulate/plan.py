"""What a campaign will cost, before any of it has run."""

from collections.abc import Sequence

from .pilot import Ringing
from .port_run import port_scene
from .pulse import Resonance
from .resources import run_seconds
from .settings import CampaignSettings

_TYPICAL_PERIODS_TO_DECAY = 5  # of a matched patch on thin FR4; low-loss ones ring a few times longer


def seconds_of_runs(settings: CampaignSettings, ports: Sequence[int]) -> list[float]:
    """Roughly how long each port's run takes on one core."""
    frequency = settings.array.frequency
    mode = Resonance(frequency, _TYPICAL_PERIODS_TO_DECAY / frequency)
    ringing = Ringing(frequency, mode, mode)
    return [run_seconds(settings.mesh, port_scene(settings, port, ringing).duration) for port in ports]
