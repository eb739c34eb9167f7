"""HTML and CSV for the app and the report. All text is escaped here, and none is ever read as Markdown."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import polars as pl

from crabstock.warehouse.export import FORMULA_START

from .output import readable

Tone = Literal["plain", "aside", "info", "good", "warning"]
_FORMULA = re.compile(FORMULA_START)


class Card(NamedTuple):
    label: str
    figure: str
    detail: str = ""


def stylesheet(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def tag(name: str, text: str, style: str = "") -> str:
    return f'<{name} class="cs-{style or name}">{escape(text)}</{name}>'


def cards(items: Iterable[Card]) -> str:
    boxes = (f"<div>{tag('span', c.label)}{tag('strong', c.figure)}{tag('small', c.detail)}</div>" for c in items)
    return f'<div class="cs-cards">{"".join(boxes)}</div>'


def _cell(value: Any, heading: str) -> str:
    """Objectives and positions are compared by their differences, so they keep their decimals."""
    if isinstance(value, float) and re.search("Objective|NLL|AIC", heading):
        return f"{value:,.2f}"
    if isinstance(value, float) and heading in ("Latitude", "Longitude"):
        return f"{value:.3f}"
    return f"{value:,}" if isinstance(value, int) and value >= 10_000 else readable(value)


def table(frame: pl.DataFrame, most: int) -> str:
    """The first `most` rows, and a line that says if there are more."""
    styles = ["number" if kind.is_numeric() else "text" for kind in frame.dtypes]
    head = "".join(tag("th", name, style) for name, style in zip(frame.columns, styles, strict=True))
    rows = (
        "".join(tag("td", _cell(v, name), style) for v, name, style in zip(row, frame.columns, styles, strict=True))
        for row in frame.head(most).iter_rows()
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    rest = tag("p", f"The first {most:,} of {frame.height:,} rows; the CSV has all.", "aside") * (frame.height > most)
    return f'<div class="cs-table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in (columns, *rows)
    )
    return text.getvalue()


def slug(text: str) -> str:
    """Part of a file's name."""
    return re.sub("[^a-z0-9]+", "-", text.lower())[:70].strip("-")
