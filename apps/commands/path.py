from pathlib import Path

import click

from crabstock.warehouse import current_snapshot

from .. import options


@click.command("path")
@options.project
def command(project: Path) -> None:
    """Print the file of the current snapshot."""
    click.echo(current_snapshot(project))
