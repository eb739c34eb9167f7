"""What changed between two snapshots, and which inputs lie behind each change."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from .schema import literal
from .snapshot import in_current_format

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = ["compare"]

Place = tuple[str, str]  # a section of the project file, and a name in it
_SCHEMA = {"area": pl.String, "section": pl.String, "name": pl.String, "item": pl.String, "year": pl.Int32} | {
    "before": pl.String,
    "after": pl.String,
    "change": pl.Float64,
}
_NOISE = 1e-9
# For each area and section: rows of name, item, year and value, in the database that stands for {0}.
_FIGURES = [
    (
        "index",
        "indices",
        "SELECT name, category || ' ' || item, year, value FROM (UNPIVOT {0}.result.survey_index ON abundance, "
        "abundance_cv, biomass_t, biomass_cv INTO NAME item VALUE value)",
    ),
    (
        "index",
        "pot_surveys",
        "SELECT name, stage || ' ' || item, year, value FROM (UNPIVOT {0}.result.pot_survey_index ON cpue, cv "
        "INTO NAME item VALUE value)",
    ),
    (
        "index",
        "cpue",
        "SELECT name, item, year, value FROM (UNPIVOT {0}.result.cpue_index ON index, se_log INTO NAME item "
        "VALUE value)",
    ),
    ("tows", "indices", "SELECT name, category || ' n_tows', year, n_tows FROM {0}.result.survey_index"),
    (
        "catch",
        "fisheries",
        "SELECT name, item, year, value FROM (UNPIVOT {0}.result.dead_catch ON retained_t, dead_t INTO NAME item "
        "VALUE value)",
    ),
    (
        "advice",
        "fits",
        "SELECT name, quantity || coalesce('_' || unit, ''), NULL::INTEGER, value FROM {0}.result.fit_advice "
        "WHERE fleet IS NULL AND quantity IN ('bmsy', 'mmb', 'status', 'f_ofl', 'ofl', 'abc', 'tac')",
    ),
    (
        "rows",
        "sources",
        "SELECT source, 'rejected rows', NULL::INTEGER, sum(rows_rejected) FROM {0}.meta.source_files GROUP BY 1 "
        "HAVING sum(rows_rejected) > 0",
    ),
]


def compare(old: Path, new: Path) -> pl.DataFrame:
    """A row for each difference: area, section, name, item, year, before, after, change and cause.

    The areas are code, file, setting, rows, tows, index, catch and advice. `change` is relative, for numbers.
    `cause` names the changed files, settings and code on which a result depends.
    """
    import duckdb

    if old.resolve() == new.resolve():
        return pl.DataFrame(schema=_SCHEMA | {"cause": pl.String})
    with duckdb.connect() as connection:
        for alias, path in (("old", old), ("new", new)):
            connection.execute(f"ATTACH {literal(str(in_current_format(path)))} AS {alias} (READ_ONLY)")
        inputs = [*_code(connection), *_files(connection), *_settings(connection)]
        results = [
            *_rows(connection),
            *(row for area, section, query in _FIGURES for row in _figures(connection, area, section, query)),
        ]
        needs = connection.execute(
            "SELECT section, name, needs FROM old.meta.analyses UNION SELECT section, name, needs FROM "
            "new.meta.analyses"
        ).fetchall()
    graph: dict[Place, set[Place]] = {}
    for section, name, text in needs:
        graph.setdefault((section, name), set()).update(map(tuple, json.loads(text or "[]")))
    causes = {place: _cause(place, graph, inputs) for place in {row[1:3] for row in results}}
    rows = [(*row, None) for row in inputs] + [(*row, causes[row[1:3]]) for row in results]
    return pl.DataFrame(rows, _SCHEMA | {"cause": pl.String}, orient="row")


def _cause(place: Place, graph: Mapping[Place, set[Place]], inputs: list[tuple[Any, ...]]) -> str | None:
    behind, pending = set(), [place]
    while pending:
        behind.add(own := pending.pop())
        pending += graph.get(own, set()) - behind
    names = {"code": "crabstock or its libraries", "file": "{item}", "setting": "{section}.{name}: {item}"}
    found = [
        names[area].format(section=section, name=name, item=item)
        for area, section, name, item, *_ in inputs
        if area == "code" or (section, name) in behind
    ]
    return "; ".join(dict.fromkeys(found)) or None


def _both(connection: DuckDBPyConnection, query: str) -> list[dict[Any, Any]]:
    """A query's last column by the others, in each snapshot."""
    return [{row[:-1]: row[-1] for row in connection.execute(query.format(side)).fetchall()} for side in ("old", "new")]


def _differing(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, Any]]:
    return ((key, old.get(key), new.get(key)) for key in {**new, **old} if old.get(key) != new.get(key))


def _code(connection: DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    latest = "SELECT versions, code_sha FROM {0}.meta.builds ORDER BY build_id DESC LIMIT 1"
    sides = [
        json.loads(versions) | {"code": sha[:12]}
        for side in _both(connection, latest)
        for (versions,), sha in side.items()
    ]
    for item, before, after in _differing(*sides):
        yield "code", None, None, item, None, before, after, None


def _files(connection: DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    query = "SELECT section, source, file, left(sha256, 12) FROM {0}.meta.source_files"
    for (section, name, file), before, after in _differing(*_both(connection, query)):
        yield "file", section, name, file, None, before, after, None


def _settings(connection: DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    query = """SELECT section, name, '', settings FROM {0}.meta.analyses
               UNION ALL SELECT 'fits', name, 'model', settings FROM {0}.result.fits"""
    sides = [
        {
            (section, name, key): value
            for (section, name, prefix), text in side.items()
            for key, value in _flat(json.loads(text or "{}"), prefix)
        }
        for side in _both(connection, query)
    ]
    for (section, name, key), before, after in _differing(*sides):
        yield "setting", section, name, key, None, before, after, None


def _flat(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}".lstrip("."))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value)


def _rows(connection: DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    """For each source and year: how many rows only the old snapshot has, and how many only the new."""
    listing = """
        SELECT table_name, list(column_name) FROM duckdb_columns()
        WHERE database_name = 'new' AND schema_name = 'core' GROUP BY 1 ORDER BY 1"""
    moved = """
        SELECT name FROM (
            SELECT section, name, inputs_sha FROM old.meta.analyses
            UNION ALL SELECT section, name, inputs_sha FROM new.meta.analyses
        ) GROUP BY section, name, inputs_sha HAVING count(*) = 1"""
    for table, columns in connection.execute(listing).fetchall():
        values = ", ".join(f'"{column}"' for column in columns if column not in ("file", "line"))
        year = "year" if "year" in columns else "NULL::INTEGER"
        sides = " UNION ALL ".join(
            f"SELECT source, {year} AS year, hash({values}) AS row, {sign} AS sign "
            f"FROM {side}.core.{table} WHERE source IN ({moved})"
            for side, sign in (("old", -1), ("new", 1))
        )
        counts = f"""
            WITH each AS (
                SELECT source, year, sum(sign) AS net, count(*) FILTER (sign < 0) AS old
                FROM ({sides}) GROUP BY source, year, row
            )
            SELECT source, year, sum(greatest(-net, 0)) AS gone, sum(greatest(net, 0)) AS added,
                   sum(old), sum(old + net)
            FROM each GROUP BY ALL HAVING gone + added > 0 ORDER BY ALL"""
        for source, own_year, gone, added, before, after in connection.execute(counts).fetchall():
            item = f"{table}: {gone} gone or altered, {added} new or altered"
            yield "rows", "sources", source, item, own_year, str(before), str(after), _relative(before, after)


def _relative(before: float | None, after: float | None) -> float | None:
    return after / before - 1 if before and after is not None else None


def _figures(connection: DuckDBPyConnection, area: str, section: str, query: str) -> Iterator[tuple[Any, ...]]:
    for (name, item, year), before, after in sorted(
        _differing(*_both(connection, query)), key=lambda found: (found[0][:2], found[0][2] or 0)
    ):
        if (change := _relative(before, after)) is None or abs(change) > _NOISE:
            yield (
                area,
                section,
                name,
                item,
                year,
                *(None if value is None else f"{value:.7g}" for value in (before, after)),
                change,
            )
