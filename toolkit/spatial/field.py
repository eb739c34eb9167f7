"""A Matern field (smoothness 1) of low rank: its values at the knots, carried to any point by kriging."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, expm, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import k1

from .solver import Array


def matern(distance_in_ranges: Array) -> Array:
    """The correlation, which has fallen to 0.14 at one range."""
    x = np.maximum(np.sqrt(8) * distance_in_ranges, 1e-12)
    return x * k1(x)


def stretching(along: float, across: float) -> Array:
    """A change of coordinates that keeps areas. Both zero is isotropy."""
    return expm(np.array([[along, across], [across, -along]]))


def basis(km: Array, knots_km: Array, range_km: float, stretch: Array) -> Array:
    """A row for each point, such that row @ u is the field there for independent standard normal u.

    Kriging alone loses variance between knots, which would bias the index low there; so each row has length 1.
    """
    points, knots = km @ stretch / range_km, knots_km @ stretch / range_km
    root = cholesky(matern(cdist(knots, knots)) + 1e-8 * np.eye(len(knots)), lower=True)
    rows = solve_triangular(root, matern(cdist(knots, points)) + 1e-100, lower=True, check_finite=False).T
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
