"""Randomized quantile residuals (Dunn and Smyth 1996): standard normal if the model is right."""

from __future__ import annotations

import numpy as np
from scipy import special

from .design import Array
from .glm import Glm

_MANY_CLUMPS = 1000


def quantile_residuals(glm: Glm, random: np.random.Generator) -> Array:
    below, upto = _probabilities(glm)
    return special.ndtri((below + random.random(len(glm.y)) * (upto - below)).clip(1e-15, 1 - 1e-15))


def _probabilities(glm: Glm) -> tuple[Array, Array]:
    """The chance of less than each record's catch, and of no more than it."""
    name, y, mu, dispersion = glm.family.name, glm.y, glm.mu, max(glm.dispersion(), 1e-300)
    if name == "binomial":
        return np.where(y > 0, 1 - mu, 0), np.where(y > 0, 1, 1 - mu)
    if name == "tweedie":
        upto = _tweedie(y, mu, dispersion, float(glm.family.shape or 1.5))
        return np.where(y > 0, upto, 0), upto
    if name == "lognormal":
        return (special.ndtr((y - mu) / np.sqrt(dispersion)),) * 2
    if name == "gamma":
        return (special.gammainc(1 / dispersion, y / mu / dispersion),) * 2
    # Quasi-Poisson names no distribution: take the negative binomial that has its mean and variance.
    size = glm.family.shape if name == "negbin" else mu / (dispersion - 1) if dispersion > 1 else None

    def counted(count: Array) -> Array:
        whole = count.clip(0)
        chance = special.pdtr(whole, mu) if size is None else special.betainc(size, whole + 1, size / (size + mu))
        return np.where(count < 0, 0, chance)

    return counted(y.round() - 1), counted(y.round())


def _tweedie(y: Array, mu: Array, dispersion: float, power: float) -> Array:
    """A Tweedie catch is a Poisson number of gamma clumps: sum over the likely numbers."""
    clumps = mu ** (2 - power) / (dispersion * (2 - power))
    scaled, shape = y / (dispersion * (power - 1) * mu ** (power - 1)), (2 - power) / (power - 1)
    reach = 6 * np.sqrt(clumps) + 6
    first, total = np.floor(clumps - reach).clip(1), np.exp(-clumps)
    many = clumps > _MANY_CLUMPS  # then the gamma with the same mean and variance is close enough
    size = mu[many] ** (2 - power) / dispersion
    total[many] = special.gammainc(size, size * y[many] / mu[many])
    for step in range(int((clumps + reach - first)[~many].max(initial=0)) + 1):
        live = (y > 0) & ~many & (first + step <= clumps + reach)
        count, rate = first[live] + step, clumps[live]
        chance = np.exp(count * np.log(rate) - rate - special.gammaln(count + 1))
        total[live] += chance * special.gammainc(count * shape, scaled[live])
    return total
