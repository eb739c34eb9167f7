"""Harvest control rules, and a root finder through which their results can be differentiated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca


def federal_share(status: Any, alpha: float = 0.1, beta: float = 0.25) -> Any:
    """F_OFL as a share of F_MSY, for a stock at `status` = MMB / BMSY.

    >>> [round(float(federal_share(status)), 3) for status in (0.25, 0.55, 1.2)]
    [0.0, 0.5, 1.0]
    """
    return (status > beta) * ca.fmin((status - alpha) / (1 - alpha), 1)


def consistent_share(status_at: Callable[[Any], Any], alpha: float, beta: float) -> Any:
    """The share of F_MSY that the rule prescribes for the very status that fishing at that share leaves.

    The rule jumps at beta. A stock just above it gets the largest F that does not push it below.
    """

    def room(share: Any) -> Any:
        status = status_at(share)
        return ca.fmin((status - alpha) / (1 - alpha) - share, 100 * (status - beta))

    return falling_root(room, 0, 1, halvings=14)


def falling_root(function: Callable[[Any], Any], low: Any, high: Any, halvings: int) -> Any:
    """Where a falling function crosses zero, or the nearer end if it does not.

    Bisection has no derivative; the closing secant step supplies that of the exact root.
    """
    for _ in range(halvings):
        middle = (low + high) / 2
        above = function(middle) > 0
        low, high = low + above * (middle - low), middle + above * (high - middle)
    at_low, at_high = function(low), function(high)
    return low + (high - low) * ca.fmin(ca.fmax(at_low / ca.fmax(at_low - at_high, 1e-100), 0), 1)


def gmacs_share(status_at: Callable[[Any], Any], alpha: float, beta: float) -> Any:
    """GMACS's way to the same share: exactly ten substitutions, starting from no fishing."""
    share = 1e-10
    closed = status_at(share) < beta
    for _ in range(10):
        share = ca.fmax(ca.fmax((status_at(share) - alpha) / (1 - alpha), 0.1 * share), 1e-5)
    return ca.if_else(status_at(1) > 1, 1, ca.if_else(closed, 1e-10, share))
