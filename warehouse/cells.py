"""Text to typed values: numbers as people spell them, codes, and names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import polars as pl

Text = TypeVar("Text", pl.Series, pl.Expr)
Decimal = Literal[".", ","]
_GROUPING = "[ \u00a0\u202f\u2009'\u2019]"


def _pattern(decimal: Decimal) -> str:
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d*|[1-9]\d{{0,2}}({other}\d{{3}})+|[1-9]\d{{0,2}}({_GROUPING}\d{{3}})+)"
    return rf"^[+\-\x{{2212}}]?{whole}({point}\d*)?([eE][+\-]?\d+)?$"


def decimal_mark(columns: Sequence[pl.Series], delimiter: str) -> Decimal | None:
    """The decimal mark that a file's numbers show; None if values such as 1,234 could be read either way."""
    marks = [","] if delimiter != ";" else [",", "."]
    marked = pl.select(pl.any_horizontal(False, *(pl.lit(c).str.contains_any(marks).any() for c in columns)))
    if not marked.item():
        return "."
    values = pl.concat([column.filter(column.str.contains("[.,]")) for column in columns])
    as_point, as_comma = values.str.contains(_pattern(".")), values.str.contains(_pattern(","))
    points, commas = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
    if points or commas:
        return "," if commas > points else "."
    return "." if delimiter == "," or not as_point.any() else None


def to_number(text: pl.Series, decimal: Decimal) -> pl.Series:
    """Null where the text is not a number."""
    number = text.cast(pl.Float64, strict=False)
    if decimal == "," or number.null_count() > text.null_count():
        plain = (
            text.str.replace_all(f"{_GROUPING}|[{',' if decimal == '.' else '.'}]", "")
            .str.replace(",", ".")
            .str.replace("\u2212", "-")
        )
        number = pl.select(
            pl.when(text.str.contains(_pattern(decimal))).then(plain.cast(pl.Float64, strict=False))
        ).to_series()
    return number


def by_distinct(text: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert each distinct value once: codes and names repeat a great deal."""
    distinct = text.unique(maintain_order=True).drop_nulls()
    converted = convert(distinct)
    if converted.dtype == text.dtype and converted.equals(distinct):
        return text
    return text.replace_strict(distinct, converted, default=None, return_dtype=converted.dtype)


def tidy(text: Text) -> Text:
    """Single spaces, and whole numbers without the .0 that R and spreadsheets add."""
    return text.str.replace_all(r"\s+", " ").str.replace(r"^(-?\d+)[.,]0*$", "${1}")


def folded(text: Text) -> Text:
    return tidy(text.str.strip_chars()).str.to_lowercase()


def one_spelling(text: pl.Series) -> pl.Series:
    """Names that differ only in case or spacing all take the first spelling seen."""
    return text.to_frame("name").select(tidy(pl.col("name")).first().over(folded(pl.col("name")))).to_series()


def is_any(text: pl.Expr, values: Sequence[str]) -> pl.Expr:
    """Whether each cell is one of `values`, whatever its case or spacing."""
    return folded(text.fill_null("")).is_in(folded(pl.lit(pl.Series(values, dtype=pl.String))).implode())
