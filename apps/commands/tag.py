from pathlib import Path

import click

from crabstock.warehouse.history import tag

from .. import options
from ..output import say


@click.command("tag")
@click.argument("name")
@options.project
@options.snapshot
@click.option("--delete", is_flag=True, help="Remove the tag instead.")
def command(name: str, project: Path, snapshot: str | None, delete: bool) -> None:
    """Give a snapshot a NAME, as the basis of an adopted assessment. It is then never pruned."""
    say(f"Snapshot {tag(project, name, snapshot, delete=delete).number} is {'no longer ' * delete}tagged {name}.")
