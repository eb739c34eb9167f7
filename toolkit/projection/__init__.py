"""The stock in the years ahead, under several strategies. See docs/projections.md."""

from .settings import Projection, Strategy, Target

__all__ = ["Projection", "Strategy", "Target"]
