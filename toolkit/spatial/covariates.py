"""Depth and temperature, at the tows and carried from them to the grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from ..errors import InputError, Problem
from ..settings import spell_years
from .solver import Array

_LASTING = {"depth_m"}  # what is the same in every year


@dataclass(frozen=True)
class Covariates:
    """Two columns for each covariate: its standardized value and the square of that."""

    names: list[str]
    at_tows: Array
    on_grid: dict[int, Array]
    notes: list[str]


def _interpolated(known: pl.DataFrame, name: str, km: Array) -> Array:
    """An inverse-distance mean of the nearest tows, which never leaves the range that they observed."""
    away, nearest = KDTree(known["x_km", "y_km"].to_numpy()).query(km, list(range(1, min(known.height, 8) + 1)))
    return np.average(known[name].to_numpy()[nearest], axis=1, weights=1 / (away**2 + 1e-6))


def covariates(tows: pl.DataFrame, grid_km: Array, names: Sequence[str]) -> Covariates:
    years, km = tows["year"].to_numpy(), tows["x_km", "y_km"].to_numpy()
    at_tows, notes = [np.zeros((tows.height, 0))], []
    on_grid = {int(year): [np.zeros((len(grid_km), 0))] for year in np.unique(years)}
    for name in (names := list(dict.fromkeys(names))):
        known = tows.filter(pl.col(name).is_finite()) if name in tows else tows.clear()
        if known.is_empty() or known[name].n_unique() < 3:
            raise InputError(Problem("a covariate needs at least three different values among the tows", column=name))
        if name not in _LASTING and (without := on_grid.keys() - set(known["year"])):
            raise InputError(Problem(f"no tow of {spell_years(without)} has a value; leave out the years", column=name))
        values = tows[name].cast(pl.Float64).to_numpy().copy()
        centre, spread = known[name].to_numpy().mean(), known[name].to_numpy().std()
        lasting = _interpolated(known, name, grid_km) if name in _LASTING else None
        for year, columns in on_grid.items():
            source, absent = known if name in _LASTING else known.filter(year=year), (years == year) & np.isnan(values)
            values[absent] = _interpolated(source, name, km[absent]) if absent.any() else []
            field = _interpolated(source, name, grid_km) if lasting is None else lasting
            columns.append(((field - centre) / spread)[:, None] ** [1, 2])
        at_tows.append(((values - centre) / spread)[:, None] ** [1, 2])
        if filled := tows.height - known.height:
            notes.append(f"{filled} tows have no {name}, and take it from the tows around them")
    labels = [name + power for name in names for power in ("", "^2")]
    return Covariates(labels, np.hstack(at_tows), {year: np.hstack(own) for year, own in on_grid.items()}, notes)
