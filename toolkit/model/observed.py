"""Observed series, checked and put in the model's units and years."""

from __future__ import annotations

import polars as pl

from ..errors import InputError, Problems, failing_rows, row_problems, setting
from ..settings import parse_years, spell_years
from ..units import UNITS, dimension, factor
from .data import ModelData
from .grid import GROUPS, Grid
from .settings import Catch, Composition, Index, Series

_VALUE = pl.col("value")


def measure(series: Catch | Index) -> str:
    """Whether a series counts `numbers` or weighs `biomass`."""
    return series.unit.removeprefix("relative_") if series.unit.startswith("relative_") else dimension(series.unit)


def unit_factor(series: Catch | Index, grid: Grid) -> float:
    """From the series' unit to the model's; 1 for a relative index."""
    relative = series.unit.startswith("relative_")
    return 1.0 if relative else factor(series.unit, getattr(grid.settings.units, measure(series)))


def prepare(data: ModelData, grid: Grid) -> tuple[ModelData, list[str]]:
    """Check every series, reporting all faults at once. Also returns notes on rows that were left out."""
    problems, notes = Problems(), []
    ready: dict[str, dict[str, pl.DataFrame]] = {}
    for kind in ("catches", "indices", "compositions"):
        ready[kind] = {}
        for name, series in getattr(grid.settings, kind).items():
            with problems.gather(), setting(kind, name):
                if name not in getattr(data, kind):
                    raise InputError("has no data")
                rows, left_out = _in_years(getattr(data, kind)[name], series, grid)
                if isinstance(series, Composition):
                    ready[kind][name] = _composition(rows, series, grid)
                else:
                    ready[kind][name] = _lognormal(rows, series, grid)
                if left_out:
                    notes.append(f"{kind}.{name}: {spell_years(left_out)} left out, outside the model's years")
    problems.raise_any()
    return ModelData(**ready, tables=data.tables), notes


def _require(rows: pl.DataFrame, *columns: str) -> None:
    if absent := [column for column in columns if column not in rows]:
        raise InputError(f"its data need the column {' and '.join(absent)}")


def _in_years(rows: pl.DataFrame, series: Series, grid: Grid) -> tuple[pl.DataFrame, list[int]]:
    _require(rows, "year")
    if undated := row_problems(rows.filter(pl.col("year").is_null()), "year", "has no year"):
        raise InputError(undated)
    if series.years is not None:
        rows = rows.filter(pl.col("year").is_in(parse_years(series.years)))
    kept = grid.with_classes(rows).with_columns(pl.col("year").cast(pl.Int32))
    if kept.is_empty():
        raise InputError("has no data in the model's years")
    return kept, sorted(set(rows["year"]) - set(kept["year"]))


def _refuse(rows: pl.DataFrame, faults: list[tuple[str, pl.Expr, str]]) -> None:
    Problems(failing_rows(rows, faults)).raise_any()


def _lognormal(rows: pl.DataFrame, series: Catch | Index, grid: Grid) -> pl.DataFrame:
    _require(rows, "value")
    grid.positions(rows.drop(*GROUPS, "class", strict=False))
    rows = rows.with_columns(
        (pl.col(name) if name in rows else pl.lit(None)).cast(pl.Float64).alias(name)
        for name in ("value", "cv", "log_sd")
    )
    for years, value in series.replace.items():
        if not rows["year"].is_in(parse_years(years)).any():
            raise InputError(f"replace names {years}, for which there are no data")
        rows = rows.with_columns(value=pl.when(pl.col("year").is_in(parse_years(years))).then(value).otherwise(_VALUE))
    if series.cv:
        rows = rows.with_columns(cv=pl.lit(series.cv), log_sd=None)
    # A catch of zero is a closed fishery: nothing to fit, and no F.
    rows = rows.filter(_VALUE.ne_missing(0)) if isinstance(series, Catch) and not series.offset else rows
    rows = rows.with_columns(cv=pl.coalesce("cv", ((pl.col("log_sd").cast(pl.Float64) ** 2).exp() - 1).sqrt()))
    remedy = "give the series an offset, or leave the year out with years"
    faults = [
        ("value", ~_VALUE.is_finite().fill_null(False), "{year} has no value"),
        ("value", _VALUE < 0, "{year} is negative ({value:g}); replace it, or leave the year out with years"),
        ("value", _VALUE + series.offset == 0, f"{{year}} is zero, which has no logarithm; {remedy}"),
    ]
    if series.log_sd is None:
        faults.append(
            ("cv", ~(pl.col("cv") > 0).fill_null(False), "{year} needs a cv above 0, in the data or the settings")
        )
    if "unit" in rows:
        others = [unit for units in UNITS.values() for unit in units if unit != series.unit]
        faults.append(("unit", pl.col("unit").is_in(others), f"is {{unit}}, but the model file says {series.unit}"))
    _refuse(rows, faults)
    return rows.select("year", _VALUE * series.multiplier, "cv").sort("year")


def _composition(rows: pl.DataFrame, series: Composition, grid: Grid) -> pl.DataFrame:
    _require(rows, "class", "proportion", "sample_size")
    proportion, size = pl.col("proportion").cast(pl.Float64), pl.col("sample_size").cast(pl.Float64)
    _refuse(
        rows,
        [
            ("proportion", ~(proportion >= 0).fill_null(False), "{year} needs a proportion of 0 or more"),
            ("sample_size", ~(size > 0).fill_null(False), "{year} needs a sample size above 0"),
            (
                "proportion",
                (proportion.sum().over("year") == 0) & pl.col("year").is_first_distinct(),
                "{year} is all zeros",
            ),
        ],
    )
    given = [group for group in GROUPS if group in rows and rows[group].null_count() < rows.height]
    for group in given:
        rows = rows.filter(pl.col(group) == getattr(series, group)) if getattr(series, group) else rows
    if rows.is_empty():
        raise InputError("its data have no rows for the sex, maturity or shell that it names")
    # Data may be finer than the model: shell or maturity states that it does not follow are added together.
    kept = [group for group, labels in zip(GROUPS, grid.labels, strict=False) if group in given and labels]
    _refuse(rows, [("class", ~pl.struct("year", *given, "class").is_first_distinct(), "{year} has this class twice")])
    keys = ["year", *kept, "class"]
    place = [pl.col(name).first() for name in ("file", "line") if name in rows]
    rows = rows.group_by(keys).agg(proportion.sum(), size.max(), *place).sort(keys)
    grid.positions(rows)
    span = (pl.col("class").max() - pl.col("class").min() + 1 != pl.len()).over("year", *kept)
    _refuse(
        rows, [("class", span & pl.struct("year", *kept).is_first_distinct(), "{year} skips a size class; give it a 0")]
    )
    return rows.with_columns(proportion / proportion.sum().over("year")) if series.rescale else rows
