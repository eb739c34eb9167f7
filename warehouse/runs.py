"""The record of each run of `build`: a failed one writes no snapshot, so this is where `status` learns of it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from . import inputs
from .failures import HELD, exit_status
from .history import STATE_FOLDER, read_record, write_record

_LOG_BYTES = 5 << 20


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def recorded(project: Path) -> Iterator[dict[str, Any]]:
    """Note the run as it starts and as it ends, with the state of the files that it read."""
    before = read_record(project, "last_run")
    if before.get("outcome") == "running":
        _log(project, before | {"outcome": "interrupted"})
    run = {"started_at": _now(), "outcome": "running", "last_success_at": before.get("last_success_at")}
    write_record(project, "last_run", run)
    known = {name: (own[0], own[1]) for name, own in read_record(project, "inputs").get("digests", {}).items()}
    with inputs.recording(inputs.Inputs(digests=known)) as seen:
        try:
            yield run
            run |= {"exit_status": 0, "last_success_at": _now()}
        except BaseException as error:
            status = exit_status(error)
            outcome = "held" if status == HELD else "failed" if isinstance(error, Exception) else "interrupted"
            run |= {"outcome": outcome, "exit_status": status, "message": str(error)[:5000]}
            raise
        finally:
            with suppress(OSError):  # on a full disk the run stays marked as running, and so counts as interrupted
                files = {file for stamps in seen.state.values() for file in stamps}
                write_record(
                    project,
                    "inputs",
                    {"state": seen.state, "digests": {f: d for f, d in seen.digests.items() if f in files}},
                )
                write_record(project, "last_run", run := run | {"finished_at": _now()})
                _log(project, run)


def _log(project: Path, run: dict[str, Any]) -> None:
    path = project / STATE_FOLDER / "log.jsonl"
    if path.is_file() and path.stat().st_size > _LOG_BYTES:
        path.replace(path.with_name("log.older.jsonl"))
    with path.open("a", encoding="utf-8") as log:
        log.write(json.dumps({key: value for key, value in run.items() if key != "last_success_at"}) + "\n")
