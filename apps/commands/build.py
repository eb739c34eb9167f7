import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click

from crabstock.warehouse.failures import EXPECTED, BuildLockedError

from .. import options
from ..output import explain, say
from ..summary import build_and_report


@click.command("build")
@options.project
@click.option("--watch", is_flag=True, help="Keep running, and rebuild whenever an input changes.")
@click.option(
    "--settle",
    type=click.FloatRange(0.1),
    default=10,
    show_default=True,
    help="With --watch: seconds for which inputs must be still.",
)
@click.option(
    "--env",
    multiple=True,
    metavar="NAME=VALUE",
    callback=options.pairs,
    help="Set a variable that the project's paths use.",
)
@options.workers
@options.output_format
def command(
    project: Path,
    watch: bool,
    settle: float,
    env: dict[str, list[str]] | None,
    jobs: int,
    scheduler: str | None,
    form: str | None,
) -> None:
    """Rebuild what changed and put a new snapshot in service."""
    os.environ.update({name: values[-1] for name, values in (env or {}).items()})
    if not watch:
        build_and_report(project, form, jobs, scheduler)
        return
    from crabstock.warehouse.history import PROJECT_FILE
    from crabstock.warehouse.watch import wait_for_change, wait_until_still

    if not (project / PROJECT_FILE).is_file():
        raise click.BadParameter("there is no project there", param_hint="--project")
    with suppress(KeyboardInterrupt):
        while True:
            wait_until_still(project, settle)
            try:
                build_and_report(project, form, jobs, scheduler)
            except EXPECTED as error:
                explain(error)
                if isinstance(error, BuildLockedError):
                    continue
            say("Watching for changes; press Ctrl+C to stop.")
            say(f"Changed: {', '.join(wait_for_change(project, settle))} ({datetime.now():%Y-%m-%d %H:%M:%S})")
