"""From fitted parts to density on the grid, and to whatever is calculated from it, with standard errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from .families import expected
from .fitting import PartFit
from .laplace import Mode, columns, variance
from .solver import Array

_NUDGE = 0.01  # of a standard error


class Surface:
    """One part's expected value in each cell and year, and how uncertain a sum of its logs is."""

    def __init__(self, fit: PartFit, km: Array, covariates: Mapping[int, Array], *, corrected: bool) -> None:
        self.fit, self.km, self.covariates, self.corrected = fit, km, covariates, corrected
        self.years = {int(year): t for t, year in enumerate(fit.mode.part.years)}
        self.field = fit.mode.part.field_at(km, fit.mode.values)
        self.means, self.slopes = self._expected(fit.mode, self.field)
        # How the log of each value answers a change of one standard error in the variances and range.
        moved = (fit.moved(_NUDGE * direction) for direction in fit.root.T)
        self.answers = [
            np.log(self._expected(mode, mode.part.field_at(km, mode.values))[0] / self.means) / _NUDGE for mode in moved
        ]

    def _expected(self, mode: Mode, field: Array) -> tuple[Array, Array]:
        coefficients = mode.mean_coefficients() if self.corrected else mode.prior.coefficients(mode.z)
        found = []
        for year, t in self.years.items():
            x = columns(self.covariates[year], field)
            spread = variance(x, mode.field_covariances[t]) if self.corrected else np.zeros(len(x))
            found.append(expected(mode.part.family, x @ coefficients[t], spread, mode.sd))
        return np.array([mean for mean, _ in found]), np.array([slope for _, slope in found])

    def variance_of(self, year: int, cells: Array, slopes: Array) -> Array:
        """Of quantities whose slopes against the log of the value in each of `cells` are the rows of `slopes`."""
        t = self.years[year]
        x = (slopes * self.slopes[t, cells]) @ columns(self.covariates[year][cells], self.field[cells])
        return variance(x, self.fit.mode.covariances[t]) + sum((slopes @ own[t, cells]) ** 2 for own in self.answers)


@dataclass(frozen=True)
class Estimates:
    """One year of one measure. `strata` and `whole` hold each quantity's value and standard error."""

    density: Array
    strata: dict[str, tuple[float, float]]
    whole: dict[str, tuple[float, float]]


def estimate_year(surfaces: Sequence[Surface], year: int, shares: pl.DataFrame) -> Estimates:
    """The delta method. Density is the product of the surfaces, which are fitted apart and so err independently."""
    cells, area = shares["cell"].to_numpy(), shares["area_km2"].to_numpy()
    density = np.prod([surface.means[surface.years[year], cells] for surface in surfaces], axis=0)
    amount = density * area
    share, crowding = amount / amount.sum(), amount * density / (amount @ density)
    occupied = amount.sum() ** 2 / (amount @ density)
    whole = {"total": (amount.sum(), amount), "occupied_km2": (occupied, 2 * occupied * (share - crowding))}
    for name, km in zip(("x_km", "y_km"), surfaces[0].km[cells].T, strict=True):
        whole[name] = (share @ km, share * (km - share @ km))
    inside = {name: amount * (shares["stratum"] == name).to_numpy() for name in shares["stratum"].unique().sort()}

    def with_errors(quantities: Mapping[str, tuple[float, Array]]) -> dict[str, tuple[float, float]]:
        slopes = np.array([slope for _, slope in quantities.values()])
        errors = np.sqrt(np.sum([surface.variance_of(year, cells, slopes) for surface in surfaces], axis=0))
        return {name: (float(own[0]), float(se)) for (name, own), se in zip(quantities.items(), errors, strict=True)}

    return Estimates(density, with_errors({name: (own.sum(), own) for name, own in inside.items()}), with_errors(whole))
