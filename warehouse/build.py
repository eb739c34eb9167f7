"""Build a project: run its steps, write a snapshot, and put it in service only if all went well."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock

from crabstock.toolkit.errors import Problems

from .failures import BuildLockedError, NotConvergedError
from .pipeline import Pipeline, fingerprint
from .project import load_project
from .snapshot import STATE_FOLDER, current_snapshot, publish, write_atomically
from .store import build_history, write_snapshot

__all__ = ["Build", "build", "check"]


@dataclass(frozen=True)
class Build:
    snapshot: Path
    changed: bool  # false if the snapshot in service was already up to date
    steps_run: list[str]
    notes: list[str]


def build(
    project: str | os.PathLike[str] = ".",
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Build:
    """Bring a project's snapshot up to date. Refits run on `jobs` cores, or on the Dask cluster at `scheduler`.

    Raises InputError, NotConvergedError or BuildLockedError; the snapshot in service then stays as it was.
    """
    folder = Path(project)
    if not (folder / STATE_FOLDER).is_dir():
        load_project(folder)  # leave nothing behind in a folder that is no project
    with _only_builder(folder), _recorded(folder):
        pipeline = Pipeline(load_project(folder), progress, store=True, jobs=jobs, scheduler=scheduler)
        _run_steps(pipeline)
        _require_convergence(pipeline)
        key = fingerprint([pipeline.project.document.text, list(pipeline.results.values())])
        history = build_history(folder)
        if changed := history is None or history["inputs_sha"][-1] != key:
            progress("writing the snapshot")
            publish(folder, write_snapshot(pipeline, key, history))
        pipeline.prune()
        ran = [".".join(place) for place, result in pipeline.results.items() if result.ran]
        return Build(current_snapshot(folder), changed, ran, notes_of(pipeline))


def check(project: str | os.PathLike[str] = ".", *, progress: Callable[[str], None] = lambda _: None) -> Pipeline:
    """Find every fault that a build would, without fitting or writing anything."""
    pipeline = Pipeline(load_project(Path(project)), progress, only_check=True)
    _run_steps(pipeline)
    return pipeline


def resolved_settings(pipeline: Pipeline) -> dict[str, Any]:
    """The project's settings and each model's, with bases merged in and every default filled."""
    from crabstock.toolkit.model.model import Model

    project = pipeline.project.settings
    models = {name: entry.load(name, pipeline) for name, entry in project.fits.items()}
    filled = {name: Model(model.settings, model.data).settings.model_dump() for name, model in models.items()}
    return project.model_dump(by_alias=True) | {"models": filled}


def _run_steps(pipeline: Pipeline) -> None:
    problems = Problems()
    for section, name in pipeline.entries():
        with problems.gather():
            pipeline.result(section, name)
        pipeline.only_check |= bool(problems)  # the build has failed: look for more faults, but fit nothing
    problems.raise_any()


def _require_convergence(pipeline: Pipeline) -> None:
    fits = {
        name: pipeline.results["fits", name]["result.fits"]
        for name, entry in pipeline.project.settings.fits.items()
        if entry.required
    }
    if failed := [f"fits.{name}: {fit['verdict'][0]}" for name, fit in fits.items() if not fit["converged"][0]]:
        raise NotConvergedError("\n".join(failed))


def notes_of(pipeline: Pipeline) -> list[str]:
    results = [(place, result) for place, result in pipeline.results.items() if "meta.notes" in result.tables]
    return [f"{'.'.join(place)}: {note}" for place, result in results for note in result["meta.notes"]["note"]]


@contextmanager
def _only_builder(folder: Path) -> Iterator[None]:
    (folder / STATE_FOLDER).mkdir(exist_ok=True)
    lock = filelock.FileLock(folder / STATE_FOLDER / "lock", blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise BuildLockedError(f"another build of {folder.absolute()} is running; try again when it ends") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _recorded(folder: Path) -> Iterator[None]:
    """Leave the outcome where `status` finds it, since a failed build writes no snapshot."""

    def record(outcome: str, message: str = "") -> None:
        run = {
            "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "outcome": outcome,
            "message": message[:5000],
        }
        write_atomically(folder / STATE_FOLDER / "last_run.json", json.dumps(run))

    try:
        yield
    except Exception as error:
        record("failed", str(error))
        raise
    record("succeeded")
