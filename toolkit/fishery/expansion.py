"""Observers' pots expanded to a fleet's catch, with a bootstrap over vessels or trips.

Every quantity is an array whose first row is the estimate, and whose other rows are its replicates.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .frames import FATES, Frames
from .settings import CELL, GROUPS, Accounting

Array = NDArray[Any]
_KG, _WEIGHED = [f"kg_{group}" for group in GROUPS], [f"weighed_{group}" for group in GROUPS]
_SUMS = ["sampled_pots", *GROUPS.values(), *_KG, *_WEIGHED, *FATES]
_POTS, _COUNTS, _WEIGHTS, _MEASURED, _FATES = slice(0, 1), slice(1, 4), slice(4, 7), slice(7, 10), slice(10, 12)
_UNIT = [*CELL, "subfishery", "unit"]


@dataclass(frozen=True)
class Expansion:
    """One year of one fishery. `number` and `tonnes` have a column for each group; NaN is unknown."""

    number: Array
    tonnes: Array
    not_retained: Array  # the share of legal males that observers saw thrown back
    df: int = 0  # the degrees of freedom of its intervals; 0 if it can have none
    flags: list[str] = field(default_factory=list)


def unit_sums(frames: Frames, settings: Accounting) -> pl.DataFrame:
    """Pots, counts, weights and fates, summed for each vessel or trip. Crab with no pot have no unit."""
    unit = pl.concat_str("vessel", *(["trip"] if settings.resample == "trip" else []), separator="/", ignore_nulls=True)
    pots = frames.pots.with_columns(unit=unit.replace("", None))
    owners = pots.drop_nulls("pot_id").unique(["year", "pot_id"], keep="first").select("year", "pot_id", "unit")
    crab = frames.crab.join(owners, ["year", "pot_id"], "left", maintain_order="left")
    number, kg = pl.col("number"), pl.col("weight_kg")
    weighed = {group: (pl.col("crab_group") == group) & kg.is_not_null() for group in GROUPS}
    measured = crab.group_by(_UNIT).agg(
        *((number * kg).filter(own).sum().alias(f"kg_{group}") for group, own in weighed.items()),
        *(number.filter(own).sum().alias(f"weighed_{group}") for group, own in weighed.items()),
        *(number.filter(pl.col("legal") == fate.removeprefix("legal_")).sum().alias(fate) for fate in FATES),
    )
    counted = pots.group_by(_UNIT).agg(pl.sum("sampled_pots", *GROUPS.values(), *FATES))
    stated = pl.sum_horizontal(FATES).sum().over(CELL) > 0  # fates beside the counts already hold the measured crab
    listed = counted.filter(stated).select(*CELL, _stated=True).unique()
    measured = measured.join(listed, CELL, "left").with_columns(
        pl.when(pl.col("_stated").is_null()).then(pl.col(FATES))
    )
    return pl.concat([counted, measured], how="diagonal").group_by(_UNIT).agg(pl.sum(*_SUMS)).sort(_UNIT)


def usual_weights(units: pl.DataFrame, settings: Accounting) -> Array:
    """For a year with no crab measured: the stated weight, or the mean of this fishery's other years."""
    yearly = units.group_by("year").agg(pl.sum(*_KG, *_WEIGHED)).sort("year")
    means = [(yearly[kg] / yearly[n]).drop_nans().mean() for kg, n in zip(_KG, _WEIGHED, strict=True)]
    return np.array([settings.mean_weight_kg.get(g, mean) for g, mean in zip(GROUPS, means, strict=True)], float)


def _replicated(units: pl.DataFrame, count: int, random: np.random.Generator) -> tuple[Array, int]:
    """Rao and Wu's bootstrap: drawing one unit fewer, and scaling up, keeps a small fleet's variance unbiased."""
    drawn = (units["unit"].is_not_null() & (units["sampled_pots"] > 0)).to_numpy()
    weights, n = np.ones((count + 1, units.height)), int(drawn.sum())
    if n > 1:
        weights[1:, drawn] = random.multinomial(n - 1, np.full(n, 1 / n), count) * n / (n - 1)
    return weights @ units.select(_SUMS).to_numpy(), max(n - 1, 0) if count else 0


def ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.nan), where=bottom > 0)


def expand(
    cell: tuple[int, str], units: pl.DataFrame, lifts: dict[str, float], usual: Array, settings: Accounting
) -> Expansion:
    """Crab per sampled pot, times pot lifts, times mean weight. `lifts` are by subfishery."""
    random = np.random.default_rng([settings.seed, cell[0], zlib.crc32(cell[1].encode())])
    parts = {
        str(n): _replicated(rows, settings.bootstrap, random)
        for (n,), rows in units.group_by("subfishery", maintain_order=True)
    }
    pooled = sum((sums for sums, _ in parts.values()), np.zeros((settings.bootstrap + 1, len(_SUMS))))
    sampled = {name: part for name, part in parts.items() if part[0][0, 0] > 0}
    lifts = {name: count for name, count in sorted(lifts.items()) if count > 0}
    fates = ratio(pooled[:, _FATES][:, 1], pooled[:, _FATES].sum(axis=1))
    fates = np.where(np.isnan(fates), fates[0], fates)
    if not sampled or not lifts:
        unknown = np.full((settings.bootstrap + 1, len(GROUPS)), np.nan)
        return Expansion(unknown, unknown, fates, flags=["no_effort" if sampled else "no_sampled_pots"])
    # Effort that is not divided as the samples are can only be expanded by all of them together.
    apart = settings.expansion == "by_fishery" and sampled.keys() <= lifts.keys()
    rates = {name: sampled[name][0] if apart and name in sampled else pooled for name in lifts}
    number = np.sum([ratio(sums[:, _COUNTS], sums[:, _POTS]) * lifts[name] for name, sums in rates.items()], axis=0)
    kg = ratio(pooled[:, _WEIGHTS], pooled[:, _MEASURED])
    borrowed = np.isnan(kg[0]) & (number[0] > 0)
    kg = np.where(np.isnan(kg), np.where(np.isnan(kg[0]), usual, kg[0]), kg)
    df = sampled[max(sampled, key=lambda name: (lifts.get(name, 0), sampled[name][0][0, 0]))][1]
    flags = {
        "pooled": settings.expansion == "by_fishery" and sampled.keys() != lifts.keys(),
        "borrowed_weight": (borrowed & ~np.isnan(usual)).any(),
        "no_weight": (borrowed & np.isnan(usual)).any(),
        "single_unit": settings.bootstrap and not df and units["unit"].is_not_null().any(),
    }
    return Expansion(number, np.where(number == 0, 0, number * kg / 1000), fates, df, [f for f in flags if flags[f]])


def from_totals(totals: pl.DataFrame) -> Expansion:
    """Catch that the agency has expanded. A group that is not listed is unknown."""
    sums = {
        group: rows.select("number", "weight_t").to_numpy().sum(axis=0)
        for (group,), rows in totals.group_by("crab_group")
    }
    flags = []
    if "male" in sums:  # males that are not divided are all taken as sublegal, since none was kept
        sums |= {
            "sublegal_male": sums["male"] + sums.get("sublegal_male", 0),
            "legal_male": sums.get("legal_male", np.zeros(2)),
        }
        flags = ["males_undivided"]
    table = np.array([sums.get(group, [np.nan, np.nan]) for group in GROUPS])
    return Expansion(table[None, :, 0], table[None, :, 1], np.full(1, np.nan), flags=flags)
