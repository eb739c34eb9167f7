from pathlib import Path

import click

from .. import options
from ..output import emit, emit_json, progress, say, warn


@click.command("check")
@options.project
@click.option("--settings", is_flag=True, help="Print every setting as it will be used, defaults included, as JSON.")
@options.output_format
def command(project: Path, settings: bool, form: str | None) -> None:
    """Find every fault in a project's settings and data, without fitting."""
    from crabstock.warehouse.build import check, notes_of, resolved_settings

    with progress() as report:
        pipeline = check(project, progress=report)
    warn(notes_of(pipeline))
    if settings:
        emit_json(resolved_settings(pipeline))
    else:
        emit(["section", "name", "result"], [(*place, "ok") for place in pipeline.entries()], form)
    say("No problems found.")
