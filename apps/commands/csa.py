from pathlib import Path
from typing import Any

import click

from crabstock.warehouse.failures import NotConvergedError

from .. import options
from ..output import emit_frame, progress, say, warn


@click.command("csa")
@click.argument("file", type=options.FILE)
@click.option("--natural-mortality", type=float, required=True, help="M, for a year.")
@click.option("--form", "csa_form", type=click.Choice(["southeast", "collie"]), help="[default: by the file's columns]")
@click.option("--stages", type=click.IntRange(2, 3), help="[default: 3]")
@click.option("--molt-probability", type=float, help="Of pre-recruits, in the three-stage collie form.")
@click.option("--offset", type=float, help="Added inside the logarithms.  [default: 0; collie: 0.001]")
@click.option("--years", help="Such as 1980-1997.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", callback=options.pairs, help="Use only these rows.")
@click.option("--harvest-rate", type=float, help="For a guideline harvest.")
@click.option("--bootstrap", type=int, help="Refits for a parametric bootstrap.")
@click.option("--seed", type=int, help="For the bootstrap.")
@click.option("--table", type=click.Choice(["series", "parameters"]), default="series", show_default=True)
@options.dialect
@options.output_format
def command(file: Path, csa_form: str | None, table: str, form: str | None, **settings: Any) -> None:
    """Fit a catch-survey analysis to a FILE of stage indices and catches. Needs no project.

    Numbers come out in the catch's unit, and biomass in that times the unit of the mean weights.
    """
    from crabstock.warehouse.quick import csa_from_file

    settings["form"] = csa_form
    with progress() as report:
        result = csa_from_file(file, options.given(settings), report)
    warn(result.fit.notes)
    if not result.fit.converged:
        raise NotConvergedError(result.fit.verdict)
    emit_frame(
        result.series if table == "series" else result.fit.parameters.select("parameter", "year", "value", "se"), form
    )
    say(f"{result.fit.verdict} The sum of squares is {result.ssq:.4f}.")
