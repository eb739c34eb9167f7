"""Results go to standard output as a table, CSV or JSON; progress and warnings go to standard error."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Any

from crabstock.toolkit.errors import InputError, Problem

if TYPE_CHECKING:
    import polars as pl

_TERMINAL_ROWS, _SHOWN_PER_COLUMN = 1000, 25
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from users' files must not steer the terminal."""
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    print(printable(text), file=sys.stderr)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")


def explain(error: BaseException) -> None:
    """Every problem, except that a long run of them in one column is cut short."""
    problems = error.problems if isinstance(error, InputError) else [Problem(str(error))]
    seen: Counter[tuple[str | None, str | None]] = Counter()
    for problem in problems:
        place = (problem.file, problem.column)
        seen[place] += not problem.key
        if problem.key or seen[place] <= _SHOWN_PER_COLUMN:
            say(f"error: {problem}")
    for (file, column), count in seen.items():
        if count > _SHOWN_PER_COLUMN:
            say(f"error: {Problem(f'and {count - _SHOWN_PER_COLUMN} more like these', file, column=column)}")
    if len(problems) > 1:
        say(f"{len(problems)} problems in all.")


def resolve(form: str | None) -> str:
    return form or ("table" if sys.stdout.isatty() else "csv")


def emit(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: str | None, title: str | None = None) -> None:
    if resolve(form) == "json":
        emit_json([dict(zip(columns, row, strict=True)) for row in rows])
    elif resolve(form) == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([str(cell).lower() if isinstance(cell, bool) else cell for cell in row] for row in rows)
    else:
        _draw(columns, list(islice(rows, _TERMINAL_ROWS + 1)), title)


def emit_frame(frame: pl.DataFrame, form: str | None, title: str | None = None) -> None:
    emit(frame.columns, frame.iter_rows(), form, title)


def emit_json(result: Any) -> None:
    print(json.dumps(_plain(result), indent=2, ensure_ascii=False, default=str))


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def readable(value: Any) -> str:
    """Four significant figures, without exponents in the range where crab live."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:z.4g}"
    return printable(str(value))


def _draw(columns: Sequence[str], rows: list[Sequence[Any]], title: str | None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        box=box.SIMPLE_HEAD, title=Text(printable(title or "")), title_justify="left", pad_edge=False, show_edge=False
    )
    cells = [[readable(value) for value in row] for row in rows[:_TERMINAL_ROWS]]
    least = 0
    for position, name in enumerate(columns):
        numeric = any(isinstance(row[position], int | float | Decimal) for row in rows)
        width = min(max([len(name), *(len(row[position]) for row in cells)]), max(len(name), 30))
        table.add_column(
            Text(printable(name)), justify="right" if numeric else "left", min_width=width, overflow="fold"
        )
        least += width + 3
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console()
    console.width = max(console.width, least)  # better to scroll than to cut a number short
    console.print(table)
    if len(rows) > _TERMINAL_ROWS:
        say(f"Only the first {_TERMINAL_ROWS} rows are shown; use --format csv for all.")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal. In a log, a line for each step, and one every ten seconds within a step."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda text: status.update(Text(printable(text)))
        return
    last = ("", 0.0)

    def log(text: str) -> None:
        nonlocal last
        step, now = text.partition(":")[0], time.monotonic()
        if step != last[0] or now - last[1] > 10:
            say(f"... {text}")
            last = (step, now)

    yield log
