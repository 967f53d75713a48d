"""The errors of this stage."""


class SimulationError(RuntimeError):
    """openEMS is missing, a run failed, or its result did not pass a check."""


class Cancelled(KeyboardInterrupt):
    """The user stopped a run, so it has not failed."""


RUN_FAILURES = (SimulationError, OSError, MemoryError)
