"""From fitted models to a yearly index: Francis's canonical form, delta models, and sums over areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from ..errors import InputError
from .design import Array, Design
from .glm import Glm

_WILDEST_VARIANCE = 25  # of a cell's log rate; its bias correction would be e to the half of this


@dataclass(frozen=True)
class Part:
    """One fitted model: the only one, or the `positive` or `binomial` half of a delta model."""

    name: str
    glm: Glm
    covariance: Array
    rows: Array  # which of the filtered records it was fitted to
    reference: Design  # the records over which the other terms are averaged

    def at_reference(self) -> tuple[Array, Array]:
        """The linear predictor at each level of the first term with the others at their means, and its covariance."""
        size = self.glm.design.blocks[0].size
        contrasts = np.tile(self.reference.means(), (size, 1))
        contrasts[:, :size] = np.eye(size)
        return contrasts @ self.glm.coefficients, contrasts @ self.covariance @ contrasts.T


@dataclass(frozen=True)
class Levels:
    """Log catch rates for each year, or each cell of year:area. They mean nothing where `known` is false."""

    log: Array
    covariance: Array
    known: Array
    probability: Array | None


def combine(parts: Sequence[Part], certain: Array) -> Levels:
    """Multiply a delta model's halves, taken as independent. Where `certain`, every record has a catch."""
    (log, covariance), known = parts[0].at_reference(), parts[0].glm.comparable()
    if len(parts) == 1:
        return Levels(log, covariance, known, None)
    logit, spread = parts[1].at_reference()
    probability = np.where(certain, 1, expit(logit))
    covariance = covariance + spread * np.outer(1 - probability, 1 - probability)
    return Levels(log + np.log(probability), covariance, known & (certain | parts[1].glm.comparable()), probability)


def canonical(years: Array, log: Array, covariance: Array) -> pl.DataFrame:
    """Scale to a geometric mean of 1, so that every year has a standard error and none is the baseline."""
    centre = np.eye(len(years)) - 1 / len(years)
    se = np.sqrt((centre @ covariance @ centre).diagonal().clip(0))
    return pl.DataFrame({"year": years, "index": np.exp(centre @ log), "se_log": se})


def area_sum(
    cells: pl.DataFrame, levels: Levels, zero: Array, weights: Mapping[str, float] | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The index from year:area, and its cells. A `zero` cell adds nothing; an empty one is filled from year + area."""
    names = cells[:, 1].cast(pl.String).to_numpy()
    areas, years = np.unique(names), np.unique(cells["year"].to_numpy()[levels.known])
    size = _area_sizes(areas, weights)
    place = np.searchsorted(years, cells["year"].to_numpy()) * len(areas) + np.searchsorted(areas, names)
    seen, nothing = place[levels.known], place[zero & np.isin(cells["year"].to_numpy(), years)]
    empty = np.setdiff1d(np.arange(len(years) * len(areas)), [*seen, *nothing])
    covariance = levels.covariance[np.ix_(levels.known, levels.known)]
    if covariance.diagonal().max() > _WILDEST_VARIANCE:
        raise InputError("some cells of year:area are barely estimated; merge areas, or drop a term")
    log = np.full(len(years) * len(areas), -np.inf)
    log[seen] = levels.log[levels.known] + covariance.diagonal() / 2
    year_of, area_of = np.divmod(np.arange(len(log)), len(areas))
    additive = np.hstack([np.eye(len(years))[year_of], np.eye(len(areas))[area_of]])
    fill, scatter = _fill(additive[seen], additive[empty], log[seen])
    log[empty] = fill @ log[seen] + scatter * (fill**2).sum(axis=1) / 2
    amount = np.exp(log) * size[area_of]
    totals = np.bincount(year_of, amount)
    shares = np.eye(len(years))[:, year_of] * amount / totals[:, None]
    slopes = shares[:, seen] + shares[:, empty] @ fill
    spread = slopes @ covariance @ slopes.T + scatter * shares[:, empty] @ shares[:, empty].T
    filled = np.isin(np.arange(len(log)), empty)
    table = {"year": years[year_of], "area": areas[area_of].tolist(), "cpue": np.exp(log), "filled": filled}
    return canonical(years, np.log(totals), spread), pl.DataFrame(table | {"share": shares.sum(axis=0)})


def _area_sizes(areas: Array, weights: Mapping[str, float] | None) -> Array:
    if weights is None:
        return np.ones(len(areas))
    faults = [f"the area '{area}' has records but no weight" for area in areas if area not in weights]
    faults += [
        f"the area '{area}' has a weight but no records to predict it from" for area in weights if area not in areas
    ]
    if faults:
        raise InputError("area_weights: " + "; ".join(faults))
    return np.array([weights[area] for area in areas])


def _fill(seen: Array, empty: Array, log: Array) -> tuple[Array, float]:
    """The least-squares map from the seen cells to the empty ones, and the variance of a cell about that fit."""
    inverse = np.linalg.pinv(seen, rtol=1e-10)
    if not np.allclose(empty @ inverse @ seen, empty, atol=1e-6):
        raise InputError("the empty cells of year:area cannot be filled: some areas share no year with the rest")
    spare = len(seen) - round(np.trace(inverse @ seen))
    return empty @ inverse, float(((log - seen @ (inverse @ log)) ** 2).sum() / max(spare, 1))
