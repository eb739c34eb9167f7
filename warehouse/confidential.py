"""The rule of three vessels. docs/confidentiality.md states it.

A release is a copy of a snapshot into which nothing confidential was ever written. It has the same tables and
views, so whatever reads it, any SQL included, cannot reach what is withheld. Tables are judged by their columns:
one with `vessel` holds records, and one with `n_vessels` and `public` holds cells.
"""

from __future__ import annotations

import json
import os
import secrets
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .schema import literal, migrate
from .snapshot import current_snapshot, in_current_format, open_snapshot

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = ["released", "write_release"]

Key = tuple[Any, ...]
_IDENTIFIERS = {"vessel", "permit_holder", "processor", "trip", "pot_id"}
# A withheld row keeps only these, which say where it stood.
_LABELS = {"name", "year", "fishery", "directed", "sex", "shell", "crab_group", "class", "min_size_mm", "public"}
_LABELS |= {"part", "term", "step", "position", "against"}
_FISHERY, _YEAR = ("name", "year", "fishery"), ("name", "year")
_FISHERY_SOURCE = "source IN (SELECT source FROM snapshot.meta.fishery_sources)"
_SECTIONS = "section IN ('sources', 'fisheries', 'catch_compositions', 'cpue')"
_ANY_FISHERY = "EXISTS (FROM snapshot.meta.fishery_sources) OR EXISTS (FROM snapshot.result.cpue_index)"
_CAUSE = (
    "coalesce(nullif(regexp_extract(cause, '^(duplicate key|has no value|it belongs to a rejected row|"
    "this crab''s pot is not in the pot table|the row has \\d+ fields)'), ''), 'the value cannot be used')"
)
_TABLES = """
SELECT t.schema_name || '.' || t.table_name, list(column_name ORDER BY column_index)
FROM duckdb_tables() AS t JOIN duckdb_columns() USING (table_oid)
WHERE t.table_name NOT IN ('format', 'withheld', 'confidentiality')
GROUP BY 1 ORDER BY 1
"""
# Free text that may quote an identifier: when it does, and what stands in for each column.
_SCRUBBED = {
    "meta.rejected_rows": (_FISHERY_SOURCE, {"record": "NULL", "cause": _CAUSE}),
    "meta.corrections": (_FISHERY_SOURCE, dict.fromkeys(["old_value", "new_value", "reason"], "NULL")),
    "result.catch_adjustments": ("true", {"reason": "NULL"}),
    "meta.builds": (_ANY_FISHERY, {"settings": "NULL"}),
    "meta.analyses": (f"{_SECTIONS} AND ({_ANY_FISHERY})", {"settings": "NULL"}),
}


@dataclass(frozen=True)
class Total:
    """The `cell`s of a table that share `group` add up to something that is shown, or multiply to 1."""

    table: str
    cell: tuple[str, ...]
    group: tuple[str, ...]
    size: str  # a cell's part in that total
    also: tuple[str, ...] = ()  # tables that show the same cells


_CATCH = Total(
    "fishery_catch",
    _FISHERY,
    _YEAR,
    "coalesce(dead_t, nullif(retained_t, 0))",
    ("observer_catch", "observer_coverage", "catch_adjustments"),
)
_INDEX = Total(
    "cpue_index",
    _YEAR,
    ("name",),
    "CASE WHEN index > 0 THEN n_records END",
    ("cpue_steps", "cpue_influence", "cpue_distribution", "cpue_cells"),
)
_TERM = ("name", "part", "term")
_TOTALS = (
    _CATCH,
    _INDEX,
    Total("cpue_effects", (*_TERM, "position"), _TERM, "1 / (se_log + 1e-9)"),
    Total("cpue_distribution", (*_TERM, "year", "position"), (*_TERM, "year"), "n_records"),
    Total("cpue_cells", (*_YEAR, "area"), _YEAR, "CASE WHEN NOT filled THEN share END"),
    Total("cpue_residuals", ("name", "part", "against", "position"), ("name", "part", "against"), "n_records"),
)


def _too_few(least: int) -> str:
    return f"(NOT coalesce(public, false) AND coalesce(n_vessels, 0) < {least})"


def _among(columns: Sequence[str], keys: Iterable[Key]) -> str:
    def spelled(value: Any) -> str:
        return literal(value) if isinstance(value, str) else str(int(value))

    rows = ", ".join(f"({', '.join(map(spelled, key))})" for key in keys)
    return f"(({', '.join(columns)}) IN (VALUES {rows}))" if rows else "false"


def _cover(connection: DuckDBPyConnection, total: Total, least: int) -> tuple[set[Key], set[Key]]:
    """The cells to withhold, and the groups that have no second cell to hide the first behind.

    The second is the smallest that is not public and adds something: a zero, or a known figure, hides nothing.
    """
    cells = connection.execute(
        f"SELECT ({', '.join(total.group)}, 0), ({', '.join(total.cell)}), bool_or({_too_few(least)}), "
        f"bool_and(public), sum({total.size}) FROM snapshot.result.{total.table} GROUP BY ALL"
    ).fetchall()
    hidden, exposed, covers = set(), set(), defaultdict(list)
    for group, cell, too_few, public, size in cells:
        if too_few:
            hidden.add(cell)
            exposed |= {group[:-1]} if size is not None else set()
        elif size and not public:
            covers[group[:-1]].append((size, cell))
    return hidden | {min(covers[group])[1] for group in exposed if covers[group]}, {g for g in exposed if not covers[g]}


def _hidden(connection: DuckDBPyConnection, tables: Mapping[str, list[str]], least: int) -> dict[str, list[str]]:
    """For each table, the SQL tests of which any withholds a row."""
    tests: dict[str, list[str]] = defaultdict(list)
    for table, columns in tables.items():
        if "vessel" in columns and least:
            tests[table].append("source NOT IN (SELECT source FROM snapshot.meta.fishery_sources WHERE public)")
        elif "public" in columns and "n_vessels" in columns:
            tests[table].append(_too_few(least))
    for total in _TOTALS:
        cells, bare = _cover(connection, total, least)
        for table in (total.table, *total.also):
            tests[f"result.{table}"].append(_among(total.cell, cells))
        if total is _CATCH:  # one fishery retains nearly all, so no second cell can hide that
            landed = f"SELECT name, year FROM snapshot.result.fishery_catch WHERE retained_t > 0 AND {_too_few(least)}"
            tests["result.dead_catch"].append(_among(_YEAR, bare | set(connection.execute(landed).fetchall())))
        if total is _INDEX:
            tests["result.cpue_residuals"].append(f"(against = 'year' AND {_among(['name', 'position'], cells)})")
    tests |= _hidden_in_fits(list(_fitted(connection, tests)))
    names = " UNION ".join(
        f"SELECT name FROM snapshot.result.{t.table} WHERE {' OR '.join(tests['result.' + t.table])}"
        for t in (_CATCH, _INDEX)
    )
    tests["meta.notes"].append(f"({_SECTIONS} AND name IN ({names}) AND regexp_matches(note, '\\d{{4}}:'))")
    return tests


def _hidden_in_fits(cells: list[Key]) -> dict[str, list[str]]:
    """A fit's predictions, and the F that it estimates, give back the year's data almost exactly."""
    years = [(fit, year) for fit, _, year in cells]
    tests = {
        **dict.fromkeys(
            ["fit_observations", "fit_compositions", "fit_samples"], _among(["name", "series", "year"], cells)
        ),
        **dict.fromkeys(["fit_catch", "fit_parameters"], _among(["name", "year"], years)),
        "fit_curves": f"quantity = 'f' AND {_among(['name', 'year'], years)}",
        "posterior_summary": f"kind = 'parameter' AND {_among(['fit', 'year'], years)}",
        "retro_hindcasts": _among(
            ["fit", "series", "year"], [(f, s, y + later) for f, s, y in cells for later in (0, 1)]
        ),
    }
    return {f"result.{table}": [f"coalesce({test}, false)"] for table, test in tests.items()}


def _fitted(connection: DuckDBPyConnection, tests: Mapping[str, list[str]]) -> Iterator[Key]:
    """A fit repeats its data: find the years of its series that came from withheld cells."""
    origins = {
        "catch": "result.fishery_catch",
        "cpue": "result.cpue_index",
        "catch_composition": "result.catch_compositions",
    }
    for fit, text in connection.execute("SELECT name, settings FROM snapshot.result.fits").fetchall():
        model = json.loads(text or "{}")
        series = [item for section in ("catches", "indices", "compositions") for item in model.get(section, {}).items()]
        series += [
            (name, {"data": data})
            for name, data in model.get("csa", {}).get("series", {}).items()
            if isinstance(data, dict)
        ]
        for name, data in ((name, entry.get("data") or {}) for name, entry in series):
            for key in origins.keys() & data.keys():
                own = (
                    "true" if key != "catch" else f"fishery = {literal(data['code'])}" if "code" in data else "directed"
                )
                where = f"name = {literal(data[key])} AND {own} AND ({' OR '.join(tests[origins[key]])})"
                years = connection.execute(f"SELECT DISTINCT year FROM snapshot.{origins[key]} WHERE {where}")
                yield from ((fit, name, year) for (year,) in years.fetchall())


def _copy(connection: DuckDBPyConnection, table: str, columns: list[str], hide: str, salt: str) -> None:
    """A withheld cell keeps its row and labels, so that the gap shows. Other withheld rows are left out."""
    shown = {column: f'"{column}"' for column in columns}
    cells = "vessel" not in columns and ("n_vessels" in columns or table == "result.dead_catch")
    if cells:
        blank = {column: "'withheld'" if column == "flags" else "NULL" for column in columns if column not in _LABELS}
        shown |= {column: f"CASE WHEN {hide} THEN {mark} ELSE {shown[column]} END" for column, mark in blank.items()}
    if "vessel" in columns:
        alias = "translate(left(sha256('{}' || {}), 16), '0123456789', 'ghjkmnpqrs')"
        shown |= {column: alias.format(salt, column) for column in _IDENTIFIERS & set(columns)}
    when, scrubbed = _SCRUBBED.get(table, ("", {}))
    shown |= {column: f"CASE WHEN {when} THEN {mark} ELSE {column} END" for column, mark in scrubbed.items()}
    source = f"FROM snapshot.{table}"
    connection.execute(f"INSERT INTO {table} SELECT {', '.join(shown.values())} {source} WHERE {cells} OR NOT ({hide})")
    connection.execute(
        f"INSERT INTO meta.withheld SELECT {literal(table.partition('.')[2])}, count(*), count(*) FILTER ({hide}) AS n "
        f"{source} HAVING n > 0"
    )


def write_release(snapshot: Path, path: Path, min_vessels: int | None = None) -> None:
    """Write to `path` what may be shown of a snapshot. `min_vessels` defaults to the project's; 0 withholds no figure.

    Identifiers are replaced whatever it is, by aliases that differ from one release to the next.
    """
    import duckdb

    with open_snapshot(snapshot := in_current_format(snapshot)) as original:
        (own,) = original.execute("SELECT min_vessels FROM meta.confidentiality").fetchall()[0]
    least, salt = int(own if min_vessels is None else min_vessels), secrets.token_hex(16)
    with duckdb.connect(str(path)) as connection:
        migrate(connection)
        tables = dict(connection.execute(_TABLES).fetchall())
        connection.execute(f"ATTACH {literal(str(snapshot))} AS snapshot (READ_ONLY)")
        tests = _hidden(connection, tables, least)
        connection.begin()
        for table, columns in tables.items():
            _copy(connection, table, columns, " OR ".join(tests.get(table, ["false"])), salt)
        connection.execute(f"INSERT INTO meta.confidentiality VALUES ({least})")
        connection.commit()


@contextmanager
def released(
    project: str | os.PathLike[str] = ".",
    min_vessels: int | None = None,
    *,
    snapshot: str | int | None = None,
    sealed: bool = True,
) -> Iterator[DuckDBPyConnection]:
    """A read-only connection to a release of a snapshot. Its `withheld` view says what is missing."""
    with tempfile.TemporaryDirectory(prefix="crabstock-") as folder:
        path = Path(folder) / "release.duckdb"
        write_release(current_snapshot(project, snapshot), path, min_vessels)
        with open_snapshot(path, sealed=sealed) as connection:
            yield connection
