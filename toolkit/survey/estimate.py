"""The stratified area-swept estimator: tows to strata to the stock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ..errors import InputError
from ..flags import flags
from ..settings import spell_years
from .catches import catches_from_crab, catches_from_totals
from .crab import Biology, Category, describe_crab, select_crab
from .design import CELL, Design, check_tows
from .intervals import MEASURES, bootstrap, formula_interval, named

_FLAGS = {
    "single_tow_stratum": "a stratum has a single station, so its variance is unknown",
    "unsampled_stratum": "a stratum has no tows, so the index covers only part of the area",
    "filled_catch": "some catches lack a number or a weight, filled from the year's mean weight",
    "no_crab": "no crab were caught, so the index is 0 and has no CV",
}


@dataclass(frozen=True)
class SurveyIndex:
    """An index at each level of the calculation, with notes on what was left out or is in doubt."""

    tows: pl.DataFrame
    strata: pl.DataFrame
    stock: pl.DataFrame
    notes: list[str]


def area_swept(
    tows: pl.DataFrame,
    specimens: pl.DataFrame | None = None,
    *,
    category: Category | Mapping[str, Category] | None = None,
    design: Design | None = None,
    biology: Biology | None = None,
    strata: pl.DataFrame | None = None,
) -> SurveyIndex:
    """Estimate abundance and biomass by year from a stratified trawl survey.

    Args:
        tows: every tow, empty ones too: year, stratum, stratum_area_km2 and area_swept_km2; optionally
            station and tow_type (standard, retow or bad). Without `specimens`, also catch_number,
            catch_kg or both.
        specimens: measured crab, joined on tow_id: sampling_factor and whichever of sex, size_mm,
            shell_condition, clutch and weight_g the category needs.
        category: which crab count, or several categories by name.
        strata: the strata that should have been sampled (stratum, stratum_area_km2 and optionally year).
            Without it, a stratum counts as unsampled in a year whose area falls short for lack of it.

    >>> tows = pl.DataFrame({"year": 2024, "stratum": "a", "stratum_area_km2": 100.0,
    ...                      "area_swept_km2": 0.5, "catch_number": [0, 3]})
    >>> area_swept(tows).stock.select("abundance", "abundance_cv").row(0)
    (300.0, 1.0)
    """
    design, biology = design or Design(), biology or Biology()
    categories = category if isinstance(category, Mapping) else {"all": category or Category()}
    tows = check_tows(tows, design, specimens)
    crab = None if specimens is None else describe_crab(specimens, biology)
    parts, notes = [], []
    for name, chosen in categories.items():
        catches, said = _catches(tows, crab, chosen, design, biology)
        tables = _estimate(catches, design, strata)
        parts.append([table.select(pl.lit(name).alias("category"), pl.all()) for table in tables])
        said += _flag_notes(tables[-1])
        notes += [f"{name}: {note}" if len(categories) > 1 else note for note in said]
    by_tow, by_stratum, stock = (pl.concat(level) for level in zip(*parts, strict=True))
    return SurveyIndex(by_tow, by_stratum, stock, notes)


def _catches(
    tows: pl.DataFrame, crab: pl.DataFrame | None, category: Category, design: Design, biology: Biology
) -> tuple[pl.DataFrame, list[str]]:
    notes = []
    if crab is not None:
        selected, unknown = select_crab(crab, category, biology)
        catches = catches_from_crab(tows, selected, category.sexes, design)
        notes += [f"{unknown} crab are left out: their sex, size, clutch or shell is not known"] * bool(unknown)
    elif set(category.needs) - {"sex"}:
        raise InputError("selecting crab by size, maturity or shell needs specimens, not catch totals")
    else:
        catches = catches_from_totals(tows, category.sexes, design)
    unused = tows.join(catches, on="tow_id", how="anti")["tow_type"]
    reasons = {"bad": "marked bad", "retow": "re-tows", "standard": "replaced by a re-tow, or with no catch record"}
    notes += [f"{n} tows are not used: {why}" for kind, why in reasons.items() if (n := (unused == kind).sum())]
    if design.expand_by == "occupied_station":
        catches = catches.filter((pl.col("catch_number") > 0).any().over(*CELL, "station"))
    if catches.is_empty():
        raise InputError("no tow is left to estimate from")
    return catches, notes


def _sum(column: str) -> pl.Expr:
    """A sum that is unknown if any part is."""
    return pl.when(~pl.col(column).has_nulls()).then(pl.col(column).sum())


def _estimate(catches: pl.DataFrame, design: Design, strata: pl.DataFrame | None) -> list[pl.DataFrame]:
    catches = catches.sort(*CELL, "station", "tow_id")
    stations = catches.group_by(*CELL, "station", maintain_order=True).agg(
        *map(_sum, [*MEASURES, "catch_number"]),
        pl.col("station_km2").first(),
        pl.col("filled").any(),
        n_tows=pl.len(),
        n_positive_tows=(pl.max_horizontal("catch_number", "catch_kg") > 0).sum(),
    )
    by_stratum = _strata(stations, design)
    if design.expand_by == "stratum":
        by_stratum = pl.concat([by_stratum, _unsampled(by_stratum, strata)], how="diagonal_relaxed").sort(CELL)
    stock = _stock(by_stratum, design)
    if design.bootstrap:
        stock = stock.join(bootstrap(stations, design), on="year", maintain_order="left").with_columns(
            pl.when(pl.col(named(measure, "cv")).is_not_null()).then(pl.col(f"^{stem}_bootstrap_.*$")).name.keep()
            for measure, (stem, _) in MEASURES.items()
        )
    by_tow = catches.select(
        *CELL,
        *["station", "tow_id", "latitude", "longitude", "area_swept_km2", "catch_number", "catch_kg"],
        *MEASURES,
        "filled",
        density_per_km2=pl.col("catch_number") / pl.col("area_swept_km2"),
        density_kg_per_km2=pl.col("catch_kg") / pl.col("area_swept_km2"),
    )
    return [by_tow, by_stratum.drop("filled"), stock]


def _strata(stations: pl.DataFrame, design: Design) -> pl.DataFrame:
    """A stratum's total is the sum of its n stations' contributions, with variance n times theirs."""
    single = pl.col("n_stations") == 1
    table = stations.group_by(CELL, maintain_order=True).agg(
        *map(_sum, [*MEASURES, "catch_number"]),
        *((pl.len() * pl.col(m).var()).sqrt().alias(named(m, "se")) for m in MEASURES),
        pl.col("n_tows", "n_positive_tows").sum(),
        pl.col("filled").any(),
        area_km2=pl.col("station_km2").sum(),
        n_stations=pl.len(),
    )
    for measure in MEASURES:
        total, se = pl.col(measure), named(measure, "se")
        assumed = total if design.single_tow == "cv_of_one" else None
        table = table.with_columns(
            pl.when(single).then(assumed).when(total.is_not_null()).then(pl.col(se)).alias(se)
        ).with_columns(pl.when(total > 0).then(pl.col(se) / total).alias(named(measure, "cv")))
    return table.with_columns(flag=pl.when(single).then(pl.lit("single_tow_stratum")))


def _unsampled(sampled: pl.DataFrame, strata: pl.DataFrame | None) -> pl.DataFrame:
    years = sampled.group_by("year").agg(covered_km2=pl.col("area_km2").sum())
    if strata is not None:
        listed = strata.select(
            pl.col("stratum").cast(pl.String),
            area_km2=pl.col("stratum_area_km2").cast(pl.Float64),
            listed_year=pl.col("year") if "year" in strata else None,
        )
        expected = years.join(listed, how="cross").filter(
            pl.col("listed_year").fill_null(pl.col("year")) == pl.col("year")
        )
    else:
        # Strata that were merged or split leave the area whole; a missed one leaves it short.
        seen = sampled.select(*CELL, "area_km2").join(years, on="year")
        expected = (
            years.join(seen, how="cross", suffix="_then")
            .sort((pl.col("year") - pl.col("year_then")).abs(), "year_then")
            .unique(CELL, keep="first")
            .filter(pl.col("covered_km2") < pl.col("covered_km2_then") - pl.col("area_km2") / 2)
        )
    return (
        expected.unique(CELL)
        .join(sampled, on=CELL, how="anti")
        .select(*CELL, "area_km2", n_stations=0, n_tows=0, n_positive_tows=0, flag=pl.lit("unsampled_stratum"))
    )


def _stock(by_stratum: pl.DataFrame, design: Design) -> pl.DataFrame:
    sampled = pl.col("n_stations") > 0
    area = by_stratum.group_by("year").agg(
        area_share=pl.col("area_km2").filter(sampled).sum() / pl.col("area_km2").sum(),
        unsampled_stratum=(~sampled).any(),
    )
    variances = {m: pl.col(named(m, "se")) ** 2 for m in MEASURES}
    freedom = (pl.col("n_stations") - 1).clip(1)
    stock = (
        by_stratum.filter(sampled)
        .group_by("year", maintain_order=True)
        .agg(
            *map(_sum, [*MEASURES, "catch_number"]),
            *(pl.when(~v.has_nulls()).then(v.sum().sqrt()).alias(named(m, "se")) for m, v in variances.items()),
            # Satterthwaite's degrees of freedom: few when one small stratum holds most of the variance.
            *((v.sum() ** 2 / (v**2 / freedom).sum()).alias(named(m, "df")) for m, v in variances.items()),
            pl.col("n_tows", "n_positive_tows", "n_stations", "area_km2").sum(),
            single_tow_stratum=(pl.col("n_stations") == 1).any(),
            filled_catch=pl.col("filled").any(),
        )
        .join(area, on="year", maintain_order="left")
        .with_columns(no_crab=pl.col("n_positive_tows") == 0)
    )
    for measure in MEASURES:
        stock = formula_interval(stock, measure, design).drop(named(measure, "df"))
    return stock.with_columns(flags=flags(**{flag: pl.col(flag) for flag in _FLAGS})).drop(*_FLAGS)


def _flag_notes(stock: pl.DataFrame) -> list[str]:
    years = {flag: stock.filter(pl.col("flags").str.contains(flag))["year"] for flag in _FLAGS}
    return [f"{spell_years(found)}: {_FLAGS[flag]}" for flag, found in years.items() if len(found)]
