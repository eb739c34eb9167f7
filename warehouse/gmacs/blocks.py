"""A snapshot's catches, indices and compositions as the three blocks of a GMACS 2.20.20 data file."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

from crabstock.toolkit.errors import InputError, unknown

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

Place = tuple[int, int]  # a fleet and its season
RETAINED_CV = 0.03  # fish tickets have no sampling error, but GMACS needs a CV
_SEX, _MATURITY, _SHELL = {"male": 1, "female": 2}, {"mature": 1, "immature": 2}, {"new": 1, "old": 2}
# Directed males go as retained and total catch, since discards by subtraction can be negative.
_CATCHES = """
SELECT name, fishery, sex, part, year, value, cv, handling_mortality FROM (
    SELECT *, 1 AS part, retained_t AS value, NULL AS cv FROM fishery_catch WHERE retained_t > 0 OR flags =
    'withheld' AND directed AND sex = 'male'
    UNION ALL SELECT *, 0, total_t, total_cv FROM fishery_catch WHERE directed AND sex = 'male'
    UNION ALL SELECT *, 2, discarded_t, discarded_cv FROM fishery_catch WHERE NOT (directed AND sex = 'male')
) ORDER BY name, directed DESC, fishery, sex DESC, part = 1 DESC, year
"""
_INDICES = """
SELECT name, category, 1 AS units, year, biomass_t, biomass_cv FROM survey_index WHERE NOT interpolated
UNION ALL SELECT name, stage, 2, year, cpue, cv FROM pot_survey_index
UNION ALL SELECT name, 'cpue', 2, year, index, sqrt(exp(se_log ^ 2) - 1) FROM cpue_index
ORDER BY 1, 2, 4
"""
_COMPOSITIONS = """
SELECT name, NULL AS fishery, 0 AS part, sex, shell, maturity, year, any_value(sample_size), list(proportion ORDER
BY class)
FROM survey_compositions GROUP BY ALL
UNION ALL
SELECT name, fishery, (part = 'retained')::INT, sex, shell, NULL, year, any_value(sample_size), list(proportion
ORDER BY class)
FROM catch_compositions GROUP BY ALL
ORDER BY 1, 2, 3, 4 DESC, 5, 6, 7
"""


@dataclass
class _Series:
    title: str
    owner: str  # the fishery code or analysis that is one GMACS fleet
    rows: list[tuple[int, list[Any]]]  # each year, with what follows its season and fleet
    left_out: int


def data_blocks(connection: DuckDBPyConnection, places: Mapping[str, Place]) -> tuple[str, list[str]]:
    """The text, and notes. With `places`, only those owners are written; without, all, as fleets 1, 2... in
    season 1.
    """
    listed = connection.execute(
        "SELECT name, settings FROM analyses WHERE section IN ('indices', 'compositions', 'pot_surveys')"
    )
    settings = {name: json.loads(text or "{}") for name, text in listed.fetchall()}
    blocks = [
        list(_catches(connection)),
        list(_indices(connection, settings)),
        list(_compositions(connection, settings)),
    ]
    owners = list(dict.fromkeys(series.owner for block in blocks for series in block))
    for name in places:
        if name not in owners:
            raise InputError(unknown("fishery or analysis", name, owners))
    notes = (
        []
        if places
        else ["fleets are numbered in order and all seasons are 1; set them with --fleet NAME=FLEET:SEASON"]
    )
    places = places or {owner: (number, 1) for number, owner in enumerate(owners, 1)}
    blocks = [[series for series in block if series.owner in places] for block in blocks]
    notes += [
        f"{s.title}: {s.left_out} years are left out: withheld, not above 0, or with no CV"
        for block in blocks
        for s in block
        if s.left_out
    ]
    catches, indices, compositions = ([series for series in block if series.rows] for block in blocks)
    lines = [
        "# Weights are in tonnes. Each block starts with its layout flag.",
        *[
            "# CATCH: series; rows of each; year season fleet sex obs cv type units mult effort handling_mortality",
            0,
            len(catches),
        ],
        " ".join(str(len(series.rows)) for series in catches),
        *_lines(catches, places),
        *[
            "# INDICES: indices; type of each; rows; index year season fleet sex maturity obs cv units timing",
            0,
            len(indices),
        ],
        " ".join("2" if series.title.endswith(" cpue") else "1" for series in indices),
        sum(len(series.rows) for series in indices),
        *_lines(indices, places, numbered=True),
        *[
            "# COMPOSITIONS: series; rows and columns of each; year season fleet sex type shell maturity n values",
            0,
            len(compositions),
        ],
        " ".join(str(len(series.rows)) for series in compositions),
        " ".join(str(len(series.rows[0][1]) - 5) for series in compositions),
        *_lines(compositions, places),
    ]
    return "\n".join(map(str, lines)) + "\n", notes


def _lines(block: list[_Series], places: Mapping[str, Place], *, numbered: bool = False) -> Iterator[str]:
    for number, series in enumerate(block, 1):
        fleet, season = places[series.owner]
        yield "# " + " ".join(series.title.split())
        for year, rest in series.rows:
            yield " ".join(f"{value:.10g}" for value in [*[number] * numbered, year, season, fleet, *rest])


def _usable(*values: float | None) -> bool:
    return all(value is not None and math.isfinite(value) and value > 0 for value in values)


def _grouped(connection: DuckDBPyConnection, query: str, keys: int) -> Iterator[tuple[Any, list[Any]]]:
    for key, rows in groupby(connection.execute(query).fetchall(), lambda row: row[:keys]):
        yield key, [row[keys:] for row in rows]


def _catches(connection: DuckDBPyConnection) -> Iterator[_Series]:
    several = len(connection.execute("SELECT DISTINCT name FROM fishery_catch").fetchall()) > 1
    for (name, fishery, sex, part), years in _grouped(connection, _CATCHES, 4):
        years = [(year, value, RETAINED_CV if part == 1 else cv, h) for year, value, cv, h in years if value != 0]
        rows = [
            (year, [_SEX.get(sex, 0), value, cv, part, 1, 1, 0, h])
            for year, value, cv, h in years
            if _usable(value, cv) and h is not None
        ]
        title = f"{name} {fishery} {sex} {('total', 'retained', 'discarded')[part]}"
        yield _Series(title, f"{name}.{fishery}" if several else fishery, rows, len(years) - len(rows))


def _indices(connection: DuckDBPyConnection, settings: Mapping[str, Any]) -> Iterator[_Series]:
    for (name, category, units), years in _grouped(connection, _INDICES, 3):
        own = settings.get(name, {})
        own = own | own.get("categories", {}).get(category, {})
        codes = [
            _SEX.get(own.get("sex"), 1),
            _MATURITY.get(own.get("maturity"), 0),
        ]  # GMACS takes no index of both sexes
        rows = [(year, [*codes, value, cv, units, 0]) for year, value, cv in years if _usable(value, cv)]
        yield _Series(
            f"{name} {category}",
            name if category in ("all", "cpue") else f"{name}.{category}",
            rows,
            len(years) - len(rows),
        )


def _compositions(connection: DuckDBPyConnection, settings: Mapping[str, Any]) -> Iterator[_Series]:
    for (name, fishery, part, *groups), years in _grouped(connection, _COMPOSITIONS, 6):
        own = {} if fishery else settings.get(name, {})
        sex, shell, maturity = (
            given or own.get(key) for given, key in zip(groups, ("sex", "shell", "maturity"), strict=True)
        )
        codes = [_SEX.get(sex or "", 0), part, _SHELL.get(shell or "", 0), _MATURITY.get(maturity or "", 0)]
        rows = [
            (year, [*codes, size, *shares]) for year, size, shares in years if _usable(size) and _usable(sum(shares))
        ]
        yield _Series(" ".join(filter(None, [name, sex, shell, maturity])), name, rows, len(years) - len(rows))
