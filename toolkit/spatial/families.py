"""The three likelihoods of a delta model, as functions of the linear predictor eta.

`sd` is the lognormal's standard deviation of logs or the gamma's CV; the binomial has none.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, gammainc, gammaln, ndtr

from .solver import Array

Family = Literal["binomial", "lognormal", "gamma"]
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(31)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Terms(NamedTuple):
    """The log density of each tow, and its first, negative second, and third derivatives."""

    log_density: Array
    score: Array
    weight: Array
    skew: Array


def terms(family: Family, y: Array, eta: Array, sd: float) -> Terms:
    if family == "binomial":
        p = expit(eta)
        weight = p * expit(-eta)
        return Terms(y * eta - np.logaddexp(0, eta), y - p, weight, weight * (2 * p - 1))
    if family == "lognormal":
        error = np.log(y) - eta
        log_density = -0.5 * (error / sd) ** 2 - np.log(y * sd * np.sqrt(2 * np.pi))
        return Terms(log_density, error / sd**2, np.full_like(error, sd**-2), np.zeros_like(error))
    shape = sd**-2
    ratio = shape * y * np.exp(np.minimum(-eta, 200))
    return Terms(shape * (np.log(shape * y) - eta) - ratio - np.log(y) - gammaln(shape), ratio - shape, ratio, ratio)


def nodes(eta: Array, variance: Array) -> tuple[Array, Array]:
    """Values and weights for averaging over a normal eta (Gauss-Hermite); the last axis holds the values."""
    return eta[:, None] + np.sqrt(variance)[:, None] * _NODES, _WEIGHTS


def expected(family: Family, eta: Array, variance: Array, sd: float) -> tuple[Array, Array]:
    """The mean response over a normal eta, and the slope of its log."""
    if family == "binomial":
        values, weights = nodes(eta, variance)
        p = expit(values)
        mean = np.maximum(p @ weights, 1e-300)
        return mean, (p * (1 - p)) @ weights / mean
    return np.exp(eta + (variance + sd**2 * (family == "lognormal")) / 2), np.ones_like(eta)


def predictive(family: Family, y: Array, eta: Array, variance: Array, sd: float) -> tuple[Array, Array]:
    """The log density of a positive y, and the chance of less, over a normal eta."""
    if family == "lognormal":
        total = np.sqrt(variance + sd**2)
        z = (np.log(y) - eta) / total
        return -0.5 * z**2 - np.log(y * total * np.sqrt(2 * np.pi)), ndtr(z)
    values, weights = nodes(eta, variance)
    found = terms(family, y[:, None], values, sd)
    return np.logaddexp.reduce(found.log_density + np.log(weights), axis=1), gammainc(sd**-2, found.weight) @ weights
