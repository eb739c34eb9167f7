"""One sheet's text becomes a table's typed columns, and each bad cell gets its cause."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from crabstock.toolkit.units import factor

from . import cells
from .dates import to_date
from .layout import Layout, Origin, fold
from .tables import Column, Table

Bound = dict[str, tuple[Origin, list[str]]]  # each core column's origin, and the folded headings that it reads
Test = tuple[pl.Expr, str | None, pl.Expr]  # which rows are at fault, in which heading, and why
_A_DATE = "a date; if its day, month and year are in another order, set date_order"
NO_FAULTS = pl.DataFrame(schema={"_row": pl.UInt32, "column_name": pl.String, "cause": pl.String})


def typed_columns(
    text: pl.DataFrame, table: Table, bound: Bound, layout: Layout, decimal: cells.Decimal
) -> pl.DataFrame:
    """Every column of the table, null where the sheet lacks it, beside each one's text as `_text.<name>`."""
    written = text.with_columns(_written(*bound[name], layout).alias(f"_text.{name}") for name in bound)
    columns = []
    for name, column in table.columns.items():
        if name not in bound:
            columns.append(pl.lit(None, column.dtype).alias(name))
            continue
        origin = bound[name][0]
        cell = written[f"_text.{name}"]
        dated = column.type == "date"
        value = pl.lit(to_date(cell, layout.date_order)) if dated else _typed(cell, origin, column, decimal)
        if origin.minutes:
            value = value + value.sign() * pl.lit(cells.to_number(text[fold(origin.minutes)], decimal)) / 60
        columns.append((value * origin.scale if origin.scale != 1 else value).cast(column.dtype).alias(name))
    return written.select("^_.*$", *columns)


def _written(origin: Origin, headings: list[str], layout: Layout) -> pl.Expr:
    """A column's text, with null for every mark of a missing value."""
    if origin.value is not None:
        return pl.lit(f"{origin.value:.15g}" if isinstance(origin.value, float) else origin.value)
    marks = ["", *layout.missing, *origin.missing]
    spellings = {spelling for mark in marks for spelling in (mark, mark.lower(), mark.upper(), mark.title())}
    numeric = [mark for mark in marks if mark.lstrip("-").isdigit()]
    spellings |= {f"{mark}{point}{'0' * n}" for mark in numeric for point in ".," for n in range(1, 7)}
    parts = [pl.when(~pl.col(heading).is_in(spellings)).then(heading) for heading in headings]
    if origin.join:
        return pl.concat_str([part.str.replace(r"[.,]0+$", "") for part in parts], separator="-")
    return parts[0]


def _typed(written: pl.Series, origin: Origin, column: Column, decimal: cells.Decimal) -> pl.Expr:
    if origin.codes or column.type == "code":
        codes = {code: code for code in column.codes} | {key.lower(): str(code) for key, code in origin.codes.items()}

        def decode(distinct: pl.Series) -> pl.Series:
            other = (
                pl.lit(str(origin.otherwise)) if origin.otherwise is not None else None if column.codes else distinct
            )
            return cells.folded(distinct).replace_strict(codes, default=other, return_dtype=pl.String)

        written = cells.by_distinct(written, decode)
    if column.dtype == pl.String:
        return pl.lit(written)
    number = pl.lit(cells.to_number(written, "." if origin.value is not None else decimal))
    if column.type == "integer":
        return pl.when(number == number.round()).then(number.cast(pl.Int32, strict=False))
    scale = factor(origin.unit, column.unit) if origin.unit and column.unit else 1
    return pl.when(number.is_finite()).then(number * scale)


def cell_tests(table: Table, bound: Bound, headings: dict[str, str]) -> Iterator[Test]:
    """Each way in which a cell can be wrong, with what to say of it."""
    excused, derived = table.excused(), table.derived()
    for name, (origin, _) in bound.items():
        column, value, cell, heading = table.columns[name], pl.col(name), pl.col(f"_text.{name}"), headings[name]
        codes = ", ".join([*origin.codes, *column.codes])
        kind = {"integer": "a whole number", "number": "a number", "date": _A_DATE}.get(
            column.type, f"one of the codes {codes}"
        )
        yield (
            cell.is_not_null() & value.is_null(),
            heading,
            pl.concat_str(pl.lit("'"), cell, pl.lit(f"' is not {kind}")),
        )
        if column.filled:
            blank = cell.is_null() & ~excused & (derived[name].is_null() if name in derived else True)
            yield blank, heading, pl.lit("the stratum has no area" if name == "stratum_area_km2" else "has no value")
        if column.positive:
            yield (value <= 0) & ~excused, heading, cell + " should be above 0"
        if column.low is not None:
            yield value < column.low, heading, cell + f" is below the least possible {name}, {column.low:g}"
        if column.high is not None:
            yield value > column.high, heading, cell + f" is above the greatest possible {name}, {column.high:g}"
    for name, formula in derived.items():
        for part in formula.meta.root_names() if name not in bound and table.columns[name].filled else []:
            yield pl.col(f"_text.{part}").is_null() & ~excused, headings[part], pl.lit("has no value")


def faults_in(rows: pl.DataFrame, tests: Sequence[Test]) -> pl.DataFrame:
    """Causes are spelled out only for the tests that some row fails."""
    failed = rows.select(test.any().alias(str(number)) for number, (test, _, _) in enumerate(tests)).row(0)
    found = [
        rows.select("_row", column_name=pl.lit(heading, pl.String), cause=cause, _bad=test).filter("_bad").drop("_bad")
        for (test, heading, cause), any_failed in zip(tests, failed, strict=True)
        if any_failed
    ]
    return pl.concat(found) if found else NO_FAULTS
