from pathlib import Path
from typing import Any

import click

from .. import model_options, options
from ..output import warn


@click.command("convert")
@click.argument("starter", type=options.FILE)
@click.option("--output", type=options.FOLDER, required=True, help="The folder for model.toml and its CSV files.")
@click.option("--at", type=options.FILE, help="Take the starting values from this gmacs.par.")
@model_options.units
def command(starter: Path, output: Path, at: Path | None, units: Any) -> None:
    """Convert GMACS files, named by their STARTER file, to a model file."""
    from crabstock.warehouse.gmacs.convert import convert, write_model

    if units is None:
        raise click.UsageError("Give --units, such as t,crab: the labels in GMACS files are unreliable.")
    draft = convert(starter, units, at)
    warn(draft.run.notes)
    click.echo(write_model(draft, output))
