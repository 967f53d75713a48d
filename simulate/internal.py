"""What the other stages use of `simulate` beyond its public names. It may change in any release."""

from .board import board_store, stored_run
from .campaign import store_of
from .convergence import Errors, study_convergence
from .description import describe_array, describe_mesh
from .files import locked
from .local import share_out
from .plan import LONGEST_OVER_PLANNED, seconds_of_board, seconds_of_pilot, seconds_of_runs, seconds_to_verify
from .resources import require_memory, run_memory, usable_cores, usable_memory
from .settings import CampaignSettings
from .solver import HOW_TO_INSTALL, find_solver
from .status import status_of
from .store import CAMPAIGNS, stores_under
from .tiles import tiled_key, tiled_shape
from .verification import probe_mesh

__all__ = [
    "CAMPAIGNS",
    "HOW_TO_INSTALL",
    "LONGEST_OVER_PLANNED",
    "CampaignSettings",
    "Errors",
    "board_store",
    "describe_array",
    "describe_mesh",
    "find_solver",
    "locked",
    "probe_mesh",
    "require_memory",
    "run_memory",
    "seconds_of_board",
    "seconds_of_pilot",
    "seconds_of_runs",
    "seconds_to_verify",
    "share_out",
    "status_of",
    "store_of",
    "stored_run",
    "stores_under",
    "study_convergence",
    "tiled_key",
    "tiled_shape",
    "usable_cores",
    "usable_memory",
]
