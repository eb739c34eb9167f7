"""Gzip, Excel, Parquet and R files, turned into delimited text so that one reader serves them all.

They are told by their first bytes, not by their names. Every cell becomes text, and is typed as a CSV file's is.
"""

from __future__ import annotations

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

import polars as pl

from crabstock.toolkit.errors import InputError, Problem, unknown

from . import limits
from .layout import fold

_PACKINGS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0")
_HEADER_ROWS = 60


def as_text(data: bytes, file: str, known: Collection[str], sheet: str | None) -> tuple[bytes, bool]:
    """The table's text, and whether we wrote it, with commas. `known` headings tell which sheet holds the table."""
    if opener := next((opener for mark, opener in _PACKINGS.items() if data.startswith(mark)), None):
        with _reading(file, "a compressed file"):
            data = _unpacked(opener, data, file)
    for marks, kind, convert in (
        ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a workbook", _workbook),
        ((b"PAR1",), "a Parquet file", _parquet),
        (_R_MARKS, "an R file", _r_file),
    ):
        if data.startswith(marks):
            with _reading(file, kind):
                return convert(data, file, known, sheet), True
    return data, False


@contextmanager
def _reading(file: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has errors of its own, and those in Rust raise panics
        raise InputError(
            Problem(f"cannot be read as {kind}; it may be damaged or only partly copied ({error})", file)
        ) from None


def _check_size(size: int, packed: int, most: int, file: str) -> None:
    if size > most or size > max(limits.SETTINGS_BYTES, limits.PACKING_RATIO * packed):
        cause = f"unpacks to more than {most >> 20} MB, or to more than {limits.PACKING_RATIO} times its size"
        raise InputError(Problem(cause, file))


def _unpacked(opener: Callable[..., Any], data: bytes, file: str) -> bytes:
    """Measure first, keeping nothing, so that an oversized file costs no memory."""
    size = 0
    with opener(io.BytesIO(data)) as stream:
        while chunk := stream.read(1 << 22):
            size += len(chunk)
            _check_size(size, len(data), limits.FILE_BYTES, file)
    with opener(io.BytesIO(data)) as stream:
        return stream.read()


def _check_shape(rows: int, columns: int, file: str) -> None:
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        cause = (
            f"has {rows} rows and {columns} columns; the limits are {limits.COLUMNS} columns and {limits.CELLS:,} cells"
        )
        raise InputError(Problem(cause, file))


def _choose(headings: Mapping[str, list[list[Any]]], known: Collection[str], chosen: str | None, file: str) -> str:
    """The sheet or data frame named, or the only one whose first rows match the layout best."""
    if chosen is not None:
        if chosen not in headings:
            raise InputError(Problem(unknown("sheet", chosen, headings), file))
        return chosen
    scores = {
        name: max((len({fold(str(cell)) for cell in row} & set(known)) for row in rows), default=-1)
        for name, rows in headings.items()
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) != 1:
        raise InputError(
            Problem(f"holds several tables ({', '.join(best)}); set sheet to one" if best else "holds no table", file)
        )
    return best[0]


def _workbook(data: bytes, file: str, known: Collection[str], chosen: str | None) -> bytes:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        _check_workbook(data, file)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    name = _choose({n: s.to_python(nrows=_HEADER_ROWS) for n, s in sheets.items()}, known, chosen, file)
    text = io.StringIO()
    rows = sheets[name].to_python(skip_empty_area=False)
    csv.writer(text, lineterminator="\n").writerows([_cell(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _check_workbook(data: bytes, file: str) -> None:
    """One stray cell far from the rest would make the library fill all that lies between."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if any(
            name.lower().endswith((".csv", ".txt", ".xlsx")) and "/embeddings/" not in name
            for name in archive.namelist()
        ):
            raise InputError(Problem("is a zip archive, not a table: unpack it, or pack the one file with gzip", file))
        _check_size(sum(part.file_size for part in archive.infolist()), len(data), limits.DECODED_BYTES, file)
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") and part.endswith(".xml"):
                text = archive.read(part)
                rows = max(map(int, re.findall(rb'<row [^>]*?r="(\d+)"[^>]*[^/]>', text)), default=0)
                letters = set(re.findall(rb'<c r="([A-Z]+)\d+"[^>]*(?<!/)>', text))
                _check_shape(
                    rows,
                    max((int(sum((c - 64) * 26**i for i, c in enumerate(reversed(w)))) for w in letters), default=0),
                    file,
                )
                if error := re.search(
                    rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(?!#N/A)([^<]*)', text
                ):
                    raise InputError(
                        Problem(
                            f"cell {(error[1] + error[2]).decode()} holds the error {error[3].decode()}",
                            file,
                            int(error[2]),
                        )
                    )


def _cell(value: Any) -> str:
    """A row stays on one line, so that line numbers are the sheet's row numbers."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, date) else " ".join(str(value).splitlines())


def _written(frame: pl.DataFrame) -> bytes:
    flat = frame.select(name for name, kind in frame.schema.items() if not kind.is_nested())
    text = flat.with_columns(pl.col(pl.Float32, pl.Float64).fill_nan(None)).cast(pl.String)
    return text.with_columns(pl.all().str.replace_all(r"[\r\n]+", " ")).write_csv().encode()


def _parquet(data: bytes, file: str, known: Collection[str], _: str | None) -> bytes:
    frame = pl.scan_parquet(io.BytesIO(data))
    names = frame.collect_schema().names()
    _check_shape(0, len(names), file)
    wanted = [name for name in names if fold(name) in known] or names
    _check_shape(frame.select(pl.len()).collect().item(), len(wanted), file)
    return _written(frame.select(pl.nth([names.index(name) for name in wanted])).collect())


def _r_file(data: bytes, file: str, known: Collection[str], chosen: str | None) -> bytes:
    """A data frame in an .rds or .rda file, or in a list in one, such as crabpack's haul and specimen."""
    import pandas as pd
    from rdata import conversion, parser

    _check_size(len(data), len(data), limits.DECODED_BYTES, file)
    times = {
        "Date": lambda days, _: pd.to_datetime(days, unit="D").strftime("%Y-%m-%d"),
        "POSIXct": lambda seconds, attributes: (
            pd.to_datetime(seconds, unit="s", utc=True)
            .tz_convert(str([*attributes.get("tzone", []), ""][0]) or "UTC")
            .strftime("%Y-%m-%d")
        ),
    }
    with warnings.catch_warnings(action="ignore"):  # of classes such as tibble, which are read as their base class
        parsed = parser.parse_data(data, extension=".rda" if data.startswith(b"RDX") else ".rds")
        contents = conversion.convert(parsed, constructor_dict={**conversion.DEFAULT_CLASS_MAP, **times})

    def frames(item: Any, name: str) -> Iterator[tuple[str, Any]]:
        if isinstance(item, pd.DataFrame):
            yield name or "data", item
        for key, inner in item.items() if isinstance(item, dict) else []:
            yield from frames(inner, f"{name}.{key}".lstrip("."))

    found = dict(frames(contents, ""))
    frame = found[_choose({name: [list(own.columns)] for name, own in found.items()}, known, chosen, file)]
    _check_shape(0, frame.shape[1], file)
    return _written(
        pl.DataFrame(
            {
                str(name): pl.Series([None if pd.isna(v) else str(v) for v in frame[name].tolist()], dtype=pl.String)
                for name in frame
            }
        )
    )
