from pathlib import Path

import click

from .. import options
from ..output import emit, emit_json, resolve, say, warn
from ..summary import stock_status


@click.command("status")
@options.project
@click.option(
    "--max-age",
    type=click.FloatRange(0),
    metavar="HOURS",
    help="Count it as stale if no build has succeeded for this long.",
)
@options.output_format
def command(project: Path, max_age: float | None, form: str | None) -> None:
    """Say whether the snapshot in service is fresh, and how the last build ended.

    Exit status: 0 all is well; 1, 2 or 3 the last build failed so; 5 a build is held; 6 stale or never built.
    """
    from crabstock.warehouse.status import project_status

    status = project_status(project, max_age)
    columns, rows = stock_status(project) if status["snapshot"] else ([], [])
    if resolve(form) == "json":
        emit_json(status | {"fits": [dict(zip(columns, row, strict=True)) for row in rows]})
    else:
        if status["snapshot"]:
            say(
                f"In service: {status['snapshot']}, built "
                f"{status['built_at']}{', and fresh' if status['fresh'] else ''}."
            )
        if run := status["last_run"]:
            why = run.get("message", "") if run["outcome"] == "failed" else ""  # a hold is among the problems
            say(f"Last run: {run['outcome']}, started {run['started_at']}.\n{why}".strip())
        warn(status["notes"])
        for problem in status["problems"]:
            say(f"problem: {problem}")
        if rows:
            emit(columns, rows, form, "Stock status")
    raise click.exceptions.Exit(status["exit_status"])
