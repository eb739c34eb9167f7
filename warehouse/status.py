"""What is in service, whether it is fresh, and how the last build ended."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .failures import HELD, STALE, SYSTEM_FAULT, BuildLockedError
from .history import PROJECT_FILE, current_and_held, find, only_writer, read_record
from .inputs import changed_files
from .snapshot import open_snapshot


def project_status(project: Path, max_age_hours: float | None = None) -> dict[str, Any]:
    """`problems` says in words what is wrong, and `exit_status` says it to a monitor: 0 if nothing is."""
    current, held = current_and_held(project)
    run = _last_run(project)
    if not (project / PROJECT_FILE).is_file():
        find(project)
    changed = changed_files(read_record(project, "inputs").get("state", {}))
    built_at = current.built_at.replace(tzinfo=UTC).isoformat() if current else None
    confirmed = max(filter(None, [run.get("last_success_at"), built_at]), default=None)  # an accepted build counts
    age = (datetime.now(UTC) - datetime.fromisoformat(confirmed)).total_seconds() / 3600 if confirmed else None
    problems = []
    if run.get("outcome") in ("failed", "interrupted"):
        problems.append(
            (
                run.get("exit_status", SYSTEM_FAULT),
                f"the last build {'failed' if run['outcome'] == 'failed' else 'was interrupted'}",
            )
        )
    if held:
        problems.append((HELD, f"snapshot {held.number} is held: {held.held}"))
    if current is None:
        problems.append((STALE, "no snapshot has been built"))
    if changed:
        problems.append((STALE, f"changed since the last build: {', '.join(changed)}"))
    if max_age_hours is not None and (age is None or age > max_age_hours):
        problems.append((STALE, f"no build has succeeded in the last {max_age_hours:g} hours"))
    return {
        "ok": not problems,
        "exit_status": problems[0][0] if problems else 0,
        "problems": [text for _, text in problems],
        "snapshot": str(current.path) if current else None,
        "built_at": built_at,
        "fresh": current is not None
        and not changed
        and not held
        and run.get("outcome") not in ("failed", "interrupted"),
        "changed_files": changed,
        "hours_since_success": age,
        "held": str(held.path) if held else None,
        "last_run": run or None,
        "notes": _notes(current.path) if current else [],
    }


def _last_run(project: Path) -> dict[str, Any]:
    """A run that is marked as running while no one holds the lock was killed."""
    if (run := read_record(project, "last_run")).get("outcome") != "running":
        return run
    try:
        with only_writer(project):
            run = read_record(project, "last_run")
    except (BuildLockedError, OSError):
        return run
    return run | {"outcome": "interrupted"} if run.get("outcome") == "running" else run


def _notes(snapshot: Path) -> list[str]:
    with open_snapshot(snapshot) as connection:
        return [
            note
            for (note,) in connection.execute("SELECT section || '.' || name || ': ' || note FROM notes").fetchall()
        ]
