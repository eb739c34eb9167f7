from pathlib import Path

import click

from .. import options
from ..output import emit, emit_json, resolve, say, warn
from ..summary import stock_status


@click.command("status")
@options.project
@options.output_format
def command(project: Path, form: str | None) -> None:
    """Show the snapshot in service, its advice, and how the last build ended."""
    from crabstock.warehouse.status import project_status

    status = project_status(project)
    columns, rows = stock_status(project) if status["snapshot"] else ([], [])
    if resolve(form) == "json":
        emit_json(status | {"fits": [dict(zip(columns, row, strict=True)) for row in rows]})
        return
    say(
        f"In service: {status['snapshot']}, built {status['built_at']}."
        if status["snapshot"]
        else "No snapshot has been built."
    )
    if run := status["last_run"]:
        say(f"The last build {run['outcome']} at {run['finished_at']}.\n{run['message']}".strip())
    warn(status["notes"])
    if rows:
        emit(columns, rows, form, "Stock status")
