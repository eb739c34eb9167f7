"""From a fitted model to reference points and catch limits. docs/advice.md gives the rules."""

from .rules import federal_share

__all__ = ["federal_share"]
