"""The builds behind a snapshot, and what went into it."""

from __future__ import annotations

import json

import polars as pl

from crabstock.warehouse.status import project_status

from .. import markup
from .canvas import Canvas


def last_run(out: Canvas) -> None:
    """Warn if the last build left an older snapshot in service."""
    run = project_status(out.project)["last_run"]
    if run and run["outcome"] in ("failed", "interrupted", "held"):
        ended = (
            "was held by a guard" if run["outcome"] == "held" else run["outcome"].replace("interrupted", "was cut off")
        )
        when = (run.get("finished_at") or run["started_at"])[:16].replace("T", " ")
        out.say(f"The last build {ended} at {when} UTC, so these figures are from an earlier one.", "warning")
        if out.release.guards_records:
            out.say("Its message may quote confidential records, so only crabstock status shows it.", "aside")
        elif run.get("message"):
            out.html(markup.tag("p", run["message"], "pre"))


def history(out: Canvas) -> None:
    builds = """SELECT build_id AS "Build", strftime(built_at, '%Y-%m-%d %H:%M:%S') AS "Built (UTC)",
        crabstock_version AS "crabstock", steps_run AS "Steps run", steps_reused AS "Steps reused",
        left(inputs_sha, 12) AS "Inputs' hash", left(code_sha, 12) AS "Code's hash" FROM builds ORDER BY 1 DESC"""
    out.table("Builds", out.sql(builds))


def sources(out: Canvas) -> None:
    files = out.sql(
        """SELECT source AS "Source", parse_filename(file) AS "File", rows_read AS "Rows read", rows_kept AS "Kept",
        rows_rejected AS "Rejected", rows_filtered AS "Filtered", left(sha256, 16) AS "SHA-256 begins"
        FROM source_files"""
    )
    if files.is_empty():
        out.say("The project has nothing under [sources]: its models read their own files.", "aside")
    out.table("Source files", files)
    place = 'source AS "Source", parse_filename(file) AS "File", line AS "Line", column_name AS "Column"'
    rejected = out.sql(f'SELECT {place}, cause AS "Cause", record AS "Record" FROM rejected_rows')
    out.table("Rejected rows", rejected)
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
