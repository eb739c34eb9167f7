"""A spatio-temporal index from a trawl survey's tows. docs/spatial.md gives the model."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .settings import SpatialModel

if TYPE_CHECKING:
    from .index import SpatialIndex, spatial_index

__all__ = ["SpatialIndex", "SpatialModel", "spatial_index"]


def __getattr__(name: str) -> Any:
    """The settings are read by every build, but few need the model and its libraries."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.index"), name)
    raise AttributeError(name)
