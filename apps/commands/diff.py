from pathlib import Path

import click

from .. import options
from ..output import emit_frame, resolve, say


@click.command("diff")
@click.argument("old", required=False)
@click.argument("new", required=False)
@options.project
@options.output_format
def command(old: str | None, new: str | None, project: Path, form: str | None) -> None:
    """Show what changed from snapshot OLD to NEW, each a tag or number, and why.

    By default: from the one in service to a held one, or else from the previous one to the one in service.
    """
    from crabstock.warehouse.diff import compare
    from crabstock.warehouse.history import find, snapshots

    if old is None:
        old, new = (
            ("current", "held") if any(snapshot.held for snapshot in snapshots(project)) else ("previous", "current")
        )
    before, after = find(project, old), find(project, new)
    differences = compare(before.path, after.path)
    say(f"{differences.height or 'No'} differences from snapshot {before.number} to {after.number}.")
    if resolve(form) != "table":
        emit_frame(differences, form)
        return
    for (area, cause), own in differences.group_by("area", "cause", maintain_order=True):
        shown = [
            name
            for name in own.columns
            if name not in ("area", "section", "cause") and own[name].null_count() < own.height
        ]
        emit_frame(own.select(shown), form, f"\n{area.capitalize()}" + (f", because of {cause}" if cause else ""))
