"""Observed series, checked and put in the model's units and years."""

from __future__ import annotations

from typing import Any

import polars as pl

from ..errors import InputError, Problems, failing_rows, row_problems, setting
from ..settings import parse_years, spell_years
from ..units import UNITS, dimension, factor
from .data import ModelData
from .field import SIZE, YEAR
from .formula import Scope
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


def prepare(data: ModelData, scope: Scope) -> tuple[ModelData, list[str]]:
    """Check every series, reporting all faults at once. Also returns notes on rows that were left out.

    `scope` knows the tables and definitions but no parameter, since observations cannot depend on one.
    """
    problems, notes, grid = Problems(), [], scope.grid
    ready: dict[str, dict[str, pl.DataFrame]] = {}
    for kind in ("catches", "indices", "compositions", "tags", "increments"):
        ready[kind] = {}
        for name, series in getattr(grid.settings, kind).items():
            with problems.gather(), setting(kind, name):
                rows = getattr(data, kind).get(name)
                if (rows is None) == (getattr(series, "observed", None) is None):
                    raise InputError("needs data" if rows is None else "has both data and observed; give one")
                if not isinstance(series, Series):
                    ready[kind][name] = _tags(rows, series, grid) if kind == "tags" else _increments(rows, grid)
                    continue
                rows, left_out = _in_years(_with_formulas(rows, series, scope, kind, name), series, grid)
                ready[kind][name] = (_composition if kind == "compositions" else _lognormal)(rows, series, grid)
                if left_out:
                    notes.append(f"{kind}.{name}: {spell_years(left_out)} left out, outside the model's years")
    problems.raise_any()
    return ModelData(**ready, tables=data.tables), notes


def _with_formulas(rows: pl.DataFrame | None, series: Series, scope: Scope, *key: str) -> pl.DataFrame:
    """Observations, CVs, sample sizes and effort that the settings give as values rather than as data."""
    is_composition = isinstance(series, Composition)

    def table(name: str, column: str) -> pl.DataFrame:
        field = scope.evaluate(getattr(series, name), *key, name).spread(scope.lookup("year").shape)
        if any(n > 1 for n in field.shape[: SIZE if name == "sample_size" else YEAR]) and not is_composition:
            raise InputError(f"{name} may vary by year only")
        found = scope.grid.keys(field.known).with_columns(pl.Series(column, field.value[field.known]))
        return found.select(c for c in found.columns if c in ("year", column) or not found[c].has_nulls())

    if rows is None:
        rows = table("observed", "proportion" if is_composition else "value")
    for name in ("cv", "sample_size", "effort"):
        if getattr(series, name, None) is not None:
            values = table(name, name)
            keys = [column for column in values.columns if column != name]
            _require(rows, *keys)
            rows = rows.drop(name, *["log_sd"] * (name == "cv"), strict=False).join(values, on=keys, how="left")
    return rows


def _tags(rows: pl.DataFrame, tags: Any, grid: Grid) -> pl.DataFrame:
    _require(rows, "release_class", "recovery_class", "years_at_liberty", "n")
    count = len(grid.sizes)
    faults = [
        (c, ~pl.col(c).is_between(1, count).fill_null(False), f"should be 1 to {count}")
        for c in ("release_class", "recovery_class")
    ]
    faults.append(
        ("years_at_liberty", ~pl.col("years_at_liberty").is_between(1, 30).fill_null(False), "should be 1 to 30")
    )
    _refuse(rows, [*faults, ("n", ~(pl.col("n") >= 0).fill_null(False), "should be 0 or more")])
    keys = ["years_at_liberty", "release_class", "recovery_class"]
    rows = rows.filter(pl.col("n") > 0, pl.col("years_at_liberty") <= (tags.max_years_at_liberty or 30))
    if rows.is_empty():
        raise InputError("has no recoveries")
    return rows.group_by(keys).agg(pl.col("n").sum().cast(pl.Float64)).sort(keys)


def _increments(rows: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    _require(rows, "size_mm", "increment_mm", "cv")
    rows = rows.with_columns(sex=pl.col("sex").fill_null("male") if "sex" in rows else pl.lit("male"))
    faults = [(c, ~(pl.col(c) > 0).fill_null(False), "should be above 0") for c in ("size_mm", "increment_mm", "cv")]
    _refuse(rows, [*faults, ("sex", ~pl.col("sex").is_in(grid.labels[0]), "the model has no {sex} crab")])
    return rows.select("sex", "size_mm", "increment_mm", "cv")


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


def _lognormal(rows: pl.DataFrame, series: Any, grid: Grid) -> pl.DataFrame:
    _require(rows, "value")
    grid.positions(rows.drop(*GROUPS, "class", strict=False))
    rows = rows.with_columns(
        (pl.col(name) if name in rows else pl.lit(None)).cast(pl.Float64).alias(name)
        for name in ("value", "cv", "log_sd", "effort")
    )
    for years, value in series.replace.items():
        if not rows["year"].is_in(parse_years(years)).any():
            raise InputError(f"replace names {years}, for which there are no data")
        rows = rows.with_columns(value=pl.when(pl.col("year").is_in(parse_years(years))).then(value).otherwise(_VALUE))
    # A catch of zero is a closed fishery, with nothing to fit and no F; beside effort, it is an unobserved one.
    unobserved = isinstance(series, Catch) and series.effort is not None
    if isinstance(series, Catch) and not series.offset and not unobserved:
        rows = rows.filter(_VALUE.ne_missing(0))
    rows = rows.with_columns(cv=pl.coalesce("cv", ((pl.col("log_sd").cast(pl.Float64) ** 2).exp() - 1).sqrt()))
    remedy = "give the series an offset, or leave the year out with years"
    faults = [
        ("value", ~_VALUE.is_finite().fill_null(False), "{year} has no value"),
        ("value", _VALUE < 0, "{year} is negative ({value:g}); replace it, or leave the year out with years"),
        (
            "value",
            (_VALUE + series.offset == 0) & (not unobserved),
            f"{{year}} is zero, which has no logarithm; {remedy}",
        ),
    ]
    if series.log_sd is None and not getattr(series, "exact", False):
        faults.append(
            ("cv", ~(pl.col("cv") > 0).fill_null(False), "{year} needs a cv above 0, in the data or the settings")
        )
    if "unit" in rows:
        others = [unit for units in UNITS.values() for unit in units if unit != series.unit]
        faults.append(("unit", pl.col("unit").is_in(others), f"is {{unit}}, but the model file says {series.unit}"))
    _refuse(rows, faults)
    return rows.select("year", _VALUE * series.multiplier, "cv", pl.col("effort").fill_null(0)).sort("year")


def _composition(rows: pl.DataFrame, series: Any, grid: Grid) -> pl.DataFrame:
    _require(rows, "class", "proportion", "sample_size")
    rows = rows.filter(pl.col("proportion").is_not_null().any().over("year"))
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
