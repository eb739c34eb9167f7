"""A spatial model's estimates as tables, in the columns of the design-based ones where there are such."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import ndtri

from ..flags import flags
from ..settings import spell_years
from ..survey import Design, SurveyIndex
from ..survey.intervals import MEASURES, named
from .fitting import PartFit
from .gaps import with_gaps_filled
from .grid import Grid
from .positions import Plane
from .prediction import Estimates
from .samples import DENSITIES

ByYear = Mapping[tuple[str, int], Estimates]  # by measure and year
CONVERGED = "Converged: each part is at its best fit, and the tows determine its variances and range."
DESIGN_ONLY = ("has a single station", "a stratum has no tows")  # notes that do not hold for a model
_UNITS = {"abundance": 1.0, "biomass_t": 1e-3}  # per unit of density times km2
_NOTES = {
    "all_positive": "every tow caught crab, so the chance of an encounter is fixed at 1",
    "predicted_area": "the survey covered less than the index's area, and the rest is predicted from the fields",
    "unsampled_stratum": "a stratum was never towed and has no polygon, so the index covers only part of the area",
    "interpolated": "there was no survey, so the index is interpolated and a fit leaves it out",
}


def stem(part: str) -> str:
    return MEASURES[part][0] if part in MEASURES else part


def _with_values(table: pl.DataFrame, measure: str, pairs: list[tuple[float, float] | None]) -> pl.DataFrame:
    """Add a measure and its standard error. A year without crab is 0 if the design-based index has it so."""
    value, se = (pl.Series([pair and pair[i] * _UNITS[measure] for pair in pairs], dtype=pl.Float64) for i in (0, 1))
    zero = pl.when(pl.col(f"zero_{measure}")).then(0.0)
    return table.with_columns(pl.coalesce(value, zero).alias(measure), se.alias(named(measure, "se")))


def _cv(measure: str) -> pl.Expr:
    return pl.when(pl.col(measure) > 0).then(pl.col(named(measure, "se")) / pl.col(measure))


def stock(
    based: SurveyIndex,
    used: pl.DataFrame,
    grid: Grid,
    strata: pl.DataFrame,
    estimates: ByYear,
    design: Design,
    *,
    converged: bool,
) -> pl.DataFrame:
    area_km2 = grid.shares["area_km2"].to_numpy().sum()
    seen = used.group_by("year").agg(all_positive=pl.all("caught"), no_crab=~pl.col("caught").any())
    table = based.stock.select(
        "year",
        "n_tows",
        "n_positive_tows",
        "n_stations",
        "catch_number",
        *(((pl.col(m) == 0) & converged).alias(f"zero_{m}") for m in MEASURES),
        predicted_area=pl.col("area_km2") < 0.999 * area_km2,
        filled_catch=pl.col("flags").str.contains("filled_catch"),
    )
    table = table.join(seen, on="year").sort("year")
    for measure in MEASURES:
        found = (estimates.get((measure, year)) for year in table["year"])
        table = _with_values(table, measure, [own.whole["total"] if own else None for own in found])
    table = with_gaps_filled(table).with_columns(
        area_km2=area_km2, area_share=round(area_km2 / strata["stratum_km2"].to_numpy().sum(), 12)
    )
    z = float(ndtri((1 + design.level) / 2))
    for measure in MEASURES:
        value, cv = pl.col(measure), _cv(measure)
        spread = (z * (cv**2).log1p().sqrt()).exp()
        ends = (
            (value * (1 - z * cv), value * (1 + z * cv))
            if design.interval == "normal"
            else (value / spread, value * spread)
        )
        own = {"cv": cv, "lower": ends[0], "upper": ends[1], "median": value / (1 + cv.fill_null(0) ** 2).sqrt()}
        table = table.with_columns(column.alias(named(measure, name)) for name, column in own.items())
    marks = ["all_positive", "no_crab", "predicted_area", "filled_catch"]
    tests = {name: pl.col(name) for name in [*marks, "interpolated"]}
    tests |= {"unsampled_stratum": pl.col("area_share") < 1, "not_converged": pl.lit(not converged)}
    return table.with_columns(flags=flags(**tests), method=pl.lit("spatial")).drop(*marks, "^zero_.*$")


def flag_notes(stock: pl.DataFrame) -> list[str]:
    years = {flag: stock.filter(pl.col("flags").str.contains(flag))["year"] for flag in _NOTES}
    return [f"{spell_years(found)}: {_NOTES[flag]}" for flag, found in years.items() if len(found)]


def _zeros(stock: pl.DataFrame) -> pl.DataFrame:
    return stock.filter(~pl.col("interpolated")).select(
        "year", *((pl.col(m) == 0).alias(f"zero_{m}") for m in MEASURES)
    )


def strata(based: SurveyIndex, grid: Grid, estimates: ByYear, stock: pl.DataFrame) -> pl.DataFrame:
    areas = grid.shares.group_by("stratum", maintain_order=True).agg(pl.sum("area_km2"))
    counts = ["catch_number", "n_tows", "n_positive_tows", "n_stations"]
    table = (
        _zeros(stock)
        .join(areas, how="cross")
        .join(based.strata["year", "stratum", *counts], ["year", "stratum"], "left")
    )
    table = table.with_columns(pl.col("^n_.*$").fill_null(0)).sort("year", "stratum")
    for measure in MEASURES:
        found = ((estimates.get((measure, year)), stratum) for year, stratum in table["year", "stratum"].iter_rows())
        table = _with_values(table, measure, [own.strata.get(stratum) if own else None for own, stratum in found])
        table = table.with_columns(_cv(measure).alias(named(measure, "cv")))
    return table.with_columns(flag=pl.when(pl.col("n_stations") == 0).then(pl.lit("predicted_area"))).drop("^zero_.*$")


def density(grid: Grid, plane: Plane, estimates: ByYear, stock: pl.DataFrame) -> pl.DataFrame:
    cells = grid.shares.with_columns(**plane.degrees(grid.km[grid.shares["cell"].to_numpy()]))
    return pl.concat(
        cells.select(pl.lit(row["year"], pl.Int32).alias("year"), pl.all()).with_columns(
            pl.lit(own.density if (own := estimates.get((measure, row["year"]))) else row[measure], pl.Float64).alias(
                column
            )
            for measure, column in DENSITIES.items()
        )
        for row in stock.filter(~pl.col("interpolated")).iter_rows(named=True)
    )


def distribution(plane: Plane, estimates: ByYear) -> pl.DataFrame:
    keys = sorted(estimates)
    x, y, occupied = (
        np.reshape([estimates[key].whole[name] for key in keys], (-1, 2)).T for name in ("x_km", "y_km", "occupied_km2")
    )
    table = pl.DataFrame([(stem(m), year) for m, year in keys], {"measure": pl.String, "year": pl.Int32}, orient="row")
    return table.with_columns(
        **plane.degrees(np.column_stack([x[0], y[0]])),
        east_km=x[0],
        east_se_km=x[1],
        north_km=y[0],
        north_se_km=y[1],
        occupied_km2=occupied[0],
        occupied_se_km2=occupied[1],
    )


def parameters(fits: Mapping[str, PartFit], covariates: list[str]) -> pl.DataFrame:
    rows = [(stem(name), *row) for name, fit in fits.items() for row in fit.parameters(covariates)]
    schema = {"part": pl.String, "parameter": pl.String} | dict.fromkeys(["value", "lower", "upper"], pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")
