"""The GMACS data file (.dat), in the layout of version 2.20.20."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from crabstock.toolkit.model.settings import MAX_CLASSES, MAX_YEARS
from crabstock.toolkit.settings import FIRST_YEAR, LAST_YEAR

from .tokens import Tokens

Row = dict[str, Any]
_MOST = 100_000


@dataclass
class DataFile:
    tokens: Tokens
    first_year: int
    last_year: int  # the last that was fished; there is one more survey
    seasons: int
    n_fleets: int
    sexes: int
    shells: int
    maturities: int
    classes: int
    recruit_season: int = 0
    growth_season: int = 0
    mating_season: int = 0
    last_class: list[int] = field(default_factory=list)
    edges: list[float] = field(default_factory=list)
    durations: list[list[float]] = field(default_factory=list)  # one row, or one for each year
    fleets: list[str] = field(default_factory=list)
    instantaneous: list[bool] = field(default_factory=list)
    catches: list[list[Row]] = field(default_factory=list)
    index_types: list[int] = field(default_factory=list)
    indices: list[Row] = field(default_factory=list)
    compositions: list[list[Row]] = field(default_factory=list)
    increments: list[Row] = field(default_factory=list)

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def rows_of(self, fleet: int) -> list[Row]:
        return [row for series in self.catches for row in series if row["fleet"] == fleet]

    def fished(self, fleet: int, sex: int | None = None) -> list[int]:
        """The years in which a catch row names the fleet, even with a catch of 0."""
        return sorted({row["year"] for row in self.rows_of(fleet) if sex in (None, row["sex"])})

    def season_of(self, fleet: int) -> int | None:
        rows = self.rows_of(fleet)
        if other := next((row for row in rows if row["season"] != rows[0]["season"]), None):
            self.tokens.refuse("a fleet that fishes in more than one season", other["line"])
        if rows and self.instantaneous[rows[0]["season"] - 1]:
            self.tokens.refuse("fishing in an instantaneous season", rows[0]["line"])
        return rows[0]["season"] if rows else None


def read_data_file(t: Tokens) -> DataFile:
    first = t.integer("the first year", FIRST_YEAR, LAST_YEAR)
    data = DataFile(
        t,
        first,
        t.integer("the last year", first + 1, min(first + MAX_YEARS - 2, LAST_YEAR - 1)),
        t.integer("the number of seasons", 1, 50),
        t.integer("the number of fleets", 1, 100),
        t.integer("the number of sexes", 1, 2),
        t.integer("the number of shell states", 1, 2),
        t.integer("the number of maturity states", 1, 2),
        t.integer("the number of size classes", 1, MAX_CLASSES),
    )
    seasons = [
        t.integer(f"the season of {what}", 1, data.seasons) for what in ("recruitment", "growth", "MMB", "printing")
    ]
    data.recruit_season, data.growth_season, data.mating_season, _ = seasons
    data.last_class = t.integers(data.sexes, "a sex's last size class", 1, data.classes)
    if max(data.last_class) != data.classes:
        t.fail("the largest last size class should equal the number of classes")
    data.edges = t.numbers(data.classes + 1, "a size class edge", 0)
    if any(a >= b for a, b in pairwise(data.edges)):
        t.fail("the size class edges should rise")
    for _ in range(1 if t.option("the layout of natural mortality by season", (1, 2)) == 1 else len(data.years)):
        data.durations.append(t.numbers(data.seasons, "a season's share of natural mortality", 0, 1))
        if not 0.999999 <= sum(data.durations[-1]) <= 1.0000001:
            t.fail("the seasons' shares of natural mortality should add to 1; a value may be missing or extra")
    data.fleets = [t.word("a fleet's name") for _ in range(data.n_fleets)]
    data.instantaneous = [kind == 0 for kind in t.options(data.seasons, "the season type", (0, 1))]
    t.option("the catch layout")
    counts = t.integers(t.integer("the number of catch series", 0, 500), "a catch series' row count", 1, _MOST)
    data.catches = [[_catch(t, data) for _ in range(count)] for count in counts]
    t.option("the index layout")
    data.index_types = t.options(t.integer("the number of indices", 0, 500), "the index type", (1, 2))
    data.indices = [_index(t, data) for _ in range(t.integer("the number of index rows", 0, _MOST))]
    t.option("the size composition layout")
    counts = t.integers(t.integer("the number of composition series", 0, 500), "a composition's row count", 1, _MOST)
    widths = t.integers(len(counts), "a composition's column count", 1, data.classes)
    data.compositions = [
        [_composition(t, data, width) for _ in range(count)] for count, width in zip(counts, widths, strict=True)
    ]
    kind = t.option("the growth data type", (0, 1))
    data.increments = [_increment(t, data) for _ in range(t.integer("the number of growth rows", 0, _MOST * kind))]
    t.integer("the environmental layout")  # of no account, since any series is refused
    t.option("the number of environmental series")
    t.end()
    return data


def _place(t: Tokens, data: DataFile, what: str, *, surveyed: bool) -> Row:
    row = {
        "year": t.integer(f"the year of {what}", data.first_year, data.last_year + surveyed),
        "line": t.line,
        "season": t.integer(f"the season of {what}", 1, data.seasons),
        "fleet": t.integer(f"the fleet of {what}", 1, data.n_fleets),
        "sex": t.integer(f"the sex of {what}", 0, data.sexes),
    }
    if row["year"] > data.last_year and row["season"] > 1:
        t.fail(f"only season 1 of {row['year']} is in the model")
    return row


def _catch(t: Tokens, data: DataFile) -> Row:
    return _place(t, data, "a catch", surveyed=False) | {
        "value": t.number("a catch", 0),
        "cv": t.positive("a catch's CV"),
        "type": t.integer("a catch's type", 0, 2),
        "units": t.integer("a catch's units", 1, 2),
        "multiplier": t.positive("a catch's multiplier"),
        "effort": t.number("a catch's effort", 0),
        "handling": t.number("a catch's handling mortality", 0, 1),
    }


def _index(t: Tokens, data: DataFile) -> Row:
    row = {"index": t.integer("an index number", 1, len(data.index_types))} | _place(t, data, "an index", surveyed=True)
    if row["sex"] == 0:
        t.refuse("an index of both sexes together (GMACS 2.20.20 predicts zero for it)")
    return row | {
        "maturity": t.integer("an index's maturity", 0, 2),
        "value": t.positive("an index"),
        "cv": t.positive("an index's CV"),
        "units": t.integer("an index's units", 1, 2),
        "timing": t.number("an index's timing", 0, 1),
    }


def _composition(t: Tokens, data: DataFile, width: int) -> Row:
    row: Row = _place(t, data, "a composition", surveyed=True) | {
        "type": t.integer("a composition's catch type", 0, 2),
        "shell": t.integer("a composition's shell state", 0, 2),
        "maturity": t.integer("a composition's maturity", 0, 2),
        "sample_size": t.positive("a composition's sample size"),
        "values": t.numbers(width, "a proportion", 0),
    }
    if width != (data.last_class[row["sex"] - 1] if row["sex"] else data.classes):
        t.fail("a composition should have a column for each size class of its sex")
    if not sum(row["values"]):
        t.fail("a composition's proportions are all zero")
    return row


def _increment(t: Tokens, data: DataFile) -> Row:
    return {
        "size_mm": t.positive("a size before a molt"),
        "sex": t.integer("the sex of a molt increment", 1, data.sexes),
        "increment_mm": t.positive("a molt increment"),
        "cv": t.positive("a molt increment's CV"),
    }
