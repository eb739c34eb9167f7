"""The one table reader: sheets in any layout become rows of a core table, and every fault gets its place."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
from pydantic import Field

from crabstock.toolkit.errors import InputError, Problem, Problems
from crabstock.toolkit.settings import Settings

from . import cells
from .columns import NO_FAULTS, Bound, cell_tests, faults_in, typed_columns
from .config import read_bytes, shown
from .layout import Dialect, Layout, Origin, Texts, built_in, fold
from .sheet import Sheet, open_sheet
from .tables import Table


class Correction(Settings):
    """A value in a source file that is known to be wrong, and why."""

    where: dict[str, Texts] = Field(min_length=1)
    set: dict[str, str | float] = Field(min_length=1)
    reason: str = Field(min_length=1)


@dataclass(frozen=True)
class Request:
    """What to read. `only` limits the work to the columns that a job needs."""

    table: Table
    layout: Layout
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    corrections: Sequence[Correction] = ()
    only: Collection[str] | None = None
    parents: pl.DataFrame | None = None  # the keys of the parent table, each with its `state`


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame  # the table's columns, with file and line
    rejected: pl.DataFrame  # file, line, column_name, cause, record
    keys: pl.DataFrame  # every row's key, with its state: kept, rejected or filtered
    counts: pl.DataFrame  # for each file: rows_read, rows_kept, rows_rejected, rows_filtered
    corrected: pl.DataFrame  # file, line, column_name, old_value, new_value, reason


def rejection_problems(rejected: pl.DataFrame) -> list[Problem]:
    return [Problem(*row) for row in rejected.select("cause", "file", "line", "column_name").iter_rows()]


def headings_of(layout: Layout) -> set[str]:
    origins = [origin for origins in layout.columns.values() for origin in origins]
    return {fold(name) for origin in origins for name in (*origin.names, *origin.join, origin.minutes) if name}


def recognise(path: Path, tables: Collection[str], dialect: Dialect) -> tuple[Sheet, Layout]:
    """Open a file, and find the built-in layout for one of `tables` that its header fits best."""
    layouts = [layout for layout in built_in().values() if layout.table in tables]
    sheet = open_sheet(read_bytes(path), shown(path), set().union(*map(headings_of, layouts)), dialect)
    best = max(layouts, key=lambda layout: len(headings_of(layout) & sheet.places.keys()))
    return sheet, best.model_copy(update=dialect.model_dump(exclude_none=True))


def read_file(path: Path, request: Request) -> pl.DataFrame:
    """The rows of one file in a known layout; any bad row is an error."""
    known = headings_of(request.layout) | set(map(fold, request.where))
    reading = read_sheets([open_sheet(read_bytes(path), shown(path), known, request.layout)], request)
    Problems(rejection_problems(reading.rejected)).raise_any()
    return reading.rows


def read_sheets(sheets: Sequence[Sheet], request: Request) -> Reading:
    """Raises InputError for a fault in a file as a whole; faults in rows are returned in `rejected`."""
    table, problems = request.table, Problems()
    parts, faults, corrected, offset = [], [], [], 0
    for sheet in sheets:
        with problems.gather():
            rows, found, changes = _read_sheet(sheet, request)
            parts.append(rows.with_columns(pl.col("_row") + offset))
            faults.append(found.with_columns(pl.col("_row") + offset))
            corrected.append(changes)
            offset += rows.height
    problems.raise_any()
    rows = pl.concat(parts)
    names = [name for name, column in table.columns.items() if column.type == "name"]
    rows = rows.with_columns(
        cells.by_distinct(rows[name], cells.one_spelling).alias(name)
        for name in names
        if rows[name].null_count() < rows.height
    )
    bound = _bind(sheets[0], request)
    if request.parents is not None:
        rows, orphans = _link(rows, table, request.parents, _heading(sheets[0], bound, table.parent))
        faults.append(orphans)
    faults.append(_repeats(rows, table, _heading(sheets[0], bound, table.key)))
    found = (
        pl.concat(faults)
        .join(rows.filter(~pl.col("_filtered")).select("_row", "file", "line"), on="_row")
        .sort("_row", maintain_order=True)
    )
    state = (
        pl.when("_filtered")
        .then(pl.lit("filtered"))
        .when(pl.col("_row").is_in(found["_row"].implode()))
        .then(pl.lit("rejected"))
    )
    rows = rows.with_columns(state=state.otherwise(pl.lit("kept")).cast(pl.Enum(["kept", "rejected", "filtered"])))
    changes = pl.concat(corrected)
    for correction in request.corrections:
        if correction.reason not in changes["reason"]:
            raise InputError(f"the correction '{correction.reason}' matches no row; remove it if the file is mended")
    counts = [(pl.col("state") == name).sum().alias(f"rows_{name}") for name in ("kept", "rejected", "filtered")]
    return Reading(
        rows.filter(pl.col("state") == "kept").select(*table.columns, "file", "line"),
        _with_records(found, sheets),
        rows.select(*table.key, "state") if table.key else pl.DataFrame(),
        rows.group_by("file", maintain_order=True).agg(pl.len().alias("rows_read"), *counts),
        changes,
    )


def _with_records(faults: pl.DataFrame, sheets: Sequence[Sheet]) -> pl.DataFrame:
    records: list[str] = []
    for sheet in sheets:
        lines = faults.filter(pl.col("file") == sheet.file)["line"].to_list()
        records += sheet.lines(lines) if lines else []
    return faults.select("file", "line", "column_name", "cause", record=pl.Series(records, dtype=pl.String))


def _bind(sheet: Sheet, request: Request) -> Bound:
    """The origin and headings of each core column that the sheet has."""
    needs = [
        [option.split(" + ") for option in need.split(" | ")]
        for need in (*request.table.required, *request.layout.required)
    ]
    needed = {name for need in needs for option in need for name in option}
    bound: Bound = {}
    for name, origins in request.layout.columns.items():
        found = [(origin, headings) for origin in origins if (headings := origin.headings(sheet.places)) is not None]
        if found and (request.only is None or name in request.only or name in needed):
            bound[name] = found[0]
    problems = Problems()
    for need in needs:
        if not any(all(name in bound for name in option) for option in need):
            nearest = min(need, key=lambda option: sum(name not in bound for name in option) - 0.1 * len(option))
            problems += [
                _absent(sheet, name, request.layout.columns.get(name, [])) for name in nearest if name not in bound
            ]
    named = [*request.where, *(name for c in request.corrections for name in (*c.where, *c.set))]
    problems += [_absent(sheet, name, []) for name in named if fold(name) not in sheet.places]
    problems.raise_any()
    return bound


def _absent(sheet: Sheet, name: str, origins: list[Origin]) -> Problem:
    wanted = [
        h for o in origins for h in (*o.names, *o.join, *filter(None, [o.minutes])) if fold(h) not in sheet.places
    ] or [name]
    nearest = difflib.get_close_matches(fold(wanted[0]), sheet.places, n=1, cutoff=0.7)
    cause = "this column is missing" + (f" (it may also be called {', '.join(wanted[1:])})" if wanted[1:] else "")
    cause += f"; the nearest heading is '{sheet.heading(nearest[0])}'" if nearest else ""
    return Problem(cause, sheet.file, sheet.header_line, wanted[0])


def _heading(sheet: Sheet, bound: Bound, names: Sequence[str]) -> str:
    return " + ".join(sheet.heading(heading) for name in names if name in bound for heading in bound[name][1])


def _read_sheet(sheet: Sheet, request: Request) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    table, bound = request.table, _bind(sheet, request)
    named = [*request.where, *(name for c in request.corrections for name in (*c.where, *c.set))]
    text = sheet.rows({heading for _, headings in bound.values() for heading in headings} | set(map(fold, named)))
    if text.is_empty():
        raise InputError(Problem("has a header but no rows", sheet.file, sheet.header_line))
    text, changes = _correct(text, sheet, request.corrections)
    numeric = [
        text[h] for name, (_, headings) in bound.items() if table.columns[name].dtype.is_numeric() for h in headings
    ]
    decimal = "." if sheet.converted else request.layout.decimal or cells.decimal_mark(numeric, sheet.delimiter)
    if decimal is None:
        raise InputError(
            Problem(
                "numbers such as 1,234 or 1.234 could be decimals or thousands; set decimal to '.' or ','", sheet.file
            )
        )
    try:
        rows = typed_columns(
            text.with_columns(_filtered=~_matches(request.where)), table, bound, request.layout, decimal
        )
    except InputError as error:
        raise InputError(Problem(str(error), sheet.file, column=_heading(sheet, bound, ["date"]))) from None
    rows = rows.with_row_index("_row")
    sound, headings = pl.col("_fault").is_null(), {name: _heading(sheet, bound, [name]) for name in bound}
    tests = [(sound & test, heading, cause) for test, heading, cause in cell_tests(table, bound, headings)]
    faults = faults_in(rows, [(~sound, None, pl.col("_fault")), *tests])
    derived = table.derived()
    values = [pl.col(name).fill_null(derived[name]) if name in derived else name for name in table.columns]
    return (
        rows.select("_row", *values, pl.col("_filtered") & sound, file=pl.lit(sheet.file), line="_line"),
        faults,
        changes,
    )


def _matches(where: Mapping[str, Sequence[str]]) -> pl.Expr:
    return pl.all_horizontal(
        pl.lit(True), *(cells.is_any(pl.col(fold(name)), values) for name, values in where.items())
    )


def _correct(text: pl.DataFrame, sheet: Sheet, corrections: Sequence[Correction]) -> tuple[pl.DataFrame, pl.DataFrame]:
    changes = []
    for correction in corrections:
        hit = _matches(correction.where)
        for name, value in correction.set.items():
            new = f"{value:.15g}" if isinstance(value, float) else value
            old = text.filter(hit).select("_line", fold(name)).iter_rows()
            changes += [(sheet.file, line, sheet.heading(fold(name)), was, new, correction.reason) for line, was in old]
            text = text.with_columns(pl.when(hit).then(pl.lit(new)).otherwise(fold(name)).alias(fold(name)))
    columns = ["file", "line", "column_name", "old_value", "new_value", "reason"]
    return text, pl.DataFrame(changes, dict.fromkeys(columns, pl.String) | {"line": pl.Int32}, orient="row")


def _repeats(rows: pl.DataFrame, table: Table, heading: str) -> pl.DataFrame:
    if not table.key:
        return NO_FAULTS
    rows = rows.filter(pl.col(table.key[0]).is_not_null() & ~pl.col("_filtered"))
    first = {name: pl.col(name).first().over(table.key) for name in ("file", "line")}
    elsewhere = pl.when(first["file"] != pl.col("file")).then(" of " + first["file"]).otherwise(pl.lit(""))
    key = pl.concat_str(table.key, separator=" ", ignore_nulls=True)
    cause = pl.format("duplicate key: {} is already on line {}{}", key, first["line"], elsewhere)
    return faults_in(rows, [(~pl.struct(table.key).is_first_distinct(), heading, cause)])


def _link(rows: pl.DataFrame, table: Table, parents: pl.DataFrame, heading: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row follows its parent: it is filtered with it, rejected with it, and at fault without one."""
    known = (
        parents.select(*table.parent, "state")
        .sort("state")
        .unique(table.parent, keep="first")
        .rename({"state": "_parent"})
    )
    rows = rows.join(known, on=table.parent, how="left", maintain_order="left")
    rows = rows.with_columns(pl.col("_filtered") | pl.col("_parent").eq_missing("filtered"))
    key = pl.concat_str(table.parent, separator=" ")
    cause = (
        pl.when(pl.col("_parent").is_null())
        .then(pl.lit(f"{table.orphan}: ") + key)
        .otherwise("it belongs to a rejected row: " + key)
    )
    lost = pl.all_horizontal(pl.col(table.parent).is_not_null()) & pl.col("_parent").ne_missing("kept")
    return rows.drop("_parent"), faults_in(rows, [(lost, heading, cause)])


def as_parents(keys: pl.DataFrame, *, stopping: bool) -> pl.DataFrame:
    """Where a bad parent stops the build anyway, its children need not be reported as well."""
    return keys.with_columns(pl.col("state").replace("rejected", "kept")) if stopping else keys
