"""A simulated king crab stock, 1995-2025, whose recruitment falls by half in 2010."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import expit, gammainc

Array = NDArray[Any]

YEARS = np.arange(1995, 2026)
EDGES_MM = np.arange(80.0, 161.0, 10)
SIZES_MM = (EDGES_MM[:-1] + EDGES_MM[1:]) / 2
NATURAL_MORTALITY = 0.18
MATURE_MM, LEGAL_MM = 120, 130
HANDLING_MORTALITY = 0.2
POT_SELECTIVITY = expit((SIZES_MM - 112) / 7)
RETENTION = expit((SIZES_MM - LEGAL_MM) / 2)
SURVEY_SELECTIVITY = expit((SIZES_MM - 88) / 6)


def grams(size_mm: Array) -> Array:
    return 0.000403 * size_mm**3.141334


@dataclass(frozen=True)
class Stock:
    """Arrays have a row for each year and a column for each size class. The last year is not yet fished."""

    males: Array  # at the survey
    females: Array
    caught: Array  # males brought aboard by the pot fishery, kept or not
    f: Array
    mmb_t: Array
    recruits: Array

    @property
    def truth(self) -> pl.DataFrame:
        tonnes = grams(SIZES_MM) / 1e6
        return pl.DataFrame(
            {
                "year": YEARS,
                "mmb_t": self.mmb_t,
                "recruits": self.recruits,
                "f": self.f,
                "survey_males": self.males @ SURVEY_SELECTIVITY,
                "retained_t": self.caught @ (RETENTION * tonnes),
                "discarded_t": self.caught @ ((1 - RETENTION) * tonnes),
            }
        )


def _transition() -> Array:
    molt = expit((140 - SIZES_MM) / 12)
    landing = np.triu(np.diff(gammainc((SIZES_MM[:, None] + 15) / 0.3, EDGES_MM / 0.3), axis=1))
    return molt[:, None] * landing / landing.sum(axis=1, keepdims=True) + np.diag(1 - molt)


def simulate_stock(seed: int = 1) -> Stock:
    """A year is: survey, 0.3 of natural mortality, the fishery, 0.35 more, mating, the rest, molt, recruits."""
    random = np.random.default_rng([seed, 0])
    transition, entry = _transition(), np.pad([0.7, 0.3], (0, len(SIZES_MM) - 2))
    recruits = np.where(YEARS < 2010, 9e5, 4.5e5) * random.lognormal(-0.08, 0.4, len(YEARS))
    f = np.interp(YEARS, [1995, 2005, 2014, 2024], [0.15, 0.5, 0.4, 0.12]) * random.lognormal(0, 0.15, len(YEARS))
    f[-1] = 0
    deadly = POT_SELECTIVITY * (RETENTION + (1 - RETENTION) * HANDLING_MORTALITY)
    survival = np.exp(-NATURAL_MORTALITY)
    males = females = np.linalg.solve((np.eye(len(SIZES_MM)) - survival * transition).T, 7e5 * entry)
    rows = []
    for year_f, year_recruits in zip(f, recruits, strict=True):
        on_grounds, z = males * survival**0.3, year_f * deadly + 1e-12
        caught = on_grounds * year_f * POT_SELECTIVITY * -np.expm1(-z) / z
        mating = on_grounds * np.exp(-z) * survival**0.35
        rows.append((males, females, caught, mating @ (grams(SIZES_MM) * (SIZES_MM >= MATURE_MM)) / 1e6))
        males = mating * survival**0.35 @ transition + year_recruits * entry
        females = females * survival**2 @ transition + 0.6 * year_recruits * entry
    at_survey, females_at_survey, caught, mmb_t = map(np.array, zip(*rows, strict=True))
    return Stock(at_survey, females_at_survey, caught, f, mmb_t, recruits)


def simulate_catch(stock: Stock, seed: int = 1) -> pl.DataFrame:
    """Yearly retained and discarded tonnes, observed with error."""
    random = np.random.default_rng([seed, 1])
    truth = stock.truth.head(-1)
    return pl.concat(
        truth.select(
            "year",
            part=pl.lit(part),
            value=(pl.col(f"{part}_t") * random.lognormal(0, cv, truth.height)).round(2),
            cv=cv,
        )
        for part, cv in (("retained", 0.03), ("discarded", 0.2))
    )
