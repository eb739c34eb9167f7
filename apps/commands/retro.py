from typing import Any

import click

from ..model_options import review_command


@review_command("retro", "summary", "runs", "series", "hindcasts")
@click.option("--peels", type=int, help="Years to remove, one at a time.  [default: 5]")
def command(**settings: Any) -> tuple[str, dict[str, Any]]:
    """Refit a MODEL without its last years: Mohn's rho and hindcast skill."""
    return "RetroEntry", settings
