from pathlib import Path

import click

from crabstock.warehouse import current_snapshot

from .. import options


@click.command("path")
@options.project
@options.snapshot
def command(project: Path, snapshot: str | None) -> None:
    """Print the file of the current snapshot."""
    click.echo(current_snapshot(project, snapshot))
