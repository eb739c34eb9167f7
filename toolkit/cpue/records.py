"""Check the records and filter them, counting what each filter removes."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..errors import InputError, Problems, failing_rows, unknown
from ..settings import parse_years
from .settings import Core, CpueModel


def checked(records: pl.DataFrame, model: CpueModel) -> pl.DataFrame:
    """The records, with NaN as a missing value. Raises InputError for any that no filter should hide."""
    if absent := [name for name in model.columns if name not in records]:
        raise InputError("; ".join(unknown("column", name, records.columns) for name in absent))
    if text := [name for name in ["year", *model.numbers] if not records[name].dtype.is_numeric()]:
        raise InputError(f"{', '.join(text)} should hold numbers")
    floats = [name for name in model.columns if records[name].dtype.is_float()]
    records = records.with_columns(pl.col(floats).fill_nan(None))
    tests = [(name, pl.col(name).is_infinite(), "is infinite") for name in floats]
    tests += [
        (name, pl.col(name) < 0, "is negative; if that marks a missing value, declare it as one")
        for name in filter(None, [model.parsed.response, model.effort])
    ]
    tests += [
        (name, pl.col(name) <= 0, "should be above 0, to have a logarithm")
        for name in model.parsed.columns_of("log")
        if name != model.effort
    ]
    Problems(failing_rows(records, [*tests, ("year", pl.col("year") % 1 != 0, "is not a whole year")])).raise_any()
    return records.with_columns(pl.col("year").cast(pl.Int32))


def _core(column: str, rule: Core) -> pl.Expr:
    judged = pl.lit(True) if rule.years is None else pl.col("year").is_in(parse_years(rule.years))
    judged &= pl.col(column).is_not_null()
    enough = judged & (pl.len().over(column, "year") >= rule.min_records)
    years = (enough & pl.struct(column, "year").is_first_distinct()).sum().over(column)
    return ~judged | ((years >= rule.min_years) & (judged.sum().over(column) >= rule.min_total))


def _filters(model: CpueModel) -> Iterator[tuple[str, pl.Expr]]:
    if model.years is not None:
        yield "outside the chosen years", pl.col("year").is_in(parse_years(model.years)).fill_null(True)
    for name in model.columns:
        yield f"no value for {name}", pl.col(name).is_not_null()
    if model.effort:
        yield "zero effort", pl.col(model.effort) > 0
    inside = [
        (x > x.quantile(low, "linear").over("year")) & (x < x.quantile(high, "linear").over("year"))
        for name, (low, high) in model.quantiles.items()
        for x in [pl.col(name)]
    ]
    if inside:  # all limits come from the same records, so that their order does not matter
        yield f"outside the year's quantiles of {' or '.join(model.quantiles)}", pl.all_horizontal(inside)
    for name, rule in model.core.items():
        yield f"not a core {name}", _core(name, rule)


def filtered(records: pl.DataFrame, model: CpueModel) -> tuple[pl.DataFrame, list[tuple[str, int, int]]]:
    """The records that pass, and for each filter its name, the records it removed and those left."""
    log = []
    for label, keep in _filters(model):
        kept = records.filter(keep)
        if kept.height < records.height or not label.startswith("no value"):
            log.append((label, records.height - kept.height, kept.height))
        if kept.is_empty():
            raise InputError(f"no record is left: the last {records.height} were removed as '{label}'")
        records = kept
    return records, log
