from pathlib import Path

import click

from crabstock.warehouse.history import accept

from .. import options
from ..output import say


@click.command("accept")
@options.project
def command(project: Path) -> None:
    """Put a held build in service."""
    say(f"Snapshot {accept(project).number} is in service.")
