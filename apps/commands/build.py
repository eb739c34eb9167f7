from pathlib import Path

import click

from .. import options
from ..summary import build_and_report


@click.command("build")
@options.project
@options.workers
@options.output_format
def command(project: Path, jobs: int, scheduler: str | None, form: str | None) -> None:
    """Rebuild what changed and put a new snapshot in service."""
    build_and_report(project, form, jobs, scheduler)
