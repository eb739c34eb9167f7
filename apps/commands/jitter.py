from typing import Any

import click

from ..model_options import review_command, seed


@review_command("jitter", "minima", "runs")
@click.option("--runs", type=int, help="[default: 50]")
@click.option("--sd", type=float, help="Of the steps, on each parameter's bounded scale.  [default: 0.1]")
@seed
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Refit a MODEL from scattered starts, and list the minima found."""
    return "JitterEntry", settings
