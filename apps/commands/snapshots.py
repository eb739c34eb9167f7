from pathlib import Path

import click

from crabstock.warehouse.history import find, snapshots

from .. import options
from ..output import emit


@click.command("snapshots")
@options.project
@options.output_format
def command(project: Path, form: str | None) -> None:
    """List the snapshots that the project keeps."""
    rows = [(s.number, s.built_at, s.current, ", ".join(s.tags), s.held) for s in snapshots(project) or [find(project)]]
    emit(["number", "built_at", "current", "tags", "held"], rows, form)
