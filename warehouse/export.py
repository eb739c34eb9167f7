"""Write views as CSV, Parquet or a workbook, from a release of the snapshot."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from crabstock.toolkit.errors import InputError, Problem, unknown

from .confidential import released
from .gmacs.blocks import data_blocks
from .history import write_atomically
from .schema import literal

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

FORMATS = ("csv", "parquet", "xlsx")
FORMULA_START = r"\s*[=+@-]|[\t\r]"  # a spreadsheet runs a CSV cell that starts so
_SHEET_ROWS = 1_048_575


def export(
    project: Path,
    views: Sequence[str],
    output: Path,
    form: str | None,
    min_vessels: int | None,
    snapshot: str | None = None,
) -> tuple[list[Path], list[str]]:
    """The files written, and notes on what was withheld. `output` is a folder, or a file with a format's ending."""
    ending = output.suffix.lower().lstrip(".")
    single = ending in FORMATS and not output.is_dir()
    if single and form not in (None, ending):
        raise InputError(f"the format is {form}, but the output ends in .{ending}")
    form = ending if single else form or "csv"
    with released(project, min_vessels, snapshot=snapshot, sealed=False) as connection:
        views = _chosen(connection, views)
        if single and form != "xlsx" and len(views) > 1:
            raise InputError(f"a {form} file holds one view; name one, or give a folder as the output")
        names = ["crabstock.xlsx"] if form == "xlsx" else [f"{view}.{form}" for view in views]
        paths = [output] if single else [output / name for name in names]
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="draft-", dir=paths[0].parent) as scratch:
            drafts = [Path(scratch) / name for name in names]
            if form == "xlsx":
                _workbook(connection, views, drafts[0])
            for view, draft in zip(views, drafts, strict=True) if form != "xlsx" else []:
                query = _as_text(connection, view) if form == "csv" else f"FROM {view}"
                connection.execute(f"COPY ({query}) TO {literal(str(draft))} (FORMAT {form})")
            for draft, path in zip(drafts, paths, strict=True):
                draft.replace(path)
        return paths, list(_notes(connection))


def export_gmacs(
    project: Path, output: Path, fleets: Sequence[str], min_vessels: int | None, snapshot: str | None = None
) -> tuple[list[Path], list[str]]:
    """Each of `fleets` reads NAME=FLEET:SEASON."""
    places = {}
    for text in fleets:
        if not (match := re.fullmatch(r"(.+)=([1-9]\d*):([1-9]\d*)", text)):
            raise InputError(f"--fleet should read NAME=FLEET:SEASON, not '{text}'")
        places[match[1]] = (int(match[2]), int(match[3]))
    with released(project, min_vessels, snapshot=snapshot) as connection:
        blocks, notes = data_blocks(connection, places)
    path = output if output.suffix and not output.is_dir() else output / "gmacs_blocks.dat"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, blocks)
    return [path], notes


def _count(connection: DuckDBPyConnection, view: str) -> int:
    return int(connection.execute(f"SELECT count(*) FROM {view}").fetchall()[0][0])


def _chosen(connection: DuckDBPyConnection, views: Sequence[str]) -> list[str]:
    """The named views, or else all that have rows."""
    known = [
        row[0]
        for row in connection.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal ORDER BY 1").fetchall()
    ]
    if strangers := [view for view in views if view not in known]:
        raise InputError(Problem(unknown("view", view, known)) for view in strangers)
    return list(dict.fromkeys(views)) or [view for view in known if _count(connection, view)]


def _as_text(connection: DuckDBPyConnection, view: str) -> str:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first."""
    columns = [
        f"""regexp_replace("{name}", '^({FORMULA_START})', '''\\1') AS "{name}\""""
        if kind == "VARCHAR"
        else f'"{name}"'
        for name, kind, *_ in connection.execute(f"DESCRIBE {view}").fetchall()
    ]
    return f"SELECT {', '.join(columns)} FROM {view}"


def _workbook(connection: DuckDBPyConnection, views: Sequence[str], path: Path) -> None:
    import xlsxwriter

    if long := [view for view in views if _count(connection, view) > _SHEET_ROWS]:
        raise InputError(f"{', '.join(long)}: more rows than a sheet holds; export as csv or parquet")
    with xlsxwriter.Workbook(
        path, {"constant_memory": True, "nan_inf_to_errors": True, "default_date_format": "yyyy-mm-dd"}
    ) as book:
        for view in views:
            sheet, cursor = book.add_worksheet(view[:31]), connection.execute(f"FROM {view}")
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))  # never a formula or a link
            sheet.write_row(0, 0, [column[0] for column in cursor.description])
            sheet.freeze_panes(1, 0)
            for number, row in enumerate(iter(cursor.fetchone, None), 1):
                sheet.write_row(number, 0, row)


def _notes(connection: DuckDBPyConnection) -> Iterator[str]:
    (least,) = connection.execute("FROM confidentiality").fetchall()[0]
    withheld = connection.execute("SELECT view_name, n_withheld, n_rows, share FROM withheld").fetchall()
    if least < 2:
        yield "the rule of three vessels is off: these files may hold confidential figures"
    elif not withheld:
        yield f"nothing is withheld: no fishery figure rests on fewer than {least} vessels"
    for view, count, rows, share in withheld:
        yield f"withheld from {view}: {count} of {rows} rows ({share:.1%})"
