from typing import Any

import click

from ..model_options import review_command


@review_command("profile", "runs", "components")
@click.option("--parameter", required=True, help="Such as m, or rec_dev[1990].")
@click.option("--values", help="With commas between.  [default: three standard errors each way]")
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Hold one parameter of a MODEL at several values, and refit the rest."""
    return "ProfileEntry", settings | ({"values": settings["values"].split(",")} if "values" in settings else {})
