"""A release kept open for many readers: what the app and the report draw from."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from .confidential import write_release
from .diff import compare
from .snapshot import open_snapshot

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


class Release:
    """What may be shown of one snapshot. Its file is deleted when the last reader lets go of it."""

    def __init__(self, snapshot: Path) -> None:
        folder = tempfile.mkdtemp(prefix="crabstock-")
        self.snapshot, self.path = snapshot, Path(folder) / "release.duckdb"
        try:
            write_release(snapshot, self.path)
            connection = open_snapshot(self.path, sealed=True)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        weakref.finalize(self, _discard, connection, folder)
        self._select = lru_cache(maxsize=1024)(partial(_select, connection))  # a release never changes

    def frame(self, sql: str, *values: object) -> pl.DataFrame:
        """A query's result, with `values` bound to $1, $2 and so on."""
        return self._select(sql, values)

    def column(self, sql: str, *values: object) -> list[Any]:
        return self.frame(sql, *values).to_series().to_list()

    def rows(self, sql: str, *values: object) -> list[dict[str, Any]]:
        return self.frame(sql, *values).to_dicts()

    @property
    def min_vessels(self) -> int:
        return int(self.column("FROM confidentiality")[0])

    @property
    def guards_records(self) -> bool:
        """Whether the project has fishery records that free text, such as an error message, must not quote."""
        private = "SELECT EXISTS (FROM meta.fishery_sources WHERE NOT public) OR EXISTS (FROM cpue_index)"
        return self.min_vessels > 0 and bool(self.column(private)[0])


@lru_cache(maxsize=16)
def released_changes(old: Path, new: Path, min_vessels: int, guard_records: bool) -> pl.DataFrame:
    """What `compare` finds between two snapshots, both released under today's rule.

    Where records are guarded, fishery figures are named without their values: two totals that may each be shown
    can differ by one vessel's late ticket.
    """
    with tempfile.TemporaryDirectory(prefix="crabstock-") as folder:
        paths = (Path(folder) / "old.duckdb", Path(folder) / "new.duckdb")
        for snapshot, path in zip((old, new), paths, strict=True):
            write_release(snapshot, path, min_vessels)
        changes = compare(*paths)
    hidden = pl.lit(guard_records) & pl.col("section").is_in(["fisheries", "cpue"]).fill_null(False)
    return changes.with_columns(pl.when(~hidden).then(pl.col("before", "after", "change")))


def _select(connection: DuckDBPyConnection, sql: str, values: tuple[object, ...]) -> pl.DataFrame:
    with connection.cursor() as cursor:  # one for each call, since readers are threads
        frame = cursor.sql(sql, params=values).pl()
    return frame.with_columns(pl.col(pl.Decimal).cast(pl.Float64))


def _discard(connection: DuckDBPyConnection, folder: str) -> None:
    connection.close()
    shutil.rmtree(folder, ignore_errors=True)
