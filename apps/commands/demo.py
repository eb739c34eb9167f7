import shlex
from pathlib import Path

import click

from .. import options
from ..output import say
from ..summary import build_and_report

_NEXT = """
St Matthew is the published 2018 assessment; the other stock is simulated. Try next:

  cd {folder}
  crabstock app
  crabstock report
  crabstock sql "SELECT year, mmb_t, mmb_se_t FROM fit_series WHERE name = 'st_matthew'"
  crabstock survey simulated/tows.csv --specimens simulated/crab.csv --sex male --min-size 120
  crabstock fit st-matthew/model.toml
  crabstock sql --schema

Then change a setting in crabstock.toml or a model file, and run `crabstock build`."""


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=options.FOLDER, default="crabstock-demo")
@options.output_format
def command(folder: Path, form: str | None) -> None:
    """Write the demonstration project in DIR and build it."""
    from crabstock.warehouse.starter import write_demo

    write_demo(folder)
    build_and_report(folder, form or "table")
    say(_NEXT.format(folder=shlex.quote(str(folder))))
