"""Special functions that CasADi lacks, written so that they can be differentiated."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from .field import Field

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def log_gamma(x: Any, log: Any = ca.log) -> Any:
    """Stirling's series after eight steps of the recurrence; the error is below 1e-12 for x > 0."""
    z = x + 8
    r = 1 / z**2
    series = (1 / 12 + r * (-1 / 360 + r * (1 / 1260 + r * (-1 / 1680 + r / 1188)))) / z
    return (z - 0.5) * log(z) - z + HALF_LOG_2PI + series - log(math.prod(x + k for k in range(8)))


def lgamma(x: Field) -> Field:
    return x.apply(lambda values: log_gamma(values, np.log), log_gamma)


def share_removed(z: Field) -> Field:
    """(1 - exp(-z)) / z, the factor in the catch equation; 1 at z = 0."""
    return z.apply(lambda x: removal_factor(x, np.expm1), removal_factor)


def removal_factor(z: Any, expm1: Any = ca.expm1) -> Any:
    negative = -1e-30 - z
    return expm1(negative) / negative


def gamma_between(shape: Field, scale: Field, lower: Any, upper: Any) -> Field:
    """The gamma probability between constant limits above zero, by Gauss-Legendre quadrature in log size."""
    with np.errstate(invalid="ignore", divide="ignore"):
        middle, half = (np.log(upper) + np.log(lower)) / 2, (np.log(upper) - np.log(lower)) / 2
    base, rate = -lgamma(shape) - shape * scale.log(), 1 / scale
    total = Field.of(0)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        log_x = middle + half * node
        total += (base + shape * log_x - rate * np.exp(log_x)).exp() * (weight * half)
    return total


def gamma_weights(mean: Field, scale: Field, points: Any, axes: list[int]) -> Field:
    """A gamma density at constant points, scaled to sum to 1 along some axes."""
    ratio = points / mean  # measured from the mean, so that the exponent stays small
    weights = ((mean / scale - 1) * ratio.log() - (points - mean) / scale).exp()
    return weights / weights.sum(axes)


def gamma_below(shape: Field, z: Field, terms: int = 60) -> Field:
    """The regularised lower incomplete gamma function by its series, accurate for z up to about 20."""
    series = Field.of(1)
    for k in range(terms, 0, -1):
        series = 1 + series * z / (shape + k)
    return (shape * z.log() - z - lgamma(shape + 1)).exp() * series


def normal_below(z: Field) -> Field:
    return 0.5 + 0.5 * (z / math.sqrt(2)).apply(np.vectorize(math.erf), ca.erf)
