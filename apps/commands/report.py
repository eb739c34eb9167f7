from pathlib import Path

import click

from .. import options
from ..output import progress, say


@click.command("report")
@options.project
@options.snapshot
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    default="report",
    show_default=True,
    help="A folder for report.html, figures/ and tables/; or an .html file, which is written alone.",
)
@click.option(
    "--fit", "fits", multiple=True, metavar="NAME", help="A fit to show in full.  [default: each stock's first]"
)
@click.option("--figures", type=click.Choice(["svg", "png"]), default="svg", show_default=True, help="Their format.")
def command(project: Path, snapshot: str | None, output: Path, fits: tuple[str, ...], figures: str) -> None:
    """Write the assessment report of a snapshot, withholding confidential fishery figures."""
    from ..report import write_report

    with progress() as report:
        written = write_report(project, snapshot, output, fits, figures, report)
    say(f"Wrote {written.page}, with {written.n_figures} figures and {written.n_tables} tables.")
