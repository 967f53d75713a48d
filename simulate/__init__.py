"""Full-wave openEMS runs: campaigns that give an array its model, and direct probes that verify it."""

from .campaign import Campaign
from .errors import SimulationError
from .settings import simulated_setup
from .slurm import Slurm
from .tuning import Tuning, tune
from .verification import Verification, agreement, verify

__all__ = [
    "Campaign",
    "SimulationError",
    "Slurm",
    "Tuning",
    "Verification",
    "agreement",
    "simulated_setup",
    "tune",
    "verify",
]
