from typing import Any

import click

from ..model_options import review_command, seed


@review_command("mcmc", "summary", "sampler", "draws")
@click.option("--draws", type=int, help="For each chain.  [default: 2000]")
@click.option("--chains", type=int, help="[default: 4]")
@click.option("--tune", type=int, help="Warm-up draws for each chain.  [default: 400]")
@seed
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Sample a MODEL's posterior with NUTS. Needs the mcmc extra."""
    return "PosteriorEntry", settings
