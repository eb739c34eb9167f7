"""Snapshots: each build is a new DuckDB file, and a small pointer says which one is in service.

A DuckDB reader blocks a writer, and a file swapped under an open path serves stale data. So no snapshot
is ever changed: only the pointer is replaced, in one atomic step.
"""

from __future__ import annotations

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

from crabstock.toolkit.errors import InputError, Problem

from .schema import format_version, stored_version

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

PROJECT_FILE = "crabstock.toml"
STATE_FOLDER = ".crabstock"
_SEALED = {"enable_external_access": "false", "autoinstall_known_extensions": "false", "lock_configuration": "true"}


def snapshots_folder(project: Path) -> Path:
    return project / STATE_FOLDER / "snapshots"


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f"draft-{uuid.uuid4().hex}")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def publish(project: Path, snapshot: Path) -> None:
    write_atomically(project / STATE_FOLDER / "current", snapshot.name + "\n")


def current_snapshot(project: str | os.PathLike[str] = ".") -> Path:
    """The file of the snapshot in service. Raises InputError if the project has none."""
    folder = Path(project).absolute()
    pointer = folder / STATE_FOLDER / "current"
    if not pointer.is_file():
        advice = (
            "run `crabstock build`" if (folder / PROJECT_FILE).is_file() else "there is no project here; pass --project"
        )
        raise InputError(Problem(f"no snapshot has been built: {advice}", str(folder)))
    path = snapshots_folder(folder) / Path(pointer.read_text(encoding="utf-8", errors="replace").strip()).name
    if not path.is_file():
        raise InputError(Problem("the current snapshot is gone; run `crabstock build`", str(path)))
    return path


def open_snapshot(path: Path, *, sealed: bool = False) -> DuckDBPyConnection:
    """Open a snapshot read-only. A `sealed` connection cannot touch other files or change settings either."""
    import duckdb

    try:
        connection = duckdb.connect(str(path), read_only=True, config=dict(_SEALED) if sealed else {})
        version = stored_version(connection)
    except duckdb.Error as error:
        raise InputError(Problem(f"cannot be opened as a snapshot: {error}", str(path))) from None
    if version > format_version():
        connection.close()
        raise InputError(
            Problem(
                f"has format {version}, and this crabstock reads up to {format_version()}: upgrade crabstock", str(path)
            )
        )
    return connection


def connect(project: str | os.PathLike[str] = ".") -> DuckDBPyConnection:
    """A read-only DuckDB connection to a project's current snapshot. It never blocks a build."""
    return open_snapshot(current_snapshot(project))
