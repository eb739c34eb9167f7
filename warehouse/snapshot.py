"""Open snapshots. Each build is a new DuckDB file, and a small pointer says which one is in service.

A DuckDB reader blocks a writer, and a file swapped under an open path serves stale data. So no snapshot
is ever changed: only the pointer is replaced, in one atomic step.
"""

from __future__ import annotations

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from crabstock.toolkit.errors import InputError, Problem

from .history import Folder, find
from .schema import format_version, migrate, stored_version

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_SEALED = {"enable_external_access": "false", "autoinstall_known_extensions": "false", "lock_configuration": "true"}


class NewerFormatError(InputError):
    """The snapshot was written by a later release."""


def current_snapshot(project: Folder = ".", snapshot: str | int | None = None) -> Path:
    """The file of the snapshot in service, or of the one with that tag or number. Raises InputError if there is
    none.
    """
    return find(project, snapshot).path


def connect(project: Folder = ".", snapshot: str | int | None = None) -> DuckDBPyConnection:
    """A read-only DuckDB connection to a project's current snapshot, or to another. It never blocks a build."""
    return open_snapshot(current_snapshot(project, snapshot))


def open_snapshot(path: Path, *, sealed: bool = False) -> DuckDBPyConnection:
    """Open a snapshot read-only. A `sealed` connection cannot touch other files or change settings either."""
    import duckdb

    try:
        connection = duckdb.connect(str(path), read_only=True, config=dict(_SEALED) if sealed else {})
        version = stored_version(connection)
    except duckdb.Error as error:
        raise InputError(Problem(f"cannot be opened as a snapshot: {error}", str(path))) from None
    if version == format_version():
        return connection
    connection.close()
    if version > format_version():
        cause = f"has format {version}, and this crabstock reads up to {format_version()}: upgrade crabstock"
        raise NewerFormatError(Problem(cause, str(path)))
    return open_snapshot(_migrated(path), sealed=sealed)


def in_current_format(path: Path) -> Path:
    """The file itself, or an up-to-date copy of it, for attaching to another database."""
    with open_snapshot(path) as connection:
        return Path(connection.execute("SELECT path FROM duckdb_databases() WHERE NOT internal").fetchall()[0][0])


@cache
def _migrated(path: Path) -> Path:
    """An older snapshot is never altered: a temporary copy goes through the migrations that it lacks."""
    import duckdb

    folder = tempfile.mkdtemp(prefix="crabstock-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(shutil.copyfile(path, Path(folder) / path.name))
    with duckdb.connect(str(copy)) as connection:
        migrate(connection)
    return copy
