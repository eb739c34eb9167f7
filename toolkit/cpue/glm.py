"""Generalized linear models: statsmodels' families, solved by Fisher scoring on the sparse design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from ..errors import InputError
from .design import Array, Design

_MAX_ITERATIONS = 200
_ALIASED = 1e-9  # the share of a column's sum of squares that the columns before it must leave unexplained
_IMPOSSIBLE = 1e100
THETA_LIMITS, POWER_LIMITS = (1e-3, 1e6), (1.01, 1.99)


@dataclass(frozen=True)
class Family:
    """`shape` is theta for negbin and the power for tweedie. A lognormal's response is already on the log scale."""

    name: str
    shape: float | None = None

    def statsmodels(self) -> Any:
        from statsmodels.genmod import families

        if self.name == "negbin":
            return families.NegativeBinomial(alpha=1 / float(self.shape or 1))
        if self.name == "tweedie":
            return families.Tweedie(var_power=self.shape or 1.5)
        if self.name == "gamma":
            return families.Gamma(families.links.Log())
        return {"lognormal": families.Gaussian, "binomial": families.Binomial}.get(self.name, families.Poisson)()


@dataclass(frozen=True)
class Glm:
    design: Design
    family: Family
    y: Array
    offset: Array
    free: Array  # the columns that are estimated; baselines and aliased columns stay at 0
    coefficients: Array
    mu: Array
    deviance: float
    ml_dispersion: float | None = None  # of a Tweedie whose power was estimated

    @property
    def rank(self) -> int:
        return len(self.free)

    def dispersion(self, *, pearson: bool = False) -> float:
        if not pearson and (self.ml_dispersion or self.family.name in ("poisson", "negbin", "binomial")):
            return self.ml_dispersion or 1.0
        if len(self.y) <= self.rank:
            raise InputError(f"{len(self.y)} records are too few for {self.rank} coefficients and a dispersion")
        squares = (self.y - self.mu) ** 2 / self.family.statsmodels().variance(self.mu)
        return float(squares.sum() / (len(self.y) - self.rank))

    def log_likelihood(self) -> float | None:
        """As R reports it. Quasi-Poisson has none, nor has a Tweedie whose power is fixed."""
        name = self.family.name
        if name == "quasipoisson" or (name == "tweedie" and not self.ml_dispersion):
            return None
        if self.ml_dispersion:
            return _tweedie_likelihood(self, np.unique(self.y[self.y > 0], return_counts=True), self.ml_dispersion)
        scale = self.deviance / len(self.y) if name in ("lognormal", "gamma") else 1.0
        return float(self.family.statsmodels().loglike_obs(self.y, self.mu, scale=max(scale, 1e-300)).sum())

    def null_deviance(self) -> float:
        constant = replace(self.design.blocks[0], size=1, codes=np.zeros(len(self.y), np.intp))
        return solve(Design((constant,)), self.family, self.y, self.offset).deviance

    def covariance(self, *, pearson: bool = False, clusters: Array | None = None) -> Array:
        """From the expected information, with the shape held fixed; or the sandwich over `clusters`."""
        weights, scores = _working(self.family.statsmodels(), self.y, self.mu)
        free = np.ix_(self.free, self.free)
        bread = linalg.cho_solve(linalg.cho_factor(self.design.gram(weights)[free]), np.eye(self.rank))
        covariance = np.zeros((self.design.width,) * 2)
        if clusters is None:
            covariance[free] = bread * self.dispersion(pearson=pearson)
            return covariance
        count, n = len(np.unique(clusters)), len(self.y)
        if count < 2 or n <= self.rank:
            raise InputError("robust errors need at least two clusters, and more records than coefficients")
        sums = self.design.group_sums(scores, clusters)
        meat = (sums.T @ sums).toarray()[free] * count / (count - 1) * (n - 1) / (n - self.rank)
        covariance[free] = bread @ meat @ bread
        return covariance

    def comparable(self) -> Array:
        """The largest set of the first term's levels whose differences do not depend on what was aliased."""
        gram, size = self.design.gram(np.ones(len(self.y))), self.design.blocks[0].size
        present = gram.diagonal() > 0
        fixed = np.setdiff1d(np.flatnonzero(present), self.free)
        if not fixed.size:
            return present[:size]
        shifts = np.zeros((len(gram), fixed.size))  # how the coefficients could move without changing the fit
        free = linalg.cho_factor(gram[np.ix_(self.free, self.free)])
        shifts[self.free] = linalg.cho_solve(free, gram[np.ix_(self.free, fixed)])
        moves = shifts[:size] / np.abs(shifts).max(axis=0).clip(1e-300) @ np.sqrt(np.arange(2, fixed.size + 2))
        alike = (np.abs(moves[:, None] - moves) < 1e-6) & present[:size] & present[:size, None]
        return alike[alike.sum(axis=1).argmax()]


def _free_columns(design: Design, gram: Array) -> Array:
    """Cholesky in the formula's order, passing over each factor's first level and any column that adds no rank."""
    wanted = gram.diagonal() > 0
    for block, span in list(design.placed())[1:]:
        if block.values is None:
            wanted[span.start + wanted[span].argmax()] = False
    lower, free = np.zeros_like(gram), list[int]()
    for column in np.flatnonzero(wanted):
        rest = gram[column, column:] - lower[: len(free), column] @ lower[: len(free), column:]
        if rest[0] > _ALIASED * gram[column, column]:
            lower[len(free), column:] = rest / np.sqrt(rest[0])
            free.append(int(column))
    return np.array(free)


def _working(family: Any, y: Array, mu: Array) -> tuple[Array, Array]:
    """Each record's expected information, and its score, for the linear predictor."""
    slope = 1 / family.link.deriv(mu)
    ratio = slope / family.variance(mu)
    return slope * ratio, (y - mu) * ratio


def solve(design: Design, family: Family, y: Array, offset: Array, start: Glm | None = None) -> Glm:
    """Fit with the family's shape held fixed. `start` is a fit of the same design."""
    kind, first = family.statsmodels(), design.blocks[0]
    if start:
        free, coefficients = start.free, start.coefficients
    else:  # begin at each year's own mean
        free, coefficients = _free_columns(design, design.gram(np.ones(len(y)))), np.zeros(design.width)
        exposure = first.sums(np.exp(offset))[0]
        seen = np.flatnonzero(exposure)
        coefficients[seen] = kind.link(first.sums(y)[0, seen] / exposure[seen])

    def evaluate(trial: Array) -> tuple[Array, float]:
        with np.errstate(all="ignore"):  # a step too far gives no deviance, and is halved
            mu = kind.link.inverse(design.times(trial) + offset)
            return mu, float(kind.deviance(y, mu))

    mu, deviance = evaluate(coefficients)
    for _ in range(_MAX_ITERATIONS):
        weights, scores = _working(kind, y, mu)
        gradient, step = design.sums(scores), np.zeros(design.width)
        try:
            step[free] = linalg.cho_solve(linalg.cho_factor(design.gram(weights)[np.ix_(free, free)]), gradient[free])
        except (linalg.LinAlgError, ValueError):
            break
        done = step @ gradient < 1e-10 * max(deviance / len(y), 1e-6)  # the step is under 1e-5 standard errors
        for _ in range(40):
            mu, lower = evaluate(coefficients + step)
            if lower <= deviance + 1e-11 * (abs(deviance) + 1):
                break
            step /= 2
        coefficients, deviance = coefficients + step, lower
        if done:
            return Glm(design, family, y, offset, free, coefficients, mu, deviance)
    raise InputError(
        f"the {family.name} model of {' + '.join(design.terms)} did not converge; "
        "drop a term, merge its rare levels, or look for wild values"
    )


def fit(design: Design, family: Family, y: Array, offset: Array) -> Glm:
    """Fit, and estimate by maximum likelihood any theta or power that the family leaves open."""
    glm = solve(design, family, y, offset)
    if family.shape is not None or family.name not in ("negbin", "tweedie"):
        return glm
    return _with_theta(glm) if family.name == "negbin" else _with_power(glm)


def _with_shape(glm: Glm, shape: float) -> Glm:
    return solve(glm.design, Family(glm.family.name, shape), glm.y, glm.offset, glm)


def _with_theta(glm: Glm) -> Glm:
    """Theta and the coefficients are orthogonal, so taking them in turn settles in a few rounds."""
    values, counts = np.unique(glm.y, return_counts=True)

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        spread = (glm.mu - glm.y) / (theta + glm.mu) - np.log1p(glm.mu / theta)
        return float(counts @ (special.digamma(values + theta) - special.digamma(theta)) + spread.sum())

    low, high = np.log(THETA_LIMITS)
    for _ in range(_MAX_ITERATIONS):
        root = high if score(high) >= 0 else low if score(low) <= 0 else optimize.brentq(score, low, high, xtol=1e-9)
        before, glm = glm.family.shape, _with_shape(glm, float(np.exp(root)))
        if before and abs(1 / before - np.exp(-root)) < 1e-7 / before + 1e-8:
            return glm
    raise InputError("the estimate of theta did not converge; fix it with the setting theta")


def _tweedie_likelihood(glm: Glm, positives: tuple[Array, Array], dispersion: float) -> float:
    """The saturated likelihood less the scaled deviance: the costly series is summed once for each distinct catch."""
    values, counts = positives
    with np.errstate(all="ignore"):
        saturated = counts @ glm.family.statsmodels().loglike_obs(values, values, scale=dispersion)
    return float(saturated - glm.deviance / (2 * dispersion)) if np.isfinite(saturated) else -_IMPOSSIBLE


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """A rough search, then a parabola through points far enough apart that the series' rounding cannot move it."""
    gap = 1e-3
    x = float(optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": gap / 3}).x)
    left, middle, right = (function(x + side * gap) for side in (-1, 0, 1))
    curve = left + right - 2 * middle
    return float(np.clip(x + gap * (left - right) / (2 * curve), low, high)) if curve > 0 else x


def _with_power(glm: Glm) -> Glm:
    positives = np.unique(glm.y[glm.y > 0], return_counts=True)

    def cost(log_dispersion: float) -> float:
        return -_tweedie_likelihood(glm, positives, np.exp(log_dispersion))

    def profile(power: float) -> float:
        nonlocal glm
        glm = _with_shape(glm, float(power))
        guess = np.log(max(glm.deviance / len(glm.y), 1e-12))
        best = _minimum(cost, guess - 3, guess + 3)
        glm = replace(glm, ml_dispersion=float(np.exp(best)))
        return cost(best)

    if profile(_minimum(profile, *POWER_LIMITS)) >= _IMPOSSIBLE:
        raise InputError("the Tweedie likelihood cannot be evaluated for these records; fix the setting power")
    return glm
