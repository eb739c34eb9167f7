"""The core tables that source files are read into: each column's type, unit and allowed values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from crabstock.toolkit.csa import COLUMNS as CSA_COLUMNS
from crabstock.toolkit.settings import FIRST_YEAR, LAST_YEAR


@dataclass(frozen=True)
class Column:
    """`name` is text in which case and spacing do not matter; `code` is one of `codes`."""

    type: Literal["name", "code", "integer", "number", "date"]
    unit: str | None = None
    low: float | None = None
    high: float | None = None
    positive: bool = False
    codes: tuple[str, ...] = ()
    filled: bool = False  # if the file has this column, every row needs a value in it

    @property
    def dtype(self) -> pl.DataType:
        return {"integer": pl.Int32(), "number": pl.Float64(), "date": pl.Date()}.get(self.type, pl.String())


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    required: tuple[str, ...] = ()  # "a | b + c" means column a, or both b and c
    key: tuple[str, ...] = ()
    derived: Callable[[], dict[str, pl.Expr]] = dict  # fills a column that the file leaves empty
    excused: Callable[[], pl.Expr] = lambda: pl.lit(False)  # rows that need not be filled or positive
    parent: tuple[str, ...] = ()  # the columns that hold the key of the row that this one belongs to
    orphan: str = ""  # what is wrong with a row whose parent is not found
    confidential: bool = False  # its rows are businesses' records, unless their source is declared public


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
    "csa_inputs": Table(
        {"year": YEAR, **dict.fromkeys(CSA_COLUMNS, Column("number", low=0))}, ("year",), key=("year",)
    ),
    "area_cells": Table(
        {**_LIMITS, "area_km2": Column("number", "km2", low=0, filled=True)}, required=("area_km2", *_LIMITS)
    ),
}

_DATE, _COUNT, _TONNES = Column("date"), Column("number", "crab", low=0), Column("number", "t", low=0)
_KEY, _WHOLE = Column("name", filled=True), Column("integer", low=0)
_SIZE, _YES_NO = Column("number", "mm", positive=True, high=500), Column("code", codes=("yes", "no"))
_WHEN = {"fishery": NAME, "year": Column("integer", low=FIRST_YEAR, high=LAST_YEAR), "date": _DATE}
_WHO = {**_WHEN, "vessel": NAME, "area": NAME}
_GROUPS = ("females", "sublegal_males", "legal_males")
_FATES = ("legal_retained", "legal_not_retained", "legal_fate_unknown")
_MEASURED = {
    "species": NAME,
    "sex": SEX,
    "size_mm": _SIZE,
    "legal": Column("code", codes=("sublegal", "retained", "not_retained", "fate_unknown", "female")),
    "shell": Column("code", codes=("new", "old")),
    "maturity": Column("code", codes=("immature", "mature")),
    "clutch": _WHOLE,
    "number": replace(_COUNT, filled=True),
}
_DATED, _NO_POT = "year | date | fishery", "this crab's pot is not in the pot table"
_LANDED = {
    f"{part}_{unit}": kind for part in ("landed", "deadloss") for unit, kind in (("number", _COUNT), ("t", _TONNES))
}

TABLES |= {
    "observer_pots": Table(
        {
            "pot_id": _KEY,
            **_WHO,
            "permit_holder": NAME,
            "trip": NAME,
            "latitude": LATITUDE,
            "longitude": LONGITUDE,
            "hemisphere": NAME,
            "depth_m": _DEPTH,
            "soak_hours": Column("number", "hour", low=0),
            "gear": NAME,
            "usable": _YES_NO,
            "measured": _YES_NO,
            "species": NAME,
            **dict.fromkeys(_GROUPS, _COUNT),
        },
        required=(_DATED, *_GROUPS),
        key=("pot_id", "species"),
        confidential=True,
    ),
    "observer_crab": Table(
        {"pot_id": _KEY, **_WHO, **_MEASURED},
        required=(_DATED, "sex", "size_mm"),
        parent=("pot_id",),
        orphan=_NO_POT,
        confidential=True,
    ),
    "dockside": Table({**_WHO, **_MEASURED}, required=(_DATED, "size_mm"), confidential=True),
    "observer_counts": Table(
        {
            **_WHO,
            "n_vessels": _WHOLE,
            **dict.fromkeys((*_GROUPS, *_FATES), replace(_COUNT, filled=True)),
            **dict.fromkeys(("sampled_pots", "pot_lifts"), Column("number", low=0, filled=True)),
        },
        required=(_DATED, *_GROUPS[:2], "legal_males | " + " + ".join(_FATES), "sampled_pots"),
        derived=lambda: {"legal_males": pl.sum_horizontal(_FATES, ignore_nulls=False)},
        confidential=True,
    ),
    "catch_totals": Table(
        {
            **_WHO,
            "n_vessels": _WHOLE,
            "crab_group": Column("code", codes=("female", "sublegal_male", "legal_male", "male"), filled=True),
            "number": _COUNT,
            "weight_t": _TONNES,
        },
        required=(_DATED, "crab_group", "number | weight_t"),
        confidential=True,
    ),
    "tickets": Table(
        {
            **_WHO,
            "permit_holder": NAME,
            "processor": NAME,
            "n_vessels": _WHOLE,
            "month": Column("integer", low=1, high=12),
            "delivery": Column("code", codes=("live", "deadloss", "personal_use")),
            **{name: replace(kind, filled=name.startswith("landed")) for name, kind in _LANDED.items()},
            **{f"incidental_{name}": kind for name, kind in _LANDED.items()},
            "pot_lifts": Column("number", low=0),
        },
        required=(_DATED, "landed_number | landed_t"),
        confidential=True,
    ),
    "groundfish_bycatch": Table(
        {
            **_WHO,
            "fishery": _KEY,
            "n_vessels": _WHOLE,
            "species": NAME,
            "sex": SEX,
            "number": _COUNT,
            "weight_t": _TONNES,
        },
        required=("year | date", "fishery", "number | weight_t"),
        confidential=True,
    ),
    "survey_pots": Table(
        {
            "pot_id": _KEY,
            "year": YEAR,
            "date": _DATE,
            "station": NAME,
            "stratum": NAME,
            "latitude": LATITUDE,
            "longitude": LONGITUDE,
            "depth_m": _DEPTH,
            "soak_hours": Column("number", "hour", low=0),
            "usable": _YES_NO,
        },
        required=("pot_id", "year | date"),
        key=("pot_id",),
        derived=lambda: {"year": pl.col("date").dt.year()},
    ),
    "pot_specimens": Table(
        {
            "pot_id": _KEY,
            **{
                name: TABLES["specimens"].columns[name]
                for name in ("species", "sex", "size_mm", "shell_condition", "clutch", "weight_g")
            },
            "stage": NAME,
            "sampling_factor": Column("number", low=0, filled=True),
        },
        required=("pot_id", "sampling_factor"),
        parent=("pot_id",),
        orphan=_NO_POT,
    ),
}
