"""Which tows count, and how much sea floor each one stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal

import polars as pl
from pydantic import Field, NonNegativeInt

from ..errors import InputError, Problem, Problems, failing_rows, row_problems
from ..settings import Settings
from .crab import SEXES, with_columns_present

CELL = ["year", "stratum"]
_OPTIONAL = {
    "tow_id": pl.String,
    "station": pl.String,
    "tow_type": pl.String,
    "stratum_area_km2": pl.Float64,
    "station_area_km2": pl.Float64,
    "latitude": pl.Float64,
    "longitude": pl.Float64,
}


class Design(Settings):
    """How tows are expanded to the survey area, and how uncertainty is stated."""

    expand_by: Literal["stratum", "station", "occupied_station"] = "stratum"
    retows: Literal["ignore", "females"] | None = None
    single_tow: Literal["no_cv", "cv_of_one"] = "no_cv"
    interval: Literal["lognormal", "normal"] = "lognormal"
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    seed: NonNegativeInt = 1


def check_tows(tows: pl.DataFrame, design: Design, specimens: pl.DataFrame | None = None) -> pl.DataFrame:
    """Refuse tows that cannot be expanded; return them with the optional columns filled in."""
    area = "stratum_area_km2" if design.expand_by == "stratum" else "station_area_km2"
    needed = ["year", "area_swept_km2", area] + (["tow_id"] if specimens is not None else [])
    if absent := [name for name in needed if name not in tows]:
        raise InputError(Problem("the tows need this column", column=name) for name in absent)
    if tows.is_empty():
        raise InputError("there are no tows")
    tows = with_columns_present(tows, _OPTIONAL).with_columns(
        pl.col("year").cast(pl.Int32),
        pl.col(area, "area_swept_km2").cast(pl.Float64),
        pl.col("tow_type").fill_null("standard"),
        tow_id=pl.col("tow_id").cast(pl.String).fill_null(pl.format("row {}", pl.int_range(1, pl.len() + 1))),
        stratum=pl.col("stratum").cast(pl.String) if "stratum" in tows else pl.lit("all"),
    )
    good = pl.col("tow_type") != "bad"
    faults = [
        ("tow_id", ~pl.col("tow_id").is_first_distinct(), "tow {tow_id} appears twice"),
        ("year", pl.col("year").is_null(), "tow {tow_id} has no year"),
        ("area_swept_km2", good & ~_positive("area_swept_km2"), "tow {tow_id} needs an area swept above 0"),
        ("stratum", good & pl.col("stratum").is_null(), "tow {tow_id} has no stratum"),
        (area, good & ~_positive(area), "tow {tow_id} in stratum '{stratum}' has no area in {year}"),
    ]
    if design.expand_by == "stratum":
        usual = pl.col(area).drop_nulls().mode().min().over(CELL)
        differs = good & ((pl.col(area) / usual - 1).abs() > 1e-9)
        faults.append((area, differs, "stratum '{stratum}' has more than one area in {year}"))
    problems = Problems(failing_rows(tows, faults))
    if specimens is not None:
        orphans = crab_without_tow(specimens, tows)
        problems += row_problems(orphans, "tow_id", "this crab's tow {tow_id} is not in the tow table")
    problems.raise_any()
    return tows.with_columns(pl.col("station").cast(pl.String).fill_null("tow " + pl.col("tow_id")))


def crab_without_tow(specimens: pl.DataFrame, tows: pl.DataFrame) -> pl.DataFrame:
    known = tows["tow_id"].cast(pl.String).implode()
    return specimens.filter(~pl.col("tow_id").cast(pl.String).is_in(known).fill_null(False))


def _positive(column: str) -> pl.Expr:
    return (pl.col(column).is_finite() & (pl.col(column) > 0)).fill_null(False)


def expand_tows(tows: pl.DataFrame, sexes: Sequence[str], design: Design) -> pl.DataFrame:
    """Keep the tows that count for `sexes`, and add the crab in the survey area per crab caught.

    `expansion_male` and `expansion_female` differ where a re-tow replaces the first tow for females.
    Tows repeated at a station share that station's weight. `station_km2` is the area it stands for.
    """
    station = [*CELL, "station"]
    standard, retow = pl.col("tow_type") == "standard", pl.col("tow_type") == "retow"
    if design.retows is None and "female" in sexes and tows.select(retow.any()).item():
        raise InputError(
            "the tows include re-tows and the category may include females: set retows to 'females' "
            "(a re-tow replaces the first tow, as for red king crab) or 'ignore'"
        )
    replaced = retow.any().over(station) & (design.retows == "females")
    counts = {"male": standard, "female": pl.when(replaced).then(retow).otherwise(standard)}
    tows = tows.with_columns((counts[sex] & (sex in sexes)).alias(sex) for sex in SEXES)
    tows = tows.filter(pl.col("male") | pl.col("female"))
    if design.expand_by == "stratum":
        area = pl.col("stratum_area_km2") / pl.col("station").n_unique().over(CELL)
    else:
        area = pl.col("station_area_km2").mean().over(station)
    share = {sex: pl.col(sex) / pl.col(sex).sum().over(station).clip(1) for sex in SEXES}
    return tows.with_columns(
        area.alias("station_km2"),
        *((share[sex] * area / pl.col("area_swept_km2")).alias(f"expansion_{sex}") for sex in SEXES),
    ).drop(SEXES)


def expand_crab(crab: pl.DataFrame, tows: pl.DataFrame) -> pl.DataFrame:
    """Keep the crab that count in their tow, with the `expansion` of that tow for their sex."""
    keys = tows.select("tow_id", "year", "expansion_male", "expansion_female")
    female = pl.col("sex") == "female"
    return (
        crab.drop("year", strict=False)
        .with_columns(pl.col("tow_id").cast(pl.String))
        .join(keys, on="tow_id", validate="m:1", maintain_order="left")
        .with_columns(expansion=pl.when(female).then("expansion_female").otherwise("expansion_male"))
        .filter(pl.col("expansion") > 0)
    )
