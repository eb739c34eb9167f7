"""Build a project: run its steps, write a snapshot, and put it in service only if all went well."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crabstock.toolkit.errors import InputError, Problem, Problems

from . import history, inputs
from .config import shown
from .diff import compare
from .failures import BuildHeldError, NotConvergedError
from .guards import tripped
from .pipeline import Pipeline, fingerprint
from .project import load_project
from .runs import recorded
from .store import build_history, other_files, write_snapshot

__all__ = ["Build", "build"]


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

    Raises InputError, NotConvergedError, BuildHeldError or BuildLockedError; the snapshot in service then stays as
    it was.
    """
    folder = Path(project)
    if not (folder / history.PROJECT_FILE).is_file() and not (folder / history.STATE_FOLDER).is_dir():
        load_project(folder)  # raises, and leaves nothing behind in a folder that is no project
    with history.only_writer(folder), recorded(folder) as run:
        history.sweep(folder)
        pipeline = Pipeline(load_project(folder), progress, store=True, jobs=jobs, scheduler=scheduler)
        try:
            _run_steps(pipeline)
        except InputError:
            _require_still_inputs()  # a file that is being copied has faults that it will not have once it is whole
            raise
        _require_convergence(pipeline)
        run["steps_run"] = [".".join(place) for place, result in pipeline.results.items() if result.ran]
        try:
            changed = _put_in_service(pipeline)
        finally:
            history.sweep(folder)
            history.prune(folder, pipeline.project.settings.keep_snapshots)
        pipeline.prune()
        snapshot = history.find(folder).path
        run |= {"outcome": "built" if changed else "unchanged", "snapshot": snapshot.name}
        return Build(snapshot, changed, run["steps_run"], notes_of(pipeline))


def _put_in_service(pipeline: Pipeline) -> bool:
    """Write and publish a snapshot, unless one with these inputs is in service, or is held, or a guard trips."""
    project, folder = pipeline.project, pipeline.project.folder
    key = fingerprint(
        [
            project.document.text,
            sorted((place, r.key) for place, r in pipeline.results.items()),
            other_files(pipeline).rows(),
        ]
    )
    _require_still_inputs()
    current, held = history.current_and_held(folder)
    served, waiting = build_history(current), build_history(held)
    if served is not None and served["inputs_sha"][-1] == key:
        history.release_hold(folder)
        return False
    if held and waiting is not None and waiting["inputs_sha"][-1] == key:
        raise _held(held.held or "")
    pipeline.progress("writing the snapshot")
    path = write_snapshot(pipeline, key, served)
    guarded = current and served is not None and project.settings.guards.any
    if current and guarded and (reason := "\n".join(tripped(project.settings.guards, compare(current.path, path)))):
        history.hold(folder, path, reason)
        raise _held(reason)
    history.publish(folder, path)
    return True


def _held(reason: str) -> BuildHeldError:
    return BuildHeldError(
        f"the build is kept, but not in service:\n{reason}\nSee `crabstock diff`; `crabstock accept` puts it in "
        f"service."
    )


def _require_still_inputs() -> None:
    """Results from two states of the files must not meet in one snapshot."""
    if changed := inputs.changed_files(inputs.current().state):
        raise InputError(Problem("changed during the build; build again", shown(Path(file))) for file in changed)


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
