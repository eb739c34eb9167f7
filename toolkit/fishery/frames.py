"""Give every fishery frame all of its columns, class its crab, and count the vessels behind a cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ..errors import Problems, failing_rows
from ..settings import parse_years
from ..survey.crab import Biology, describe_crab, with_columns_present
from .settings import CELL, GROUPS, Accounting, FisheryData

FATES = ["legal_retained", "legal_not_retained"]
_TEXT = ["fishery", "subfishery", "vessel", "permit_holder", "processor", "area"]
_COLUMNS = {
    "pots": (["trip", "pot_id", "measured"], ["sampled_pots", "pot_lifts", *GROUPS.values(), *FATES]),
    "crab": (["pot_id", "sex", "legal", "shell", "maturity"], ["size_mm", "number", "clutch"]),
    "dockside": (["sex", "legal", "shell"], ["size_mm", "number"]),
    "tickets": (
        ["delivery"],
        ["pot_lifts", *(f"{part}_{u}" for part in ("landed", "deadloss") for u in ("number", "t"))]
        + [f"incidental_{part}_{u}" for part in ("landed", "deadloss") for u in ("number", "t")],
    ),
    "totals": (["crab_group"], ["number", "weight_t"]),
    "groundfish": (["sex"], ["number", "weight_t", "cv"]),
}


@dataclass(frozen=True)
class Frames:
    """FisheryData with nothing optional: an absent frame is empty, and an absent column is null."""

    pots: pl.DataFrame
    crab: pl.DataFrame
    dockside: pl.DataFrame
    tickets: pl.DataFrame
    totals: pl.DataFrame
    groundfish: pl.DataFrame


def complete(data: FisheryData, settings: Accounting) -> Frames:
    """The rows of the fisheries that are counted."""
    frames = {}
    for name, (text, numbers) in _COLUMNS.items():
        types: dict[Any, Any] = dict.fromkeys([*_TEXT, *text], pl.String) | dict.fromkeys(numbers, pl.Float64)
        types |= {"year": pl.Int32, "n_vessels": pl.Int32, "public": pl.Boolean}
        given = getattr(data, name)
        frames[name] = (
            (pl.DataFrame(schema=types) if given is None else with_columns_present(given, types).cast(types))
            .filter(pl.col("fishery").is_in(list(settings.handling_mortality)))
            .with_columns(pl.col("subfishery").fill_null(pl.col("fishery")), pl.col("public").fill_null(False))
        )
    frames["pots"] = frames["pots"].with_columns(pl.col("sampled_pots").fill_null(1))
    frames["crab"] = _classed(frames["crab"], settings)
    frames["dockside"] = frames["dockside"].with_columns(pl.col("sex").fill_null("male"), pl.col("number").fill_null(1))
    unsampled = (pl.col("sampled_pots") == 0) & (pl.sum_horizontal(GROUPS.values()) > 0)
    Problems(failing_rows(frames["pots"], [("sampled_pots", unsampled, "crab were counted in no pots")])).raise_any()
    return Frames(**frames)


def _classed(crab: pl.DataFrame, settings: Accounting) -> pl.DataFrame:
    """Add `crab_group` and `weight_kg`. The observer's legal code wins; size decides only where it is missing."""
    sizes = settings.legal_size_mm
    limit = pl.lit(sizes, pl.Float64) if not isinstance(sizes, dict) else _by_year(sizes)
    code, sex = pl.col("legal"), pl.col("sex")
    legal = pl.when(code.is_null()).then(pl.col("size_mm") >= limit).when(code != "female").then(code != "sublegal")
    group = (
        pl.when((sex == "female") | (sex.is_null() & (code == "female")))
        .then(pl.lit("female"))
        .when((sex == "male") & legal)
        .then(pl.lit("legal_male"))
        .when((sex == "male") & ~legal)
        .then(pl.lit("sublegal_male"))
    )
    # A mature female is weighed by the curve for those with eggs, which the survey's clutch code 2 selects.
    mature = pl.coalesce(pl.col("maturity") == "mature", pl.col("clutch") > 0)
    measures = crab.select("sex", "size_mm", clutch=2 * mature.cast(pl.Int32))
    weights = (
        describe_crab(measures, Biology(length_weight=settings.length_weight))["weight_kg"] if crab.height else None
    )
    return crab.with_columns(pl.col("number").fill_null(1), crab_group=group, weight_kg=pl.lit(weights, pl.Float64))


def _by_year(sizes: dict[str, float]) -> pl.Expr:
    yearly = {year: size for years, size in sizes.items() for year in parse_years(years)}
    return pl.col("year").replace_strict(yearly, default=None, return_dtype=pl.Float64)


def count_vessels(frames: Iterable[pl.DataFrame], by: Sequence[str] = CELL) -> pl.DataFrame:
    """For each cell, whether all its records are `public`, and `n_vessels` among those that are not.

    That is the fewest distinct vessels, permit holders or processors in any one of the frames. It is null if a
    frame cannot tell. A row that sums several vessels may state their number, and the largest is a lower bound.
    """
    types = dict.fromkeys(["vessel", "permit_holder", "processor"], pl.String) | {"n_vessels": pl.Int32}
    private, counts = ~pl.col("public").fill_null(False), []
    vessels, *others = (
        pl.col(name).filter(private).drop_nulls().n_unique().replace(0, None) for name in list(types)[:3]
    )
    least = pl.max_horizontal(vessels, pl.col("n_vessels").filter(private).max())
    count = pl.when(least.is_not_null()).then(pl.min_horizontal(least, *others)).cast(pl.Int32)
    for frame in frames:
        rows = with_columns_present(frame, types | {"public": pl.Boolean})
        counts.append(rows.group_by(by).agg(n_vessels=count, public=~private.any()))
    known = (pl.col("n_vessels").is_not_null() | pl.col("public")).all()
    return pl.concat(counts).group_by(by).agg(pl.when(known).then(pl.min("n_vessels")), pl.col("public").all())
