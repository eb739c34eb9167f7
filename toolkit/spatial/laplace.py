"""One part of the delta model at given variances and range: its effects, and its marginal likelihood.

The columns are the year effect, the covariates, and the field's basis. Year effects and covariates have flat priors
and are integrated out with the fields (REML), so that forty year effects do not shrink the variances.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError

from .families import Family, Terms, terms
from .field import basis, stretching
from .solver import Array, Factor, Prior

Values = Mapping[str, float]  # any of range_km, spatial_sd, yearly_sd, rho, tow_sd, along and across
_KNOWN = 1e12  # a precision that holds an effect where it is


@dataclass(frozen=True)
class Part:
    """The tows of one part, in order of year."""

    family: Family
    y: Array
    year: Array
    km: Array
    covariates: Array
    knots_km: Array
    random_walk: bool = False

    @cached_property
    def years(self) -> Array:
        return np.unique(self.year)

    @cached_property
    def rows(self) -> list[slice]:
        edges = [*np.searchsorted(self.year, self.years), len(self.year)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def n_fixed(self) -> int:
        return int(1 + self.covariates.shape[1])

    def field_at(self, km: Array, values: Values) -> Array:
        if "range_km" not in values:
            return np.zeros((len(km), 0))
        return basis(km, self.knots_km, values["range_km"], stretching(values.get("along", 0), values.get("across", 0)))

    def prior(self, values: Values) -> tuple[Prior, float]:
        """The prior, and the log determinant of its proper part. A gap of k years is k steps of the yearly field."""
        fixed, knots, gaps = self.n_fixed, len(self.knots_km) * ("range_km" in values), np.diff(self.years)
        kept = np.ones(len(gaps)) if self.random_walk else values.get("rho", 0.0) ** gaps
        fresh = np.concatenate([[1.0], gaps if self.random_walk else 1 - kept**2])
        diagonal, ties = np.ones((1 + len(self.years), fixed + knots)), np.zeros((len(gaps), fixed + knots))
        diagonal[0, 1:fixed] = diagonal[1:, 0] = 0
        diagonal[1:, fixed:] = (1 / fresh + np.append(kept**2 / fresh[1:], 0))[:, None]
        ties[:, fixed:] = (kept / fresh[1:])[:, None]
        counts = [1, fixed - 1, knots]
        lasting = np.repeat([0, 1, values.get("spatial_sd", 0.0)], counts)
        yearly = np.repeat([1, 0, values.get("yearly_sd", 0.0)], counts)
        return Prior(lasting, yearly, diagonal, ties), float(-knots * np.log(fresh).sum())


def columns(covariates: Array, field: Array) -> Array:
    return np.hstack([np.ones((len(field), 1)), covariates, field])


class Mode:
    """The most probable effects, found by Newton steps from those of a `near` mode if there is one."""

    def __init__(self, part: Part, values: Values, near: Mode | None = None) -> None:
        self.part, self.values, self.sd = part, values, values.get("tow_sd", 1.0)
        same = near and all(near.values.get(key) == values.get(key) for key in ("range_km", "along", "across"))
        self.x: Array = near.x if near and same else columns(part.covariates, part.field_at(part.km, values))
        self.prior, log_prior_determinant = part.prior(values)
        near = near if near and near.z.shape == self.prior.diagonal.shape else None
        self.z: Array = near.z if near else self._start()
        self.factor: Factor = self._climb(near.factor if near and part.family != "lognormal" else None)
        n_flat = len(part.years) + part.n_fixed - 1
        volume = self.factor.log_determinant - log_prior_determinant - n_flat * np.log(2 * np.pi)
        self.nll = float(self._at(self.z)[0] + volume / 2)

    def _start(self) -> Array:
        z, part = np.zeros_like(self.prior.diagonal), self.part
        z[1:, 0] = [0 if part.family == "binomial" else np.log(part.y[rows].mean()) for rows in part.rows]
        return z

    def eta(self, z: Array) -> Array:
        coefficients = self.prior.coefficients(z)
        return np.concatenate([self.x[rows] @ own for rows, own in zip(self.part.rows, coefficients, strict=True)])

    def _at(self, z: Array) -> tuple[float, Terms]:
        found = terms(self.part.family, self.part.y, self.eta(z), self.sd)
        return float((z * self.prior.pull(z)).sum() / 2 - found.log_density.sum()), found

    def _gathered(self, by_tow: Array) -> Array:
        """Each effect's sum over its tows."""
        sums = np.array([by_tow[rows] @ self.x[rows] for rows in self.part.rows])
        return np.vstack([self.prior.lasting * sums.sum(axis=0), self.prior.yearly * sums])

    def _factor(self, weight: Array, prior: Prior) -> Factor:
        weighted = self.x * np.sqrt(weight)[:, None]
        return Factor(prior, [weighted[rows].T @ weighted[rows] for rows in self.part.rows])

    def _climb(self, factor: Factor | None) -> Factor:
        """A factor costs far more than a step, so an old one serves for as long as its steps shrink quickly."""
        value, found = self._at(self.z)
        gain = np.inf
        for _ in range(100):
            factor = factor or self._factor(found.weight, self.prior)
            slope = self._gathered(found.score) - self.prior.pull(self.z)
            step = factor.solve(slope)
            before, gain = gain, float((slope * step).sum())
            # Far from a tow's density the likelihood is nearly straight, and a whole step would land beyond return.
            longest = 1 if self.part.family == "lognormal" or gain < 1 else 3 / max(np.abs(self.eta(step)).max(), 3)
            for size in longest * 0.5 ** np.arange(30):
                if (trial := self._at(self.z + size * step))[0] <= value + 1e-11 * abs(value):
                    self.z, (value, found) = self.z + size * step, trial
                    break
            if self.part.family == "lognormal":  # one step is exact
                return factor
            if gain < 1e-15 and np.abs(step).max() < 1e-4:  # an effect that runs off to infinity gains ever less, too
                return self._factor(found.weight, self.prior)
            factor = factor if gain < before / 5 else None
        raise LinAlgError("the effects have no finite best value")

    @cached_property
    def terms(self) -> Terms:
        return self._at(self.z)[1]

    @cached_property
    def covariances(self) -> list[Array]:
        """Of each year's coefficients."""
        return list(self.factor.covariances())[::-1]

    @cached_property
    def field_covariances(self) -> list[Array]:
        """The same with year effects and covariates held, which is what retransformation has to allow for."""
        diagonal = np.where(self.prior.diagonal == 0, _KNOWN, self.prior.diagonal)
        return list(self._factor(self.terms.weight, replace(self.prior, diagonal=diagonal)).covariances())[::-1]

    def variance_at_tows(self, covariances: list[Array]) -> Array:
        return np.concatenate([variance(self.x[r], own) for r, own in zip(self.part.rows, covariances, strict=True)])

    def mean_coefficients(self) -> Array:
        """The mode, moved towards the mean by the skew of the likelihood."""
        skew = self.terms.skew * self.variance_at_tows(self.field_covariances)
        return self.prior.coefficients(self.z + self.factor.solve(self._gathered(skew)) / 2)

    def left_out(self) -> tuple[Array, Array]:
        """The mean and variance of eta at each tow had that tow been left out; NaN if it alone sets a year effect.

        Exact for the lognormal, and one Newton step for the others.
        """
        spread = self.variance_at_tows(self.covariances)
        others = 1 - spread * self.terms.weight
        spread = spread / np.where(others > 1e-6, others, np.nan)
        return self.eta(self.z) - spread * self.terms.score, spread


def variance(x: Array, covariance: Array) -> Array:
    return np.maximum(np.einsum("ij,ij->i", x @ covariance, x), 0)
