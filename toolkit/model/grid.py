"""The cells of a model: its groups, size classes and years, and tables laid out over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError, Problem, row_problems
from ..settings import parse_years
from .field import AXES, SIZE, TO, YEAR, Array, Field, Shape, along
from .settings import ModelSettings

GROUPS = {"sex": ("male", "female"), "maturity": ("immature", "mature"), "shell": ("new", "old")}
KEYS = ("sex", "maturity", "shell", "class", "to_class", "year")  # the column that holds each axis
_KEY_TYPES = (pl.String, pl.String, pl.String, pl.Int32, pl.Int32, pl.Int32)


@dataclass(frozen=True)
class Grid:
    settings: ModelSettings

    @cached_property
    def years(self) -> Array:
        return np.arange(self.settings.years[0], self.settings.years[1] + 1)

    @cached_property
    def edges(self) -> Array:
        return np.array(self.settings.size_edges_mm)

    @cached_property
    def sizes(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def cells(self) -> Shape:
        """The shape of one year's numbers."""
        s = self.settings
        return (s.sexes, 1 + s.terminal_molt, 1 + s.shell, len(self.sizes), 1, 1)

    @cached_property
    def shape(self) -> Shape:
        """The shape of the numbers in all years."""
        return (*self.cells[:YEAR], len(self.years))

    @cached_property
    def labels(self) -> list[list[Any]]:
        """What each position on each axis is called; nothing for a group that the model does not have."""
        groups = [list(names) if n == 2 else [] for names, n in zip(GROUPS.values(), self.cells, strict=False)]
        classes = list(range(1, len(self.sizes) + 1))
        return [groups[0] or ["male"], *groups[1:], classes, classes, self.years.tolist()]

    def select(self, selector: str | int) -> Array:
        """Where a selector holds: the name of a group, or years."""
        for axis, (group, names) in enumerate(GROUPS.items()):
            if selector in names:
                if not self.labels[axis]:
                    raise InputError(f"'{selector}' needs a model that is divided by {group}")
                return along(axis, [name == selector for name in self.labels[axis]])
        return along(YEAR, np.isin(self.years, parse_years(selector)))

    def positions(self, table: pl.DataFrame) -> list[Array | None]:
        """For each axis that the table has a column for, each row's position along it."""
        found: list[Array | None] = []
        problems: list[Problem] = []
        for key, labels in zip(KEYS, self.labels, strict=True):
            if key not in table or table[key].null_count() == table.height:
                found.append(None)
                continue
            place_of = {label: place for place, label in enumerate(labels)}
            places = np.array([place_of.get(label, -1) for label in table[key].to_list()], int)
            if (places < 0).any():
                problems += row_problems(table.filter(places < 0), key, f"the model has no {key} {{{key}}}")
            found.append(places)
        keys = [key for key, places in zip(KEYS, found, strict=True) if places is not None]
        repeated = table.filter(~pl.struct(keys).is_first_distinct()) if keys else table[1:]
        problems += row_problems(repeated, None, f"a second row for the same {', '.join(keys) or 'quantity'}")
        if problems:
            raise InputError(problems)
        return found

    def with_classes(self, table: pl.DataFrame) -> pl.DataFrame:
        """Keep the rows within the model's years, and turn any `size_mm` column into `class`."""
        if "year" in table and table["year"].null_count() < table.height:
            table = table.filter(pl.col("year").is_between(*self.settings.years).fill_null(True))
        if "size_mm" in table and ("class" not in table or table["class"].null_count() == table.height):
            places = np.searchsorted(self.edges, table["size_mm"].to_numpy(), side="right")
            table = table.with_columns(pl.Series("class", places, pl.Int32).set(table["size_mm"].is_null(), None))
        return table

    def field(self, table: pl.DataFrame, column: str = "value") -> Field:
        """A column of a table as a constant field; missing where the table has no row."""
        table = self.with_classes(table)
        places = self.positions(table)
        values = np.full([1 if p is None else len(names) for p, names in zip(places, self.labels, strict=True)], np.nan)
        if table.height:
            values[tuple(np.zeros(table.height, int) if p is None else p for p in places)] = (
                table[column].cast(pl.Float64).to_numpy()
            )
        return Field.of(values)

    def keys(self, wanted: Array) -> pl.DataFrame:
        """The keys of the true elements, in C order, with nulls along axes of length 1."""
        columns = {}
        for axis, places in enumerate(np.nonzero(wanted)):
            varies = wanted.shape[axis] > 1
            labels = pl.Series(self.labels[axis] if varies else [None], dtype=_KEY_TYPES[axis])
            columns[KEYS[axis]] = labels.gather(places)
        return pl.DataFrame(columns)

    def describe(self, where: Array) -> str:
        """Name the first true element, as in "female, size class 3, 1998"."""
        first = np.argwhere(where)[0]
        parts = [
            f"size class {first[axis] + 1}" if axis in (SIZE, TO) else str(self.labels[axis][first[axis]])
            for axis in range(len(AXES))
            if where.shape[axis] > 1
        ]
        return ", ".join(parts) or "every cell"
