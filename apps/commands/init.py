from pathlib import Path

import click

from .. import options
from ..output import say


@click.command("init")
@click.argument("folder", metavar="[DIR]", type=options.FOLDER, required=False)
@options.project
def command(folder: Path | None, project: Path) -> None:
    """Start a commented project, with simulated data to replace."""
    from crabstock.warehouse.starter import write_starter

    folder = folder or project
    write_starter(folder)
    say(f"Wrote {folder / 'crabstock.toml'}, with a model and simulated data in {folder / 'simulated'}.")
    say("Run `crabstock build` there, then point the sources at your own files.")
