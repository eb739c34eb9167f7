"""Standardized catch per unit effort. docs/cpue.md gives the equations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .settings import CpueModel

if TYPE_CHECKING:
    from .result import Standardization, standardize

__all__ = ["CpueModel", "Standardization", "standardize"]


def __getattr__(name: str) -> Any:
    """Reading a project's settings should not wait for scipy."""
    if name not in __all__:
        raise AttributeError(name)
    from . import result

    return getattr(result, name)
