"""[sources]: files become rows of a core table."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Literal

import polars as pl

from crabstock.toolkit.errors import InputError, Problem, Problems, setting, unknown

from ..config import file_digest, find_files, read_bytes, shown
from ..layout import Dialect, Layout, Texts, fold
from ..pipeline import Entry, Pipeline, Result, Step, Tables, notes_table
from ..reader import Correction, Request, as_parents, headings_of, read_sheets, rejection_problems
from ..sheet import open_sheet
from ..tables import TABLES


class Source(Entry, Dialect):
    path: str | list[str]
    layout: str
    where: dict[str, Texts] = {}
    bad_rows: Literal["stop", "reject"] = "stop"
    corrections: list[Correction] = []
    public: bool = False

    def resolved_layout(self, name: str, pipeline: Pipeline) -> Layout:
        layouts = pipeline.project.layouts
        if self.layout not in layouts:
            raise InputError(Problem(unknown("layout", self.layout, layouts), key=("sources", name, "layout")))
        own = self.model_dump(include=set(Dialect.model_fields), exclude_none=True)
        return layouts[self.layout].model_copy(update=own)

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        folder, layout = pipeline.project.folder, self.resolved_layout(name, pipeline)
        with setting("sources", name, "path"):
            files = {shown(path, folder): (path, file_digest(path)) for path in find_files(self.path, folder)}
        parents = _parents(name, pipeline)

        def run() -> Tables:
            keys = [as_parents(result["_keys"], stopping=stopping) for result, stopping in parents]
            request = Request(
                TABLES[str(layout.table)],
                layout,
                self.where,
                self.corrections,
                parents=pl.concat(keys) if keys else None,
            )
            return read_files(files, request, noting=self.bad_rows == "reject", public=self.public)

        def verify(result: Result) -> None:
            if self.bad_rows == "stop":
                Problems(rejection_problems(result["meta.rejected_rows"])).raise_any()

        return Step(
            [self, layout, [(file, digest) for file, (_, digest) in files.items()], parents], run, verify=verify
        )


def _parents(name: str, pipeline: Pipeline) -> list[tuple[Result, bool]]:
    """The sources that some entry pairs this one with, as a survey pairs specimens with tows."""
    found = []
    links = [
        entry.links
        for _, entries in pipeline.project.settings
        if isinstance(entries, dict)
        for entry in entries.values()
        if hasattr(entry, "links")
    ]
    for parent in dict.fromkeys(link[name] for link in links if name in link):
        try:
            keys = pipeline.result("sources", parent, verify=False)
        except InputError:  # reported under its own name; this source can still be checked
            return []
        own = TABLES[str(pipeline.entry("sources", name).resolved_layout(name, pipeline).table)]
        if own.parent and set(own.parent) <= set(keys["_keys"].columns):
            found.append((keys, pipeline.entry("sources", parent).bad_rows == "stop"))
    return found


def read_files(files: dict[str, tuple[Path, str]], request: Request, *, noting: bool, public: bool) -> Tables:
    """The rows of files, given with their digests, and the record of what became of each row."""
    known = headings_of(request.layout) | set(map(fold, request.where))
    sheets, sizes, problems = [], [], Problems()
    for file, (path, digest) in files.items():
        with problems.gather():
            data = read_bytes(path)
            if hashlib.sha256(data).hexdigest() != digest:
                raise InputError(Problem("changed while it was being read; build again", file))
            sheets.append(open_sheet(data, file, known, request.layout))
            sizes.append((file, digest, len(data)))
    problems.raise_any()
    reading = read_sheets(sheets, request)
    if reading.rows.is_empty() and reading.rejected.is_empty():
        raise InputError("where leaves no row")
    rejected = reading.counts["rows_rejected"].sum()
    return {
        f"core.{request.layout.table}": reading.rows,
        "_keys": reading.keys,
        **({"meta.fishery_sources": pl.DataFrame({"public": [public]})} if request.table.confidential else {}),
        "meta.rejected_rows": reading.rejected,
        "meta.corrections": reading.corrected,
        "meta.source_files": pl.DataFrame(sizes, ["file", "sha256", "bytes"], orient="row").join(
            reading.counts, on="file", maintain_order="left"
        ),
        **notes_table([f"{rejected} rows are rejected; see the rejected_rows view"] if rejected and noting else []),
    }


def source_of(pipeline: Pipeline, name: str, *tables: str) -> tuple[Result, str]:
    """A source's result, and which of `tables` it fills."""
    result = pipeline.result("sources", name)
    for table in tables:
        if f"core.{table}" in result.tables:
            return result, f"core.{table}"
    raise InputError(f"the layout of source '{name}' is not one for {' or '.join(tables)}")
