"""A stratified random trawl survey of a simulated stock that lies in drifting patches."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from .stock import EDGES_MM, LEGAL_MM, POT_SELECTIVITY, SIZES_MM, SURVEY_SELECTIVITY, YEARS, Array, Stock, grams

SOUTH, WEST, HEIGHT_KM, WIDTH_KM = 57.0, -167.0, 110.0, 120.0
STRATA = {"north": (0.6, 1.0), "south": (0.0, 0.6)}  # as shares of the height
NO_SURVEY = 2020
_MOST_MEASURED = 30


def _patches(random: np.random.Generator, range_km: float) -> Callable[[Array], Array]:
    """A smooth random surface with variance 1, over positions in km."""
    waves, phases = random.normal(0, 2 / range_km, (2, 30)), random.uniform(0, 2 * np.pi, 30)
    return lambda positions: np.cos(positions @ waves + phases).sum(axis=1) * np.sqrt(2 / 30)


def _positions(random: np.random.Generator, per_stratum: int) -> Array:
    """Kilometres east and north, stratum by stratum."""
    shares = [random.uniform((0, low), (1, high), (per_stratum, 2)) for low, high in STRATA.values()]
    return np.concatenate(shares) * (WIDTH_KM, HEIGHT_KM)


def simulate_survey(
    stock: Stock, seed: int = 1, tows_per_stratum: int = 30, patchiness: float = 0.7
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Tows and crab, in crabstock's own columns. Large catches are subsampled."""
    random = np.random.default_rng([seed, 2])
    habitat = _patches(random, 60)
    cells = (np.mgrid[0:60, 0:55].reshape(2, -1).T + 0.5) * 2
    count, area_km2 = tows_per_stratum * len(STRATA), WIDTH_KM * HEIGHT_KM
    tows, crab = [], []
    for year, males, females in zip(YEARS, stock.males, stock.females, strict=True):
        if year == NO_SURVEY:
            continue
        drift, places = _patches(random, 40), _positions(random, tows_per_stratum)
        both = np.concatenate([places, cells])
        surface = np.exp(patchiness * (habitat(both) + 0.6 * drift(both)) + 1.2 * both[:, 1] / HEIGHT_KM)
        available = np.concatenate([males, females]) * np.tile(SURVEY_SELECTIVITY, 2)
        distance_km, net_width_m = (random.normal(2.8, 0.15, count).round(3), random.normal(16.5, 0.6, count).round(2))
        expected = (
            surface[:count] / surface[count:].mean() * available.sum() / area_km2 * distance_km * net_width_m / 1000
        )
        ids = year * 10_000 + np.arange(1, count + 1)
        tows.append(
            pl.DataFrame(
                {
                    "tow_id": ids,
                    "year": np.full(count, year),
                    "stratum": np.repeat(list(STRATA), tows_per_stratum),
                    "stratum_area_km2": np.repeat(
                        [round((high - low) * area_km2) for low, high in STRATA.values()], tows_per_stratum
                    ),
                    "distance_km": distance_km,
                    "net_width_m": net_width_m,
                    "area_swept_km2": (distance_km * net_width_m / 1000).round(8),
                    "latitude": (SOUTH + places[:, 1] / 111.3).round(4),
                    "longitude": (WEST + places[:, 0] / 59.9).round(4),
                    "depth_m": (90 - 0.3 * places[:, 1] + random.normal(0, 3, count)).round(),
                }
            )
        )
        crab.append(_measure(random, ids, random.poisson(expected * random.gamma(4, 1 / 4, count)), available))
    return pl.concat(tows), pl.concat(crab)


def _measure(random: np.random.Generator, tow_ids: Array, caught: Array, available: Array) -> pl.DataFrame:
    measured = np.minimum(caught, _MOST_MEASURED)
    count = int(measured.sum())
    female, size_class = np.divmod(random.choice(len(available), count, p=available / available.sum()), len(SIZES_MM))
    size_mm = EDGES_MM[size_class] + random.integers(0, 100, count) / 10
    clutch = np.where(
        size_mm + random.normal(0, 4, count) < 92, 0, random.choice([1, 4, 5, 6], count, p=[0.05, 0.15, 0.3, 0.5])
    )
    return pl.DataFrame(
        {
            "tow_id": np.repeat(tow_ids, measured),
            "sex": np.where(female, "female", "male"),
            "size_mm": size_mm,
            "shell_condition": 2 + (random.uniform(60, 260, count) < size_mm),
            "clutch": pl.Series(clutch).set(pl.Series(female == 0), None),
            "sampling_factor": np.repeat(caught / np.maximum(measured, 1), measured).round(4),
            "weight_g": grams(size_mm).round(1),
        }
    )


def simulate_pot_survey(stock: Stock, seed: int = 1, pots: int = 40) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Research pots set every third year, and their males counted by stage."""
    random, stages = np.random.default_rng([seed, 5]), {"sublegal": SIZES_MM < LEGAL_MM, "legal": SIZES_MM > LEGAL_MM}
    years = np.repeat(YEARS[::3], pots)
    placed = pl.DataFrame({"pot_id": years * 1000 + np.arange(len(years)) % pots + 1, "year": years})
    ground, available = random.gamma(1.5, 1 / 1.5, len(years)), stock.males[years - YEARS[0]] * POT_SELECTIVITY
    counts = (
        placed.select("pot_id", stage=pl.lit(name), sampling_factor=random.poisson(1e-5 * ground * (available @ sizes)))
        for name, sizes in stages.items()
    )
    return placed, pl.concat(counts).filter(pl.col("sampling_factor") > 0).sort("pot_id", "stage")
