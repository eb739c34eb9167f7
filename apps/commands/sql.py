import sys
from itertools import chain
from pathlib import Path

import click

from crabstock.toolkit.errors import InputError

from .. import options
from ..output import emit


@click.command("sql")
@click.argument("query", required=False)
@options.project
@options.snapshot
@click.option("--schema", is_flag=True, help="Describe every view and column instead.")
@options.output_format
def command(query: str | None, project: Path, snapshot: str | None, schema: bool, form: str | None) -> None:
    """Query the current snapshot, read-only. A QUERY of - is read from standard input."""
    import duckdb

    from crabstock.warehouse.schema import schema_page
    from crabstock.warehouse.snapshot import current_snapshot, open_snapshot

    if not schema and not (query or "").strip():
        raise click.UsageError("Give a QUERY, or --schema to see what there is to query.")
    with open_snapshot(current_snapshot(project, snapshot), sealed=True) as connection:
        if schema:
            click.echo(schema_page(connection), nl=False)
            return
        try:
            cursor = connection.execute(sys.stdin.read() if query == "-" else str(query))
            batches = iter(lambda: cursor.fetchmany(10_000), [])
            first = next(batches, [])  # now, so that a failing query prints no header
            emit([column[0] for column in cursor.description or []], chain(first, chain.from_iterable(batches)), form)
        except duckdb.Error as error:
            raise InputError(str(error)) from None
