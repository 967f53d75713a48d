"""From far-field active patterns to near fields: equations (1), (2) and (4) of docs/theory.md."""

from .accuracy import AccuracyWarning
from .model import ArrayModel, save_models
from .patterns import ActivePatterns

__all__ = ["AccuracyWarning", "ActivePatterns", "ArrayModel", "save_models"]
