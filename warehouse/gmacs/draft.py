"""A model file in the making: its settings, its data tables, and GMACS parameter rows turned into ours."""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from crabstock.toolkit.settings import spell_years

from .control_file import Block, Row
from .run_files import GmacsRun

SEXES = ("male", "female")
MATURITIES = ("mature", "immature")  # GMACS's order
SHELLS = ("new", "old")


@dataclass
class Draft:
    run: GmacsRun
    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, pl.DataFrame] = field(default_factory=dict)

    def add(self, section: str, name: str, value: Any) -> str:
        self.settings.setdefault(section, {})[name] = value
        return name

    def file(self, name: str, rows: Iterable[dict[str, Any]]) -> dict[str, str]:
        self.files[f"{name}.csv"] = pl.DataFrame(list(rows), infer_schema_length=None)
        return {"file": f"{name}.csv"}

    def table(self, name: str, rows: Iterable[dict[str, Any]]) -> str:
        return self.add("tables", name, self.file(name, rows))

    def fleet(self, number: int) -> str:
        """A fleet's name, made fit for formulas."""
        names = [re.sub(r"\W", "_", name, flags=re.ASCII).lower() for name in self.run.data.fleets]
        name = names[number - 1]
        name = name if name[0].isalpha() else f"fleet_{name}"
        taken = names.count(names[number - 1]) > 1 or keyword.iskeyword(name) or name.startswith("season")
        return f"{name}_{number}" if taken else name

    def penalty(
        self, number: int, name: str, residual: str, *, squares: bool = False, weight: float = 1, sd: float = 1
    ) -> None:
        """One of GMACS's thirteen numbered penalties, unless its emphasis is 0."""
        if emphasis := self.run.control.penalties[number] * weight:
            form = {"likelihood": "squares"} if squares else {"sd": sd}
            self.add("penalties", f"{number}_{name}", {"residual": residual, "emphasis": emphasis, **form})

    def by_sex(self, values: Sequence[Any]) -> Any:
        return _by(SEXES, values)

    def by_group(self, values: Sequence[Any], *, shells: bool = False) -> Any:
        """Values listed by sex, then maturity, then perhaps shell."""
        for labels, count in [(SHELLS, self.run.data.shells if shells else 1), (MATURITIES, self.run.data.maturities)]:
            values = [_by(labels, values[start : start + count]) for start in range(0, len(values), count)]
        return self.by_sex(values)

    def estimated(self, row: Row) -> bool:
        return 0 < row.phase <= self.run.last_phase

    def parameter(self, name: str, rows: Row | Sequence[Row], **options: Any) -> str:
        """Declare one parameter, or with several rows one that has an element for each."""
        rows = [rows] if isinstance(rows, Row) else rows
        free = [row for row in rows if self.estimated(row)]
        if len({(row.prior, row.phase) for row in free}) > 1 and "by" in options:
            return self._apart(name, rows, options)
        if options.get("log") and any(row.start <= 0 for row in rows):
            if any(row.start <= 0 for row in free):
                self.run.control.tokens.fail(
                    "this parameter is estimated as a logarithm, so it should start above 0", free[0].line
                )
            options = options | {"log": False}
        entry: dict[str, Any] = {
            "start": [self._start(row) for row in rows],
            "fixed": [not self.estimated(row) for row in rows],
        }
        if free:
            entry |= {"lower": [row.lower for row in rows], "upper": [row.upper for row in rows]}
        else:
            options = {key: value for key, value in options.items() if key not in ("log", "sum_to_zero")}
        entry = {key: _one_or_all(values) for key, values in entry.items() if key != "fixed" or any(values)}
        if free:
            entry["phase"] = min(row.phase for row in free)
        if free and free[0].prior is not None:
            entry["prior"] = self._prior([row if self.estimated(row) else free[0] for row in rows])
        return self.add("parameters", name, entry | options)

    def _apart(self, name: str, rows: Sequence[Row], options: dict[str, Any]) -> str:
        """Size classes whose priors or phases differ become parameters of their own."""
        options = {key: value for key, value in options.items() if key != "by"}
        return self.add(
            "define", name, [self.parameter(f"{name}_{n}", row, **options) for n, row in enumerate(rows, 1)]
        )

    def _start(self, row: Row) -> float:
        slack = 1e-6 * (1 + abs(row.start))  # a .par file rounds values that sit on a bound
        if not self.estimated(row):
            return row.start
        if not (row.lower - slack <= row.start <= row.upper + slack and row.lower < row.upper):
            self.run.control.tokens.fail(
                f"the start, {row.start:g}, is not between the bounds {row.lower:g} and {row.upper:g}", row.line
            )
        return min(max(row.start, row.lower), row.upper)

    def _prior(self, rows: Sequence[Row]) -> dict[str, Any]:
        t, kind = self.run.control.tokens, rows[0].prior
        if kind == 0:
            return {"distribution": "uniform"}
        if kind == 4:
            t.refuse("a gamma prior", rows[0].line)
        if bad := next((row for row in rows if row.p2 <= 0 or (kind != 1 and row.p1 <= 0)), None):
            t.fail("this prior's parameters should be above 0", bad.line)
        centres, sds = zip(*(_beta_moments(row) if kind == 3 else (row.p1, row.p2) for row in rows), strict=True)
        name, centre = {1: ("normal", "mean"), 2: ("lognormal", "median")}.get(kind or 0, ("beta", "mean"))
        return {"distribution": name, centre: _one_or_all(centres), "sd": _one_or_all(sds)}

    def in_blocks(self, name: str, rows: Row | Sequence[Row], **options: Any) -> tuple[str, list[str]]:
        """A parameter that blocks of years may replace: the name for all years, and each period's own."""
        rows = [rows] if isinstance(rows, Row) else rows
        if len({(row.group, *(own.relative for _, own in row.blocks)) for row in rows}) > 1:
            single = {key: value for key, value in options.items() if key != "by"}
            each = [self.in_blocks(f"{name}_{n}", row, **single)[0] for n, row in enumerate(rows, 1)]
            return self.add("define", name, each), []
        if not rows[0].blocks:
            return self.parameter(name, rows, **options), [name]
        periods = {"default": self.parameter(f"{name}_base", rows, **options)}
        for number, (block, first) in enumerate(rows[0].blocks):
            if first.relative and options.get("log"):
                self.run.control.tokens.refuse("a relative block of selectivity or retention", first.line)
            own = self.parameter(f"{name}_{block[0]}", [row.blocks[number][1] for row in rows], **options)
            periods[self.years(block)] = f"{name}_base * exp({own})" if first.relative else own
        return self.add("define", name, periods), list(periods.values())

    def years(self, block: Block) -> str:
        return spell_years(range(block[0], block[1] + 1))


def _by(labels: Sequence[str], values: Sequence[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else dict(zip(labels, values, strict=True))


def _one_or_all(values: Sequence[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else list(values)


def _beta_moments(row: Row) -> tuple[float, float]:
    size, width = row.p1 + row.p2, row.upper - row.lower
    return row.lower + width * row.p1 / size, width * math.sqrt(row.p1 * row.p2 / (size + 1)) / size
