"""Dates as people spell them. The order of day, month and year is settled for a whole column, never cell by cell."""

from __future__ import annotations

import re
from datetime import date, timedelta

import polars as pl

from crabstock.toolkit.errors import InputError

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: number for number, name in enumerate(_NAMES.split(), 1) for n in (3, 4, 9)}
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|[+-]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_PIVOT = 60  # two-digit years below this are in the 2000s
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def _fields(text: str) -> tuple[list[str], list[str]]:
    """A date's three fields, and the orders in which its spelling lets them be read."""
    if re.fullmatch(r"\d{8}", text):
        return [text[:4], text[4:6], text[6:]], ["ymd"]
    fields = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text), re.ASCII)
    if len(fields) != 3 or re.search(r"[^\w\s/.,-]", text):
        return fields, []
    if fields[0] in _MONTHS:
        return fields, ["mdy"]
    if len(fields[0]) == 4:
        return fields, ["ymd"]
    if fields[1] in _MONTHS:
        return fields, ["dmy"]
    return fields, ["mdy", "dmy"] if len(fields[2]) == 4 else ["mdy", "dmy", "ymd"]


def _read(text: str, order: str) -> date | None:
    """`order` is used only where the spelling leaves a choice."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.lower()))
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(int(text[:5]))
    fields, orders = _fields(text)
    if len(orders) != 1 and order not in orders:
        return None
    parts = dict(zip(orders[0] if len(orders) == 1 else order, fields, strict=True))
    try:
        year = int(parts["y"]) + (0 if len(parts["y"]) != 2 else 2000 if int(parts["y"]) < _PIVOT else 1900)
        return date(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts["d"])) if 1800 <= year <= 2400 else None
    except (ValueError, OverflowError):
        return None


def to_date(text: pl.Series, order: str | None) -> pl.Series:
    """Null where the text is no date. The column's order is the one that reads the most; a tie is an error.

    A stated `order` settles ties. It gives way only where it fails on several dates and another order reads them all,
    since one stray date is more likely a slip.
    """
    distinct = text.unique(maintain_order=True).drop_nulls()
    readings = {each: [_read(cell, each) for cell in distinct] for each in ("mdy", "dmy", "ymd")}
    best, *others = sorted(readings.values(), key=lambda dates: dates.count(None))
    if order and (readings[order].count(None) < 2 or None in best):
        best, others = readings[order], []
    for rival in (dates for dates in others if dates.count(None) == best.count(None)):
        if unclear := [cell for cell, one, other in zip(distinct, best, rival, strict=True) if one != other]:
            raise InputError(f"dates such as '{unclear[0]}' can be read in two ways; set date_order to mdy, dmy or ymd")
    return text.replace_strict(distinct, pl.Series(best, dtype=pl.Date), default=None, return_dtype=pl.Date)
