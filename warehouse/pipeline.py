"""Run each step at most once, and not at all if its inputs, its settings and the code are unchanged."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl
from pydantic import BaseModel

from crabstock.toolkit.errors import InputError, setting, unknown
from crabstock.toolkit.settings import Settings

from . import inputs
from .config import located
from .history import STATE_FOLDER

if TYPE_CHECKING:
    from .project import Project

Tables = Mapping[str, pl.DataFrame]  # by snapshot table; a name that starts with _ is for later steps only
_LIBRARIES = ("crabstock", "casadi", "duckdb", "geopandas", "numpy", "polars", "scipy", "statsmodels")


@dataclass(frozen=True)
class Step:
    """`inputs` is everything that the result depends on. `verify` may refuse a result, even a cached one."""

    inputs: list[Any]
    run: Callable[[], Tables]
    check: Callable[[], object] | None = None  # stands in for a slow `run` when only faults are sought
    verify: Callable[[Result], None] = lambda _: None


class Entry(Settings):
    """One named entry in a section of the project file, which a build turns into tables."""

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        raise NotImplementedError


@dataclass(frozen=True)
class Result:
    key: str
    tables: Mapping[str, pl.DataFrame | Path]
    ran: bool

    def __getitem__(self, name: str) -> pl.DataFrame:
        table = self.tables[name]
        return pl.read_parquet(table, glob=False) if isinstance(table, Path) else table


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_version() -> str:
    """A hash of the code that computes and stores results, and of the libraries' versions."""
    digest = hashlib.sha256(json.dumps(versions()).encode())
    for package in ("toolkit", "warehouse", "sql"):
        folder = Path(import_module(f"crabstock.{package}").__path__[0])
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".toml", ".sql"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def fingerprint(parts: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, pl.DataFrame):
            return item.drop("file", "line", strict=False).write_csv()
        if isinstance(item, Result):
            return item.key
        return item.model_dump() if isinstance(item, BaseModel) else str(item)

    return hashlib.sha256(json.dumps([code_version(), parts], default=plain).encode()).hexdigest()[:32]


def write_parquet(table: pl.DataFrame, path: Path) -> None:
    """On the disk before this returns. A failure, as on a full disk, is an OSError."""
    with path.open("wb") as file:
        try:
            table.write_parquet(file, compression="lz4")
        except pl.exceptions.ComputeError as error:
            raise OSError(f"cannot write {path}: {error}") from None
        file.flush()
        os.fsync(file.fileno())


def notes_table(notes: Iterable[str]) -> dict[str, pl.DataFrame]:
    return {"meta.notes": pl.DataFrame({"note": list(notes)}, {"note": pl.String})}


@dataclass
class Pipeline:
    """With `store` off, cached results are still used but nothing is written."""

    project: Project
    progress: Callable[[str], None] = lambda _: None
    store: bool = False
    only_check: bool = False
    jobs: int = 1
    scheduler: str | None = None
    kept: dict[str, Any] = field(default_factory=dict)  # what steps share without storing it, such as compiled models
    results: dict[tuple[str, str], Result] = field(default_factory=dict)
    needs: dict[tuple[str, str], set[tuple[str, str]]] = field(default_factory=dict)  # the entries that each uses
    _steps: dict[tuple[str, str], Step | InputError] = field(default_factory=dict)
    _planned: set[tuple[str, str]] = field(default_factory=set)

    @property
    def cache(self) -> Path:
        return self.project.folder / STATE_FOLDER / "cache"

    def entries(self) -> list[tuple[str, str]]:
        """Every step of the project, by section and name, in the order of the data's flow."""
        sections = [(section, entries) for section, entries in self.project.settings if isinstance(entries, dict)]
        return [(section, name) for section, entries in sections for name, e in entries.items() if isinstance(e, Entry)]

    def entry(self, section: str, name: str) -> Any:
        entries = getattr(self.project.settings, section)
        if name not in entries:
            raise InputError(unknown(f"name in [{section}]", name, entries))
        return entries[name]

    def result(self, section: str, name: str, *, verify: bool = True) -> Result:
        entry, place, seen = self.entry(section, name), (section, name), inputs.current()
        asker = seen.reader
        if asker not in self._planned:  # what a step asks for as it runs would be missed whenever it is cached
            self.needs.setdefault(asker, set()).add(place)
        if place not in self._steps:
            seen.reader = place
            try:
                with located(self.project.document), setting(section, name):
                    self._steps[place] = InputError("depends on itself")
                    step = entry.plan(name, self)
                    self._planned.add(place)
                    self.results[place] = self._run(step, f"{section}.{name}")
                self._steps[place] = step
            except InputError as error:
                self._steps[place] = error
            finally:
                seen.reader = asker
        step = self._steps[place]
        if isinstance(step, InputError):
            raise step
        if verify:
            step.verify(self.results[place])
        return self.results[place]

    def _run(self, step: Step, label: str) -> Result:
        key = fingerprint([label, step.inputs])
        folder = self.cache / key
        if folder.is_dir():
            return Result(key, {path.stem: path for path in sorted(folder.iterdir())}, ran=False)
        self.progress(label)
        if self.only_check and step.check:
            step.check()
            return Result(key, {}, ran=False)
        tables = step.run()
        if not self.store:
            return Result(key, tables, ran=True)
        draft = self.cache / f"draft-{uuid.uuid4().hex}"
        draft.mkdir(parents=True)
        for name, table in tables.items():
            write_parquet(table, draft / f"{name}.parquet")
        draft.rename(folder)  # a result appears whole or not at all
        return Result(key, {name: folder / f"{name}.parquet" for name in sorted(tables)}, ran=True)

    def prune(self) -> None:
        """Forget cached results that this project no longer uses."""
        used = {result.key for result in self.results.values()}
        for folder in list(self.cache.glob("*")):
            if folder.name not in used:
                doomed = folder.rename(self.cache / f"draft-{uuid.uuid4().hex}")
                shutil.rmtree(doomed, ignore_errors=True)
