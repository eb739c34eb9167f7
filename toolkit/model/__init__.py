"""One assessment model for every stock. docs/model.md gives the equations; `assessment` fits it."""

from .data import ModelData
from .settings import ModelSettings

__all__ = ["ModelData", "ModelSettings"]
