"""What the other stages use of `synthesis` beyond its public names. It may change in any release."""

from .metrics import PAPER_ALPHA

__all__ = ["PAPER_ALPHA"]
