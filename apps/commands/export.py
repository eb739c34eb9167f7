from pathlib import Path

import click

from .. import options
from ..output import say, warn


@click.command("export")
@click.argument("views", metavar="[VIEW]...", nargs=-1)
@options.project
@options.snapshot
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    default="export",
    show_default=True,
    help="A folder, or a .csv, .parquet or .xlsx file.",
)
@click.option(
    "--format", "form", type=click.Choice(["csv", "parquet", "xlsx", "gmacs"]), help="[default: the file's, or csv]"
)
@click.option("--min-vessels", type=click.IntRange(0), help="0 withholds no figure.  [default: the project's, or 3]")
@click.option(
    "--fleet", "fleets", multiple=True, metavar="NAME=FLEET:SEASON", help="For gmacs: what to write, and where."
)
def command(
    views: tuple[str, ...],
    fleets: tuple[str, ...],
    project: Path,
    snapshot: str | None,
    output: Path,
    form: str | None,
    min_vessels: int | None,
) -> None:
    """Write views to files, withholding confidential fishery figures. Without a VIEW, all that have rows."""
    from crabstock.warehouse.export import export, export_gmacs

    if views if form == "gmacs" else fleets:
        raise click.UsageError("--format gmacs takes --fleet in place of views, and no other format takes --fleet.")
    paths, notes = (
        export_gmacs(project, output, fleets, min_vessels, snapshot)
        if form == "gmacs"
        else export(project, views, output, form, min_vessels, snapshot)
    )
    warn(notes)
    say(f"Wrote {paths[0]}." if len(paths) == 1 else f"Wrote {len(paths)} files in {output}.")
