"""Fishery codes and dates become a crab year and a merged fishery."""

from __future__ import annotations

from typing import Annotated

import polars as pl
from pydantic import Field

from ..errors import Problems, row_problems
from ..settings import Settings, Years, parse_years

_CODE = r"^([A-Za-z]{2})(\d\d)?([a-zA-Z])?$"
_PIVOT = 60  # two-digit years below this are in the 2000s


class Split(Settings):
    """Records of the `codes` go to one fishery or another by their statistical area."""

    codes: list[str]
    area: int
    above: str
    otherwise: str


class Codes(Settings):
    first_month: Annotated[int, Field(ge=1, le=12)] = 7
    calendar_year: list[str] = []
    merge: dict[str, str] = {}
    split: list[Split] = []
    year_before: dict[str, Years] = {}  # opening years in which a fishery opened after New Year
    code_years: dict[str, int] = {}


def assign_fisheries(rows: pl.DataFrame, codes: Codes) -> pl.DataFrame:
    """Set `fishery`, `subfishery` and `year`: the row's own year, or else its date's, or else its code's.

    >>> rows = pl.DataFrame({"fishery": ["XR17", "tr99"]})
    >>> assign_fisheries(rows, Codes(merge={"XR": "TR"})).select("year", "fishery", "subfishery").rows()
    [(2017, 'TR', 'XR'), (1999, 'TR', 'TR')]
    """
    optional = {"year": pl.Int32, "date": pl.Date, "area": pl.String}
    added = [name for name in optional if name not in rows]
    rows = rows.with_columns(pl.lit(None, optional[name]).alias(name) for name in added)
    decoded = _decoded(rows["fishery"].unique(), codes)
    names = decoded["subfishery"]
    rows = rows.join(decoded, on="fishery", how="left", maintain_order="left")
    rows = rows.with_columns(_area=_area_number(rows["area"]))
    fishery, own, area = pl.col("_merged"), pl.col("subfishery"), pl.col("_area")
    placed = pl.col("subfishery").is_in([code for split in codes.split for code in split.codes])
    unplaced = rows.filter(placed & pl.col("area").is_not_null() & area.is_null())
    problems = Problems(
        row_problems(unplaced, None, "the area '{area}' should be a number, to tell which fishery it is in")
    )
    for split in (split for split in codes.split if set(split.codes) & set(names)):
        side = pl.when(area > split.area).then(pl.lit(split.above)).otherwise(pl.lit(split.otherwise))
        divided = pl.col("subfishery").is_in(split.codes) & area.is_not_null()
        fishery, own = (pl.when(divided).then(side).otherwise(name) for name in (fishery, own))
    date = pl.col("date")
    dated = date.dt.year() - ((date.dt.month() < codes.first_month) & ~fishery.is_in(codes.calendar_year)).cast(
        pl.Int32
    )
    rows = rows.with_columns(
        fishery=fishery, subfishery=own, year=pl.coalesce("year", dated, "code_year").cast(pl.Int32)
    )
    cause = "has no year: give a year, a date, or a fishery code with its opening year, such as TR17"
    problems += row_problems(rows.filter(pl.col("year").is_null()), None, cause)
    problems.raise_any()
    return rows.drop("_merged", "_area", *(name for name in added if name != "year"))


def _area_number(areas: pl.Series) -> pl.Expr:
    """Areas are kept as names, so one may still have the thousands separator that a spreadsheet gave it."""
    names = areas.drop_nulls().unique().cast(pl.String)
    numbers = names.str.replace(r"^(\d{1,3})[\s,.'](\d{3})$", "${1}${2}").cast(pl.Float64, strict=False)
    return pl.col("area").cast(pl.String).replace_strict(names, numbers, default=None, return_dtype=pl.Float64)


def _decoded(written: pl.Series, codes: Codes) -> pl.DataFrame:
    """Anything that is not a code is a plain name, in lower case."""
    text = pl.col("fishery")
    digits = text.str.extract(_CODE, 2).cast(pl.Int32)
    opened = digits + pl.when(digits < _PIVOT).then(2000).otherwise(1900)
    coded = pl.when(digits.is_not_null() | (text.str.len_chars() == 2)).then(text.str.head(2).str.to_uppercase())
    name = coded.otherwise(text.str.to_lowercase())
    merged = name.replace(codes.merge)
    early = [(merged == code) & opened.is_in(parse_years(years)) for code, years in codes.year_before.items()]
    listed = {code.lower(): year for code, year in codes.code_years.items()}
    year = pl.coalesce(
        text.str.to_lowercase().replace_strict(listed, default=None, return_dtype=pl.Int32),
        opened - pl.any_horizontal(False, *early).cast(pl.Int32),
    )
    return written.to_frame("fishery").with_columns(subfishery=name, _merged=merged, code_year=year)
