from pathlib import Path
from typing import Any

import click

from .. import options
from ..output import emit_frame


@click.command("breakpoint")
@click.argument("file", type=options.FILE)
@click.option("--lag", type=click.IntRange(0, 30), required=True, help="Years from mating to recruitment.")
@click.option("--model", type=click.Choice(["ricker", "beverton-holt"]), default="ricker", show_default=True)
@click.option("--years", help="The brood years, such as 1975-2010.")
@options.dialect
@options.output_format
def command(file: Path, lag: int, model: Any, form: str | None, **settings: Any) -> None:
    """Look for a change in productivity in a FILE of year, mmb and recruits. Needs no project."""
    from crabstock.warehouse.quick import breakpoints_from_file

    emit_frame(breakpoints_from_file(file, lag, model, options.given(settings)), form)
