"""The builds behind a snapshot, and what went into it."""

from __future__ import annotations

import json

import polars as pl

from crabstock.warehouse.history import Snapshot, snapshots
from crabstock.warehouse.release import released_changes
from crabstock.warehouse.status import project_status

from .. import markup
from .canvas import Canvas

_AREAS = {
    "advice": "Advice",
    "index": "Indices",
    "catch": "Catch",
    "tows": "Tows",
    "rows": "Source rows",
    "file": "Files",
    "setting": "Settings",
    "code": "Software",
}


def last_run(out: Canvas) -> None:
    """Warn if the snapshot in service is not the latest word."""
    status = project_status(out.project)
    run = status["last_run"] or {}
    if run.get("outcome") in ("failed", "interrupted"):
        ended = "failed" if run["outcome"] == "failed" else "was interrupted"
        _warn(out, f"The last build {ended}, so these figures are from an earlier one.", run.get("message"))
    for held in (snapshot for snapshot in snapshots(out.project) if snapshot.held):
        remedy = "To put it in service, check its changes and run crabstock accept."
        _warn(out, f"Build {held.number} is held back, so these figures are not from it. {remedy}", held.held)
    if status["changed_files"]:
        out.say("Some of the project's files have changed since the last build.", "info")


def _warn(out: Canvas, warning: str, reason: str | None) -> None:
    out.say(warning, "warning")
    if reason and out.release.guards_records:
        out.say("The reason may quote confidential records, so only crabstock status shows it.", "aside")
    elif reason:
        out.html(markup.tag("p", reason, "pre"))


def _state(snapshot: Snapshot) -> str:
    return ", ".join([*["in service"] * snapshot.current, *["held"] * bool(snapshot.held), *snapshot.tags]) or "kept"


def changes(out: Canvas) -> None:
    kept = {snapshot.number: snapshot for snapshot in reversed(snapshots(out.project))}
    if len(kept) < 2:
        out.missing("Only one snapshot is kept. Change a file under [sources], or any setting")
        return
    new = kept[out.pick("To build", list(kept))]
    old = kept[out.pick("From build", sorted(set(kept) - {new.number}, key=lambda n: (n > new.number, -n)))]
    out.heading(f"From build {old.number} ({_state(old)}) to build {new.number} ({_state(new)})")
    found = released_changes(old.path, new.path, out.release.min_vessels, out.release.guards_records)
    if found.is_empty():
        out.say("Nothing that may be shown differs between them.", "good")
    elif out.release.guards_records:
        out.say("Changes to catch and CPUE are listed without figures: one may be a single vessel's.", "aside")
    for area, title in _AREAS.items():
        rows = found.filter(area=area).select(
            pl.concat_str("section", "name", separator=".").alias("Entry"),
            *(pl.col(column).alias(column.capitalize()) for column in ("item", "year", "before", "after")),
            (100 * pl.col("change")).alias("Change (%)"),
            pl.col("cause").alias("Cause"),
        )
        out.table(title, rows)


def history(out: Canvas) -> None:
    builds = """SELECT build_id AS "Build", strftime(built_at, '%Y-%m-%d %H:%M:%S') AS "Built (UTC)",
        crabstock_version AS "crabstock", steps_run AS "Steps run", steps_reused AS "Steps reused",
        left(inputs_sha, 12) AS "Inputs' hash", left(code_sha, 12) AS "Code's hash" FROM builds ORDER BY 1 DESC"""
    kept = {snapshot.number: _state(snapshot) for snapshot in snapshots(out.project)}
    snapshot = pl.col("Build").replace_strict(kept, default="no longer kept", return_dtype=pl.String)
    out.table("Builds", out.sql(builds).with_columns(Snapshot=snapshot))


def sources(out: Canvas) -> None:
    files = out.sql(
        """SELECT source AS "Source", array_to_string(parse_path(file)[-2:], '/') AS "File",
        rows_read AS "Rows read", rows_kept AS "Kept",
        rows_rejected AS "Rejected", rows_filtered AS "Filtered", left(sha256, 16) AS "SHA-256 begins"
        FROM source_files"""
    )
    if files.is_empty():
        out.say("The project has nothing under [sources]: its models read their own files.", "aside")
    out.table("Source files", files)
    place = 'source AS "Source", parse_filename(file) AS "File", line AS "Line", column_name AS "Column"'
    rejected = out.sql(f'SELECT {place}, cause AS "Cause", record AS "Record" FROM rejected_rows')
    out.table("Rejected rows", rejected, printed_rows=10)
    if files.height and rejected.is_empty():
        out.say("No row was rejected.", "aside")
    changed = f'SELECT {place}, old_value AS "Was", new_value AS "Used", reason AS "Reason" FROM corrections'
    out.table("Corrections", out.sql(changed))
    withheld = 'SELECT view_name AS "View", n_rows AS "Rows", n_withheld AS "Withheld" FROM withheld'
    out.table("Withheld as confidential", out.sql(withheld))


def versions(out: Canvas) -> None:
    libraries = json.loads(out.release.column("SELECT versions FROM builds")[-1])
    out.table("Versions", pl.DataFrame({"Software": list(libraries), "Version": list(libraries.values())}))
    steps = """SELECT section AS "Section", name AS "Name", stock AS "Stock", settings ->> 'model' AS "Model file",
        left(inputs_sha, 16) AS "Hash of data, settings and code" FROM analyses ORDER BY position"""
    out.table("Analyses", out.sql(steps))
