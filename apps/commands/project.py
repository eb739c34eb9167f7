from typing import Any

import click

from .. import options
from ..model_options import review_command, seed


def _strategy(text: str) -> dict[str, Any]:
    rule, _, value = text.partition("=")
    key = {"f": "f", "abc": "share", "federal": "spr_target"}.get(rule, "f")
    return {"rule": "constant_f" if rule == "f" else rule} | ({key: value} if value else {})


def _span(text: str) -> list[str]:
    if text.count("-") != 1:
        raise click.UsageError(f"'{text}' should read FIRST-LAST, as in 1996-2016")
    return text.split("-")


@review_command("project", "series", "rebuilding", "times")
@click.option("--to", type=int, help="The last year.  [default: ten years on]")
@click.option("--replicates", type=int, help="[default: 1000]")
@click.option(
    "--strategy",
    multiple=True,
    help="no_fishing, bycatch, federal, abc or state; f=0.2, abc=0.4 (a share), federal=0.4 (F40%). May be repeated."
    "  [default: the first four; for GMACS files, what the .prj file asks]",
)
@click.option("--start", type=click.Choice(["uncertain", "estimate"]), help="[default: uncertain]")
@click.option(
    "--recruitment", type=click.Choice(["resample", "constant", "ricker", "beverton-holt"]), help="[default: resample]"
)
@click.option("--recruitment-years", multiple=True, metavar="FIRST-LAST", help="[default: those behind the advice]")
@click.option("--mortality-years", multiple=True, metavar="FIRST-LAST", help="Draw each year's M from these.")
@click.option("--lag", type=int, help="From mating to recruitment, for a stock-recruit curve.")
@click.option("--target-years", multiple=True, metavar="FIRST-LAST", help="BMSY over these years, as a target.")
@click.option("--generation-years", type=int, help="For T_max.")
@click.option("--at", type=options.FILE, help="Start from the values in a CSV table or gmacs.par, without fitting.")
@seed
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Project a MODEL's stock under harvest strategies, and say when it rebuilds."""
    for name in {"recruitment_years", "mortality_years"} & settings.keys():
        settings[name] = [_span(text) for text in settings[name]]
    if "strategy" in settings:
        settings["strategies"] = {text: _strategy(text) for text in settings.pop("strategy")}
    if "target_years" in settings:
        settings["targets"] = {text: {"years": _span(text)} for text in settings.pop("target_years")}
    return "ProjectionEntry", settings
