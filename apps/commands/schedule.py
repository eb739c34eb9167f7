import sys
from datetime import datetime
from pathlib import Path

import click

from .. import options


@click.command("schedule")
@options.project
@click.option(
    "--system",
    type=click.Choice(["cron", "systemd", "windows"]),
    default="windows" if sys.platform == "win32" else "cron",
    show_default=True,
)
@click.option(
    "--at", type=click.DateTime(["%H:%M"]), default="05:00", show_default=True, metavar="HH:MM", help="The time of day."
)
def command(project: Path, system: str, at: datetime) -> None:
    """Print what a scheduler needs to rebuild this project daily. Installs nothing."""
    from crabstock.warehouse.schedule import schedule_text

    click.echo(schedule_text(project, system, at.time()), nl=False)
