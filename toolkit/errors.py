"""Bad input, described so that a person can find and mend it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    """One fault. `column` places it in a table, `key` in nested settings."""

    cause: str
    file: str | None = None
    line: int | None = None
    column: str | None = None
    key: Key = ()

    def __str__(self) -> str:
        place = [
            self.file,
            self.line and f"line {self.line}",
            self.column and f"column {self.column}",
            self.key and f"setting {dotted(self.key)}",
        ]
        where = ", ".join(str(part) for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(ValueError):
    """The input cannot be used. `problems` lists every fault found, not only the first."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = [problems] if isinstance(problems, Problem) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Problems(list[Problem]):
    """Gathers faults from several checks, so that all are reported at once."""

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(self)


@contextmanager
def setting(*key: str | int) -> Iterator[None]:
    """Attribute to the setting `key` any fault raised inside that names no place yet."""
    try:
        yield
    except InputError as error:
        raise InputError(
            p if p.file or p.key else Problem(p.cause, column=p.column, key=key) for p in error.problems
        ) from None


def dotted(key: Key) -> str:
    """Spell a path into settings as people write it; list items count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and offer the nearest that is."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?"
    listed = ", ".join(choices[:25]) + (", ..." if len(choices) > 25 else "")
    return f"unknown {kind} '{name}'; " + (f"known: {listed}" if choices else "none is defined")


def row_problems(rows: pl.DataFrame, column: str | None, cause: str) -> list[Problem]:
    """One problem for each row. `cause` may name the row's fields in braces."""
    return [
        Problem(cause.format_map(row), row.get("file"), row.get("line"), column) for row in rows.iter_rows(named=True)
    ]


def failing_rows(rows: pl.DataFrame, tests: Sequence[tuple[str | None, pl.Expr, str]]) -> list[Problem]:
    """The problems of the rows that meet each test, given as (column, test, cause)."""
    failed = rows.select(test.any().alias(str(number)) for number, (_, test, _) in enumerate(tests)).row(0)
    found = (row_problems(rows.filter(test), column, cause) for column, test, cause in compress(tests, failed))
    return [problem for problems in found for problem in problems]
