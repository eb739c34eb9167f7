from typing import Any

import click

from ..model_options import review_command, seed


@review_command("self-test", "summary", "runs")
@click.option("--runs", type=int, help="[default: 100]")
@seed
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Refit a MODEL to data simulated from its fit: bias and coverage."""
    return "SelfTestEntry", settings
