from pathlib import Path
from typing import Any

import click

from .. import options
from ..output import emit_frame, resolve, warn

_FAMILIES = ["lognormal", "gamma", "poisson", "quasipoisson", "negbin", "tweedie", "delta-lognormal", "delta-gamma"]
_TABLES = ["index", "fits", "filters", "selection", "steps", "influence", "effects", "residuals"]
_BRIEF = ["year", "index", "se_log", "nominal", "n_records", "flags"]


@click.command("cpue")
@click.argument("file", type=options.FILE)
@click.option("--formula", required=True, help="Such as 'catch ~ year + vessel + C(month) + spline(soak, df=3)'.")
@click.option("--family", required=True, type=click.Choice(_FAMILIES))
@click.option("--effort", help="The column of effort, where a record covers more than one unit.")
@click.option("--theta", type=float, help="Of negbin.  [default: estimated]")
@click.option("--power", type=float, help="Of tweedie, between 1 and 2.  [default: estimated]")
@click.option("--cluster", help="Make the errors robust to clustering by this column, such as trip.")
@click.option("--stepwise", is_flag=True, help="Choose among the formula's terms by CAIC and R2.")
@click.option("--years", help="Such as 2005-2020.")
@click.option(
    "--where", multiple=True, callback=options.pairs, metavar="COLUMN=VALUE", help="Only these rows; may be repeated."
)
@click.option("--missing", multiple=True, help="A mark of a missing value, such as -9; may be repeated.")
@click.option("--fishery", help="In an ADF&G file with several, its two letters.")
@click.option("--species", help="In an ADF&G file with several.")
@click.option("--table", type=click.Choice(_TABLES), default="index", show_default=True)
@options.date_order
@options.dialect
@options.output_format
def command(file: Path, table: str, form: str | None, **settings: Any) -> None:
    """Standardize the catch rates in FILE to a yearly index. Needs no project."""
    from crabstock.warehouse.quick_fishery import cpue_from_file

    if table == "selection" and not settings["stepwise"]:
        raise click.UsageError("--table selection needs --stepwise.")
    result, notes = cpue_from_file(file, options.given(settings))
    warn(notes + result.notes)
    rows = getattr(result, table)
    emit_frame(rows.select(_BRIEF) if table == "index" and resolve(form) == "table" else rows, form)
