"""Write the results of a build into a new snapshot file."""

from __future__ import annotations

import contextlib
import json
import os
import platform
import tempfile
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import polars as pl

from crabstock.toolkit.errors import InputError

from . import inputs
from .config import shown
from .history import Snapshot, snapshots, snapshots_folder, write_record
from .pipeline import Pipeline, code_version, versions, write_parquet
from .schema import literal, migrate
from .snapshot import NewerFormatError, open_snapshot

_OWNER_COLUMNS = ("name", "source", "section")


def build_history(snapshot: Snapshot | None) -> pl.DataFrame | None:
    """The builds behind a snapshot, oldest first; None if there is none, or it is damaged and has to be replaced."""
    if snapshot is None:
        return None
    try:
        with open_snapshot(snapshot.path) as connection:
            cursor = connection.execute("FROM meta.builds ORDER BY build_id")
            return pl.DataFrame(cursor.fetchall(), [column[0] for column in cursor.description], orient="row")
    except NewerFormatError:
        raise
    except InputError:
        return None


def write_snapshot(pipeline: Pipeline, key: str, history: pl.DataFrame | None) -> Path:
    """Load every step's tables, check the file, and only then give it a snapshot's name."""
    folder, now = snapshots_folder(pipeline.project.folder), datetime.now(UTC).replace(tzinfo=None)
    folder.mkdir(parents=True, exist_ok=True)
    number = 1 + max((snapshot.number for snapshot in snapshots(pipeline.project.folder)), default=0)
    path = folder / f"{number:05}-{now:%Y%m%dT%H%M%S}.duckdb"
    with tempfile.TemporaryDirectory(prefix="draft-", dir=folder) as scratch, _writing(path):
        draft = Path(scratch) / "snapshot.duckdb"
        own = _project_tables(
            pipeline, history, {"build_id": number, "built_at": now, "snapshot": path.name, "inputs_sha": key}
        )
        for table, rows in own.items():
            write_parquet(rows, Path(scratch) / f"{table}.parquet")
        # Analysts' R and SQL clients are often older than this DuckDB.
        with duckdb.connect(str(draft), config={"storage_compatibility_version": "v1.0.0"}) as connection:
            migrate(connection)
            loads = [(table, Path(scratch) / f"{table}.parquet", ("", "")) for table in own]
            for place, result in pipeline.results.items():
                loads += [
                    (t, file, place) for t, file in result.tables.items() if isinstance(file, Path) and t[0] != "_"
                ]
            expected = _load(connection, loads)
        _check(draft, expected)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        write_record(pipeline.project.folder, "pending", {"snapshot": path.name})
        draft.replace(path)
    return path


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise OSError(f"cannot write {path}: {error}") from None


def other_files(pipeline: Pipeline) -> pl.DataFrame:
    """The files that entries read for themselves, such as models and their data; sources record their own."""
    read = [
        (place, path)
        for place, path in inputs.current().read
        if place in pipeline.results and "meta.source_files" not in pipeline.results[place].tables
    ]
    rows = {
        (*place, shown(path, pipeline.project.folder), inputs.digest(path), path.stat().st_size)
        for place, path in dict.fromkeys(read)
    }
    return pl.DataFrame(
        sorted(rows),
        dict.fromkeys(["section", "source", "file", "sha256"], pl.String) | {"bytes": pl.Int64},
        orient="row",
    )


def _project_tables(
    pipeline: Pipeline, history: pl.DataFrame | None, build: Mapping[str, object]
) -> dict[str, pl.DataFrame]:
    project = pipeline.project
    row = {
        **build,
        "title": project.settings.title,
        "crabstock_version": versions()["crabstock"],
        "code_sha": code_version(),
        "versions": json.dumps({"python": platform.python_version(), **versions()}),
        "settings": project.document.text,
        "steps_run": sum(result.ran for result in pipeline.results.values()),
        "steps_reused": sum(not result.ran for result in pipeline.results.values()),
    }
    stocks = [(name, stock.title or name, stock.simulated) for name, stock in project.settings.stocks.items()]
    analyses = [
        (
            section,
            name,
            stock_of(pipeline, section, name),
            _settings_json(pipeline, section, name),
            pipeline.results[section, name].key,
            json.dumps(sorted(pipeline.needs.get((section, name), []))),
        )
        for section, name in pipeline.entries()
    ]
    return {
        "meta.builds": pl.concat(
            [*([] if history is None else [history]), pl.DataFrame([row])], how="diagonal_relaxed"
        ),
        "meta.confidentiality": pl.DataFrame({"min_vessels": [project.settings.min_vessels]}),
        "meta.source_files": other_files(pipeline),
        "meta.stocks": pl.DataFrame(
            stocks, {"stock": pl.String, "title": pl.String, "simulated": pl.Boolean}, orient="row"
        ),
        "meta.analyses": pl.DataFrame(
            analyses,
            dict.fromkeys(["section", "name", "stock", "settings", "inputs_sha", "needs"], pl.String),
            orient="row",
        ).with_row_index("position", 1),
    }


def _settings_json(pipeline: Pipeline, section: str, name: str) -> str:
    """A source's settings include those of the layout that the project declares for it."""
    entry = pipeline.entry(section, name)
    own = entry.model_dump(mode="json", exclude_defaults=True)
    if declared := section == "sources" and pipeline.project.settings.layouts.get(entry.layout):
        own["declared_layout"] = declared.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    return json.dumps(own)


def stock_of(pipeline: Pipeline, section: str, name: str) -> str | None:
    """An entry's own stock, or that of the entry it builds on, or the project's only one."""
    entry, stocks = pipeline.entry(section, name), pipeline.project.settings.stocks
    for key, parent in {"survey": "surveys", "fit": "fits", "fishery": "fisheries"}.items():
        if not getattr(entry, "stock", None) and getattr(entry, key, None):
            return stock_of(pipeline, parent, getattr(entry, key))
    return getattr(entry, "stock", None) or (next(iter(stocks)) if len(stocks) == 1 else None)


def _load(connection: duckdb.DuckDBPyConnection, loads: list[tuple[str, Path, tuple[str, str]]]) -> dict[str, int]:
    """Insert each file, stamped with the entry that made it. Returns the rows that each table should hold."""
    listing = "SELECT schema_name || '.' || table_name, list(column_name) FROM duckdb_columns() GROUP BY 1"
    columns = dict(connection.execute(listing).fetchall())
    expected: dict[str, int] = {}
    connection.begin()
    for table, file, (section, name) in loads:
        frame = pl.scan_parquet(file, glob=False)
        if rows := frame.select(pl.len()).collect().item():
            absent = [
                column for column in _OWNER_COLUMNS if column in columns[table] and column not in frame.collect_schema()
            ]
            stamps = "".join(f"{literal(section if column == 'section' else name)} AS {column}, " for column in absent)
            source = literal("".join(f"[{c}]" if c in "*?[" else c for c in str(file)))
            connection.execute(
                f"INSERT INTO {table} BY NAME SELECT {stamps}* FROM read_parquet({source}, hive_partitioning = false)"
            )
            expected[table] = expected.get(table, 0) + rows
    connection.commit()
    return expected


def _check(path: Path, expected: Mapping[str, int]) -> None:
    with contextlib.closing(open_snapshot(path)) as connection:
        for table, rows in expected.items():
            if connection.execute(f"SELECT count(*) FROM {table}").fetchall() != [(rows,)]:
                raise OSError(f"the new snapshot does not hold the {rows} rows written to {table}")
