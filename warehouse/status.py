"""What is in service, and how the last build ended."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from .snapshot import PROJECT_FILE, STATE_FOLDER, current_snapshot, open_snapshot


def project_status(project: Path) -> dict[str, Any]:
    record = project / STATE_FOLDER / "last_run.json"
    last_run = json.loads(record.read_text(encoding="utf-8")) if record.is_file() else None
    status: dict[str, Any] = {"snapshot": None, "built_at": None, "last_run": last_run, "notes": []}
    if (project / PROJECT_FILE).is_file() and not (project / STATE_FOLDER / "current").is_file():
        return status
    path = current_snapshot(project)
    with open_snapshot(path) as connection:
        built_at = connection.execute("SELECT max(built_at) FROM builds").fetchall()[0][0]
        notes = [
            note
            for (note,) in connection.execute("SELECT section || '.' || name || ': ' || note FROM notes").fetchall()
        ]
    return status | {"snapshot": str(path), "built_at": f"{built_at:%Y-%m-%dT%H:%M:%S}+00:00", "notes": notes}
