"""Catch records for a CPUE model: a plain table with the formula's own columns, or a fishery's pots or tickets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from crabstock.toolkit.cpue import CpueModel
from crabstock.toolkit.errors import InputError, unknown
from crabstock.toolkit.fishery.landings import LIVE

from . import cells
from .layout import Dialect, Layout, Origin, Texts, fold
from .reader import Request
from .sheet import Sheet
from .tables import NAME, TABLES, YEAR, Column, Table


class PlainFile(Dialect):
    where: dict[str, Texts] = {}
    missing: Texts = []


@dataclass(frozen=True)
class PlainRecords:
    """How to read a plain table. Its columns go by stand-in names, since a user's might be any of the reader's own."""

    request: Request
    names: dict[str, str]

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        present = {
            key: name
            for key, name in self.names.items()
            if rows[key].null_count() < rows.height or key in self.request.layout.required
        }
        place = [name for name in ("file", "line") if name not in present.values()]
        return rows.select(*place, *(pl.col(key).alias(name) for key, name in present.items()))


def plain_records(sheet: Sheet, model: CpueModel, file: PlainFile) -> PlainRecords:
    """A bare column that is mostly numbers is read as numbers, so that one slip cannot turn a slope into a factor."""
    marks = [*Layout().missing, *file.missing]
    bare = [
        name
        for name in model.parsed.columns_of("plain")
        if name not in model.identifying and fold(name) in sheet.places
    ]
    text = sheet.rows(set(map(fold, bare))) if bare else pl.DataFrame()
    numbers = {*model.numbers, *(name for name in bare if _mostly_numbers(text[fold(name)], marks))}
    names = {
        f"c{number}": name
        for number, name in enumerate(dict.fromkeys([*model.columns, model.vessel, *model.identifiers]))
    }
    columns = {
        key: replace(YEAR, filled=False) if name == "year" else Column("number") if name in numbers else NAME
        for key, name in names.items()
    }
    layout = Layout(
        table="records",
        columns={key: [Origin.model_validate({"from": name})] for key, name in names.items()},
        required=[key for key, name in names.items() if name in model.columns],
        missing=marks,
        **file.model_dump(include=set(Dialect.model_fields)),
    )
    return PlainRecords(Request(Table(columns, confidential=True), layout, file.where), names)


def _mostly_numbers(text: pl.Series, marks: Sequence[str]) -> bool:
    counts = text.alias("text").value_counts().filter(~cells.is_any(pl.col("text"), ["", *marks]))
    numeric = cells.to_number(counts["text"], ".").is_not_null() | cells.to_number(counts["text"], ",").is_not_null()
    return 2 * counts["count"].filter(numeric).sum() > counts["count"].sum()


def fishery_records(rows: pl.DataFrame, code: str) -> pl.DataFrame:
    """One fishery's pots, or its tickets for live crab. `month` is a factor."""
    if code not in rows["fishery"]:
        raise InputError(unknown("fishery", code, rows["fishery"].unique()))
    rows = rows.filter(LIVE if "delivery" in rows else True, fishery=code)
    month = pl.coalesce(pl.col("^month$"), pl.col("date").dt.month()).cast(pl.String).str.zfill(2)
    known = {*TABLES["observer_pots"].columns, *TABLES["tickets"].columns, "subfishery", "public", "file", "line"}
    return rows.with_columns(month=month).select(
        name for name in dict.fromkeys([*rows.columns, "month"]) if name in known
    )
