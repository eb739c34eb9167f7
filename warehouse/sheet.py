"""A file as a sheet of text: find its header, and split its rows, keeping each row's line number."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import polars as pl

from crabstock.toolkit.errors import InputError, Problem

from .config import to_utf8
from .containers import as_text
from .layout import Dialect, fold
from .limits import COLUMNS

_DELIMITERS = ",\t;|"
_HEADER_SEARCH_LINES = 60
_CHUNK = 1 << 23


@dataclass
class Sheet:
    file: str
    data: bytes  # UTF-8, with \n or \r\n line ends
    delimiter: str
    header_line: int
    headings: list[str]
    converted: bool = False  # from a format that holds numbers as such, so the decimal mark is ours
    places: dict[str, list[int]] = field(init=False)  # the columns under each folded heading

    def __post_init__(self) -> None:
        self.places = {}
        for position, heading in enumerate(self.headings):
            self.places.setdefault(fold(heading), []).append(position)
        self.places.pop("", None)

    def heading(self, folded: str) -> str:
        return self.headings[self.places[folded][0]].strip()

    def lines(self, numbers: Sequence[int]) -> list[str]:
        """The text of some lines, for the record of rejected rows."""
        ends = np.flatnonzero(np.frombuffer(self.data + b"\n", np.uint8) == 10)
        return [self.data[ends[n - 2] + 1 : ends[n - 1]].decode().rstrip("\r") for n in numbers]

    def rows(self, wanted: Collection[str]) -> pl.DataFrame:
        """Trimmed text under the wanted folded headings, with `_line`, and `_fault` for a malformed row."""
        if twice := [name for name in wanted if len(self.places[name]) > 1]:
            raise InputError(
                Problem("two columns have this heading", self.file, self.header_line, self.heading(n)) for n in twice
            )
        columns = dict(sorted((self.places[name][0], name) for name in wanted))
        start = 0
        for _ in range(self.header_line):
            start = self.data.find(b"\n", start) + 1 or len(self.data)
        rows = self._regular_rows(start, columns)
        rows = self._any_rows(start, columns) if rows is None else rows
        return rows.with_columns(pl.col(name).str.strip_chars() for name in columns.values())

    def _regular_rows(self, start: int, columns: dict[int, str]) -> pl.DataFrame | None:
        """The quick way, for a file in which every line is one full row."""
        count = _regular_lines(self.data, start, self.delimiter, self.headings)
        if not count:
            return None
        try:
            rows = pl.read_csv(
                self.data,
                has_header=False,
                skip_lines=self.header_line,
                separator=self.delimiter,
                columns=list(columns),
                infer_schema=False,
            )
        except pl.exceptions.PolarsError:
            return None
        if rows.height != count:
            return None
        rows.columns = list(columns.values())
        if rows.select(pl.all_horizontal(pl.all().fill_null("") == "").any()).item():
            return None  # perhaps an empty row, which only its other fields can tell
        return rows.with_columns(
            _line=pl.int_range(count, dtype=pl.Int32) + self.header_line + 1, _fault=pl.lit(None, pl.String)
        )

    def _any_rows(self, start: int, columns: dict[int, str]) -> pl.DataFrame:
        """The sure way, for files with empty rows, ragged rows, or line breaks and delimiters inside quotes."""
        reader = csv.reader(
            io.StringIO(self.data[start:].decode(), newline="\n"),
            delimiter=self.delimiter,
            skipinitialspace=self.delimiter != " ",
        )
        width = max(place for places in self.places.values() for place in places) + 1
        records, line = [], self.header_line + 1
        try:
            for cells in reader:
                if any(cell.strip() for cell in cells):
                    run_on = (
                        reader.line_num + self.header_line > line
                        and max(c.count(self.delimiter) for c in cells) >= width - 1
                    )
                    fits = (
                        len(cells) >= width
                        and not any(cell.strip() for cell in cells[len(self.headings) :])
                        and not run_on
                    )
                    records.append(
                        (*(cells[place] if fits else None for place in columns), line, len(cells), fits, run_on)
                    )
                line = reader.line_num + self.header_line + 1
        except csv.Error as error:
            raise InputError(Problem(f"cannot be split into fields: {error}", self.file, line)) from None
        schema = dict.fromkeys(columns.values(), pl.String) | {
            "_line": pl.Int32,
            "_n": pl.Int32,
            "_fits": pl.Boolean,
            "_run_on": pl.Boolean,
        }
        # Empty fields past the header are padding if all rows have them. In one row they are a stray delimiter.
        count = pl.col("_n")
        stray = (count > len(self.headings)) & (count > count.filter(pl.col("_fits")).min())
        fault = (
            pl.when("_run_on")
            .then(pl.lit("a quotation mark is not closed, so the next rows have run into this one"))
            .when(~pl.col("_fits") | stray)
            .then(pl.format(f"the row has {{}} fields, and the header {width}", count))
        )
        return pl.DataFrame(records, schema, orient="row").select(*columns.values(), "_line", _fault=fault)


def _regular_lines(data: bytes, start: int, delimiter: str, headings: list[str]) -> int | None:
    """The number of lines from `start`, if each has exactly the header's delimiters."""
    end, lines = len(data), 0
    while end > start and data[end - 1] in b"\r\n":
        end -= 1
    while start < end:
        stop = data.find(b"\n", start + _CHUNK, end)
        stop = end if stop < 0 else stop
        chunk = np.frombuffer(data, np.uint8, stop - start, start)
        ends = np.append(np.flatnonzero(chunk == 10), len(chunk))
        marks = np.flatnonzero(chunk == ord(delimiter))
        if data.find(b'"', start, stop) >= 0:
            quotes = np.flatnonzero(chunk == 34)
            opening, closing = quotes[::2], quotes[1::2]
            if len(opening) != len(closing) or (np.searchsorted(quotes, ends) % 2).any():
                return None
            if not np.isin(chunk[opening[opening > 0] - 1], [10, 34, ord(delimiter)]).all():
                return None
            if (np.searchsorted(marks, opening) != np.searchsorted(marks, closing)).any():
                marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
        if (np.diff(np.searchsorted(marks, ends), prepend=0) != len(headings) - 1).any():
            return None
        start, lines = stop + 1, lines + len(ends)
    return lines


def open_sheet(data: bytes, file: str, known: Collection[str], dialect: Dialect) -> Sheet:
    """The header is the line, near the top, with the most `known` folded headings; lines above it are titles."""
    data, converted = as_text(data, file, known, dialect.sheet)
    data = data if converted else to_utf8(data, file, dialect.encoding)
    if b"\0" in data[:4096]:
        raise InputError(Problem("is not a text table", file))
    if b"\n" not in data[:_CHUNK].rstrip():
        data = data.replace(b"\r", b"\n")
    candidates = []
    for number, line in enumerate(islice(io.BytesIO(data), _HEADER_SEARCH_LINES), 1):
        text = line[:100_000].decode(errors="ignore").replace("\r", "").rstrip("\n")
        for delimiter in "," if converted else dialect.delimiter or _DELIMITERS:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
            matches = len({fold(cell) for cell in cells}.intersection(known))
            # With no match at all, show the user the fullest line: it is likely the header.
            candidates.append((matches, 0 if matches else sum(map(bool, cells)), -number, len(cells), delimiter, cells))
    if not data.strip():
        raise InputError(Problem("is empty", file))
    *_, negative_line, _, delimiter, cells = max(candidates, key=lambda candidate: candidate[:4])
    if len(cells) > COLUMNS:
        raise InputError(Problem(f"has more than the limit of {COLUMNS} columns", file, -negative_line))
    return Sheet(file, data, delimiter, -negative_line, cells, converted)
