"""The snapshot's schema: numbered migrations, then the views, with their comments stored in the database.

In the .sql files, the comment lines above a CREATE describe the table or view, and the comment at the
end of a column's line describes that column. A view's other columns take the comment of the column
with the same name in the tables that it reads.
"""

from __future__ import annotations

import re
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_STATEMENT = re.compile(
    r"((?:^--.*\n)*)^(?:CREATE(?: OR REPLACE)?|ALTER) (TABLE|VIEW) ([\w.]+)((?s:.*?);(?: *--.*)?)$", re.MULTILINE
)
_COLUMN = re.compile(r"^ +(?:.* AS |ADD COLUMN )?(\w+).*? -- (.+)$", re.MULTILINE)
_COMMON = {
    "name": "The analysis's name in the project file.",
    "source": "The source's name in the project file.",
    "file": "The file that the row came from.",
    "line": "The row's line in that file, from 1.",
    "fit": "The fit that the analysis starts from.",
    "year": "The survey or crab year.",
    "fishery": "The fishery's code or name, or a groundfish gear.",
    "vessel": "The vessel's number or name.",
    "area": "The statistical area.",
    "date": "The day of the sample or landing.",
    "n_vessels": "The fewest vessels, permit holders or processors behind the row; null if they cannot be counted.",
    "public": "True if all the records behind the row are from sources declared public.",
    "flags": "What is unusual about the row, with commas between; withheld if its figures are confidential.",
}


def scripts(folder: str) -> list[str]:
    found = sorted(files("crabstock.sql").joinpath(folder).iterdir(), key=lambda file: file.name)
    return [file.read_text(encoding="utf-8") for file in found]


def format_version() -> int:
    """The format that this release writes: the number of its last migration."""
    return len(scripts("migrations"))


def stored_version(connection: DuckDBPyConnection) -> int:
    if not connection.execute("FROM duckdb_tables() WHERE schema_name = 'meta' AND table_name = 'format'").fetchall():
        return 0
    return int(connection.execute("SELECT max(version) FROM meta.format").fetchall()[0][0])


def migrate(connection: DuckDBPyConnection) -> None:
    """Bring a database, empty or of an older format, up to date, and define the views afresh."""
    connection.begin()
    done = stored_version(connection)
    for number, script in enumerate(scripts("migrations")[done:], done + 1):
        _run(connection, script)
        connection.execute("INSERT INTO meta.format VALUES (" + str(number) + ")")
    for script in scripts("views"):
        _run(connection, script)
    connection.commit()


def _run(connection: DuckDBPyConnection, script: str) -> None:
    connection.execute(script)
    _store_comments(connection, script)


def _store_comments(connection: DuckDBPyConnection, script: str) -> None:
    columns: dict[str, dict[str, str | None]] = {}
    listing = "SELECT schema_name || '.' || table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    for table, column, comment in connection.execute(listing).fetchall():
        columns.setdefault(table.removeprefix("main."), {})[column] = comment
    statements = []
    for above, kind, name, body in _STATEMENT.findall(script):
        if above:
            statements.append(
                f"COMMENT ON {kind} {name} IS {literal(' '.join(line[2:].strip() for line in above.splitlines()))}"
            )
        known: dict[str, str | None] = dict(_COMMON)
        for table in reversed(re.findall(r"(?:FROM|JOIN) ([\w.]+)", body)):
            known |= {column: comment for column, comment in columns.get(table, {}).items() if comment}
        known |= dict(_COLUMN.findall(body))
        for column in [column for column, comment in columns[name].items() if not comment and known.get(column)]:
            columns[name][column] = known[column]
            statements.append(f'COMMENT ON COLUMN {name}."{column}" IS {literal(str(known[column]))}')
    connection.execute(";".join(statements))


def literal(text: str) -> str:
    """Text as an SQL string. Bound parameters would serve too, but make DuckDB import pandas."""
    return "'" + text.replace("'", "''") + "'"


def schema_page(connection: DuckDBPyConnection) -> str:
    """The views and their columns, as the Markdown of docs/schema.md."""
    lines = [
        "# Schema",
        "",
        "The views of a snapshot, generated from the comments in it by `crabstock sql --schema`.",
        "Query the views: the tables under them, in the schemas `core`, `result` and `meta`, may change.",
    ]
    views = connection.execute("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal ORDER BY 1").fetchall()
    for view, comment in views:
        lines += ["", f"## {view}", "", comment, "", "| Column | Type | Meaning |", "|---|---|---|"]
        columns = connection.execute(
            "SELECT column_name, data_type, comment FROM duckdb_columns() "
            f"WHERE schema_name = 'main' AND table_name = {literal(view)} ORDER BY column_index"
        )
        lines += [f"| `{column}` | {kind.lower()} | {meaning} |" for column, kind, meaning in columns.fetchall()]
    return "\n".join(lines) + "\n"
