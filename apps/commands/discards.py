from pathlib import Path
from typing import Any

import click

from .. import options
from ..output import emit_frame, resolve, warn

_BRIEF = ["year", "total_t", "retained_t", "discarded_t", "discard_mortality_t", "total_number", "legal_number"]
_BRIEF += ["retained_number", "discarded_number", "legal_discard_rate", "direct_discard_rate", "flags"]


@click.command("discards")
@click.argument("counts", type=options.FILE)
@click.option("--retained", required=True, type=options.FILE, help="Fish tickets, or retained catch by year.")
@click.option("--crab", type=options.FILE, help="The crab that observers measured, for mean weights.")
@click.option("--length-weight", help="A built-in curve for those crab, such as red_king.")
@click.option(
    "--mean-weight",
    "weights",
    multiple=True,
    callback=options.pairs,
    metavar="GROUP=KG",
    help="Of female, sublegal_male or legal_male, where none was measured.",
)
@click.option("--legal-size", "legal_size_mm", type=float, help="In mm, for males with no legal code.")
@click.option(
    "--handling-mortality", type=float, default=0.2, show_default=True, help="The share of discards that die."
)
@click.option("--expansion", type=click.Choice(["by_fishery", "pooled"]), help="[default: by_fishery]")
@click.option("--fishery", help="Needed if the files hold several.")
@click.option("--species", help="Needed if the files hold several.")
@click.option("--years", help="Such as 2006-2017.")
@click.option("--resample", type=click.Choice(["vessel", "trip"]), help="For the bootstrap.  [default: vessel]")
@click.option("--seed", type=int, help="For the bootstrap.")
@click.option(
    "--table", type=click.Choice(["males", "females", "groups", "coverage"]), default="males", show_default=True
)
@options.date_order
@options.dialect
@options.output_format
def command(counts: Path, retained: Path, crab: Path | None, table: str, form: str | None, **settings: Any) -> None:
    """Estimate discards as observed catch less retained catch. Needs no project.

    COUNTS is observers' sampled pots, their sums by year, or totals already expanded.
    """
    from crabstock.warehouse.quick_fishery import discards_from_files

    settings["mean_weight_kg"] = {group: kg[-1] for group, kg in (settings.pop("weights") or {}).items()}
    accounts, notes = discards_from_files(counts, retained, crab, options.given(settings))
    warn(notes)
    if table in ("groups", "coverage"):
        rows = getattr(accounts, table)
    else:
        rows = accounts.catch.filter(sex=table.removesuffix("s"), directed=True).drop("sex", "directed")
        brief = [name for name in _BRIEF if name in rows]
        rows = rows.select(*brief, *(name for name in rows.columns if name not in brief and resolve(form) != "table"))
    emit_frame(rows.drop("public", strict=False), form)
