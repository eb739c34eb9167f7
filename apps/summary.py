"""Stock status in a few lines, as `build`, `demo` and `status` print it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .output import emit, say, warn

_STATUS = """
SELECT f.name AS fit, coalesce(s.simulated, false) AS simulated, advice_year AS year, converged,
       mmb_t, bmsy_t, status, overfished, f_ofl, ofl_t, abc_t
FROM fits AS f LEFT JOIN stocks AS s USING (stock)
ORDER BY f.name
"""


def stock_status(project: Path) -> tuple[list[str], list[tuple[Any, ...]]]:
    from crabstock.warehouse import connect

    with connect(project) as connection:
        cursor = connection.execute(_STATUS)
        return [column[0] for column in cursor.description], cursor.fetchall()


def build_and_report(project: Path, form: str | None, jobs: int = 1, scheduler: str | None = None) -> None:
    from crabstock.warehouse.build import build
    from crabstock.warehouse.config import shown

    from .output import progress

    with progress() as report:
        done = build(project, jobs=jobs, scheduler=scheduler, progress=report)
    warn(done.notes)
    if done.changed:
        say(f"Built {shown(done.snapshot)}; steps computed: {len(done.steps_run)}.")
    else:
        say(f"Nothing has changed: {shown(done.snapshot)} is up to date.")
    columns, rows = stock_status(project)
    if rows or form:
        emit(columns, rows, form, "Stock status")
