from pathlib import Path

import click

from crabstock.warehouse.history import rollback

from .. import options
from ..output import say


@click.command("rollback")
@click.argument("snapshot", default="previous")
@options.project
def command(snapshot: str, project: Path) -> None:
    """Put the previous snapshot back in service, or the SNAPSHOT with that tag or number."""
    say(
        f"Snapshot {rollback(project, snapshot).number} is in service, until an input changes or you run "
        f"`crabstock accept`."
    )
