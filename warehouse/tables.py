"""The core tables that source files are read into: each column's type, unit and allowed values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from crabstock.toolkit.settings import FIRST_YEAR, LAST_YEAR


@dataclass(frozen=True)
class Column:
    """`name` is text in which case and spacing do not matter; `code` is one of `codes`."""

    type: Literal["name", "code", "integer", "number"]
    unit: str | None = None
    low: float | None = None
    high: float | None = None
    positive: bool = False
    codes: tuple[str, ...] = ()
    filled: bool = False  # if the file has this column, every row needs a value in it

    @property
    def dtype(self) -> pl.DataType:
        return {"integer": pl.Int32(), "number": pl.Float64()}.get(self.type, pl.String())


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    required: tuple[str, ...] = ()  # "a | b + c" means column a, or both b and c
    key: tuple[str, ...] = ()
    derived: Callable[[], dict[str, pl.Expr]] = dict  # fills a column that the file leaves empty
    excused: Callable[[], pl.Expr] = lambda: pl.lit(False)  # rows that need not be filled or positive
    parent: tuple[str, ...] = ()  # the columns that hold the key of the row that this one belongs to
    orphan: str = ""  # what is wrong with a row whose parent is not found


NAME = Column("name")
YEAR = Column("integer", low=FIRST_YEAR, high=LAST_YEAR, filled=True)
SEX = Column("code", codes=("male", "female", "hermaphrodite", "unknown"))
LATITUDE = Column("number", low=-90, high=90)
LONGITUDE = Column("number", low=-360, high=360)
_AREA = Column("number", "km2", positive=True)
_DEPTH = Column("number", "m", low=0)
_LIMITS = {"min_depth_m": _DEPTH, "max_depth_m": _DEPTH, "min_latitude": LATITUDE, "max_latitude": LATITUDE}

TABLES = {
    "tows": Table(
        {
            "tow_id": Column("name", filled=True),
            "year": YEAR,
            "station": NAME,
            "district": NAME,
            "stratum": NAME,
            "stratum_area_km2": Column("number", "km2", positive=True, filled=True),
            "station_area_km2": _AREA,
            "tow_type": Column("code", codes=("standard", "retow", "bad")),
            "distance_km": Column("number", "km", positive=True),
            "net_width_m": Column("number", "m", positive=True),
            "area_swept_km2": Column("number", "km2", positive=True, filled=True),
            "latitude": LATITUDE,
            "longitude": LONGITUDE,
            "depth_m": _DEPTH,
            "bottom_temperature_c": Column("number", low=-3, high=40),
            "species": NAME,
            "catch_number": Column("number", "crab", low=0),
            "catch_kg": Column("number", "kg", low=0),
        },
        required=("year", "area_swept_km2 | distance_km + net_width_m"),
        key=("tow_id",),
        derived=lambda: {"area_swept_km2": pl.col("distance_km") * pl.col("net_width_m") / 1000},
        excused=lambda: pl.col("tow_type").eq_missing("bad"),
    ),
    "specimens": Table(
        {
            "tow_id": Column("name", filled=True),
            "species": NAME,
            "sex": SEX,
            "size_mm": Column("number", "mm", positive=True, high=500),
            "shell_condition": Column("integer", low=0, high=9),
            "clutch": Column("integer", low=0, high=9),
            "sampling_factor": Column("number", positive=True, filled=True),
            "weight_g": Column("number", "g", positive=True),
            "weight_1mm_g": Column("number", "g", positive=True),
        },
        required=("tow_id", "sampling_factor"),
        parent=("tow_id",),
        orphan="this crab's tow is not in the tow table",
    ),
    "stations": Table(
        {
            "station": Column("name", filled=True),
            "year": YEAR,
            "district": NAME,
            "stratum": NAME,
            "stratum_area_km2": _AREA,
            "station_area_km2": _AREA,
        },
        required=("station", "stratum | station_area_km2"),
        key=("station", "year"),
    ),
    "strata": Table(
        {"stratum": Column("name", filled=True), "year": YEAR, "stratum_area_km2": _AREA, **_LIMITS},
        required=("stratum",),
        key=("stratum", "year", *_LIMITS),
    ),
    "area_cells": Table(
        {**_LIMITS, "area_km2": Column("number", "km2", low=0, filled=True)}, required=("area_km2", *_LIMITS)
    ),
}
