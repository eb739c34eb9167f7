"""Refit one of a project's models with a few settings changed. Nothing is written to the project.

The changes become a scenario file, which is fitted by the step that a build would use. So the file that is offered
for download gives the same numbers when it is added to the project.
"""

from __future__ import annotations

import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import numpy as np
import polars as pl
import tomli_w

from crabstock.toolkit.errors import InputError, Problem, unknown

from .config import expand_path
from .model_data import LoadedModel
from .model_file import CsaFileSettings, ModelFileSettings
from .pipeline import Pipeline, Step, Tables, fingerprint
from .project import load_project
from .release import Release
from .schema import migrate
from .steps.fits import FitEntry

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Assessment

_OPTIONAL_SERIES = ("indices", "compositions", "tags", "increments")  # without a catch, F would be unknown
_ONE_AT_A_TIME = threading.Lock()  # CasADi's expressions are not safe across threads


@dataclass(frozen=True)
class Changes:
    m_multiplier: float = 1
    m_fixed: float | None = None  # one M for all crab and years, in place of the model's
    weights: Mapping[str, float] = field(default_factory=dict)  # on the emphasis of "section.name"; 0 leaves it out
    bmsy_years: tuple[int, int] | None = None
    abc_buffer: float | None = None


@dataclass(frozen=True)
class Outcome:
    release: Release  # the snapshot with the scenario as one more fit, under the same rule of three vessels
    name: str  # that fit's name
    toml: str
    base_is_current: bool  # false if the base's files or the code have changed since the snapshot


def stored_settings(release: Release, fit: str) -> ModelFileSettings | CsaFileSettings:
    (row,) = release.rows(
        "SELECT settings, name IN (SELECT name FROM csa_series) AS csa FROM fits WHERE name = $1", fit
    )
    return (CsaFileSettings if row["csa"] else ModelFileSettings).model_validate_json(row["settings"])


def optional_series(settings: ModelFileSettings) -> list[str]:
    """The keys that `Changes.weights` may have."""
    sections = [(section, getattr(settings, section)) for section in _OPTIONAL_SERIES]
    return [f"{section}.{name}" for section, entries in sections for name, entry in entries.items() if entry.emphasis]


def refit(
    project: Path, base: Release, fit: str, changes: Changes, progress: Callable[[str], None] = lambda _: None
) -> Outcome:
    """Raises InputError if the changes make no valid model. A refit that does not converge is still an outcome."""
    if changes.m_fixed is not None and changes.m_multiplier != 1:
        raise InputError("either multiply M or fix it, not both")
    if changes.bmsy_years and None in changes.bmsy_years:
        raise InputError("give both the first and the last of the years behind BMSY")
    progress("waiting for any other refit to end")
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="crabstock-") as folder:
        progress("reading the model and its data")
        pipeline = Pipeline(load_project(project), progress)
        entry: FitEntry = pipeline.entry("fits", fit)
        key = fingerprint([f"fits.{fit}", _planned(entry, fit, pipeline, base).inputs])
        scenario = _scenario(entry, pipeline.kept[f"model.{fit}"], fit, changes)
        name = "what if"
        while name in base.column("SELECT name FROM fits"):
            name += "'"
        tables = _fit(scenario, name, Path(folder), entry, pipeline, 0 in changes.weights.values())
        progress("setting it beside the base")
        release = Release(_with_fit(base.snapshot, Path(folder) / "snapshot.duckdb", name, fit, tables))
    built = base.column("SELECT inputs_sha FROM analyses WHERE section = 'fits' AND name = $1", fit)
    heading = "# Save this beside crabstock.toml, and name it as the model of an entry under [fits].\n"
    return Outcome(release, name, heading + tomli_w.dumps(scenario), built == [key])


def _planned(entry: FitEntry, fit: str, pipeline: Pipeline, base: Release) -> Step:
    try:
        return entry.plan(fit, pipeline)
    except InputError:
        if base.guards_records:  # the message may quote a vessel's record
            raise InputError("the project's files have faults; `crabstock check` lists them") from None
        raise


def _scenario(entry: FitEntry, model: LoadedModel, fit: str, changes: Changes) -> dict[str, Any]:
    scenario: dict[str, Any] = {"base": entry.model, "title": f"What if, from {fit}", "remove": []}
    if entry.units:
        scenario["units"] = entry.units.model_dump()
    settings = model.file.settings
    if isinstance(settings, CsaFileSettings):
        return scenario | {"csa": {"natural_mortality": _mortality(settings.csa.natural_mortality, changes)}}
    advice = _advice(settings, model, changes, scenario["remove"])
    if changes.m_fixed is not None or changes.m_multiplier != 1:
        scenario["biology"] = {"natural_mortality": _mortality(settings.biology.natural_mortality, changes)}
        own = settings.advice.natural_mortality if settings.advice else None
        if own is not None and not re.search(r"\bnatural_mortality\b", str(own)):
            advice["natural_mortality"] = _mortality(own, changes)
    for key, weight in changes.weights.items():
        if key not in optional_series(settings):
            raise InputError(unknown("series", key, optional_series(settings)))
        section, _, name = key.partition(".")
        scenario.setdefault(section, {})[name] = {"emphasis": getattr(settings, section)[name].emphasis * weight}
    return scenario | ({"advice": advice} if advice else {})


def _advice(settings: ModelFileSettings, model: LoadedModel, changes: Changes, remove: list[str]) -> dict[str, Any]:
    """A regime that the project takes from a breakpoint analysis is written out, so that the file stands alone."""
    if settings.advice is None or model.settings.advice is None:
        if changes.bmsy_years or changes.abc_buffer is not None:
            raise InputError("this model has no [advice] to change")
        return {}
    advice: dict[str, Any] = {} if changes.abc_buffer is None else {"abc_buffer": changes.abc_buffer}
    if changes.bmsy_years:
        advice["years"] = {"bmsy" if settings.advice.tier == 4 else "recruitment": list(changes.bmsy_years)}
    regime = None if changes.bmsy_years else model.settings.advice.regime
    if regime and regime != settings.advice.regime:
        advice["regime"] = regime.model_dump()
    elif settings.advice.regime and not regime:
        remove.append("advice.regime")
    return advice


def _mortality(value: Any, changes: Changes) -> Any:
    if changes.m_fixed is not None:
        return changes.m_fixed
    if isinstance(value, dict):
        return {key: _mortality(item, changes) for key, item in value.items()}
    if isinstance(value, list):
        return [_mortality(item, changes) for item in value]
    return f"{changes.m_multiplier} * ({value})" if isinstance(value, str) else round(changes.m_multiplier * value, 12)


def _fit(
    scenario: dict[str, Any], name: str, folder: Path, base: FitEntry, pipeline: Pipeline, left_out: bool
) -> Tables:
    """`scenario` gains whatever the changes entail: parameters that nothing uses go, and uninformed ones are held."""
    path = folder / "scenario.toml"
    entry, origin = FitEntry(model=str(path)), str(expand_path(base.model, pipeline.project.folder.absolute()))

    def compiled() -> tuple[Step, Assessment]:
        path.write_text(tomli_w.dumps(scenario | {"base": origin}), encoding="utf-8")
        pipeline.kept.pop(f"assessment.{name}", None)
        try:
            return entry.plan(name, pipeline), entry.assessment(name, pipeline)
        except InputError as error:
            unused = [".".join(map(str, p.key)) for p in error.problems if _is_unused(p)]
            if not set(unused) - set(scenario["remove"]):
                raise InputError(Problem(problem.cause, key=problem.key) for problem in error.problems) from None
            scenario["remove"] += unused
            return compiled()

    step, assessment = compiled()
    if left_out and (held := _uninformed(assessment)):
        scenario["parameters"] = {parameter: {"fixed": True} for parameter in held}
        step, _ = compiled()
    if not scenario["remove"]:
        del scenario["remove"]
    return step.run()


def _is_unused(problem: Problem) -> bool:
    return len(problem.key) == 2 and problem.cause == "no formula uses this parameter"


def _uninformed(assessment: Assessment) -> list[str]:
    """Parameters with no effect on the objective, such as the catchability of a survey that is left out."""
    parameters = assessment.model.parameters
    space = parameters.space(parameters.start)
    nudge = space.basis @ np.random.default_rng(1).normal(0, 1e-3, space.basis.shape[1])
    slopes = [assessment.at(parameters.start + sign * nudge).point.gradient for sign in (1, -1)]
    free = parameters.table["parameter"].to_numpy()[space.free]
    return sorted(set(free) - set(free[np.any(np.array(slopes) != 0, axis=0)]))


def _with_fit(snapshot: Path, copy: Path, name: str, base: str, tables: Tables) -> Path:
    shutil.copyfile(snapshot, copy)
    with duckdb.connect(str(copy)) as connection:
        migrate(connection)
        for table, rows in tables.items():
            if not table.startswith("_") and rows.height:
                stamps = {"name": pl.lit(name), **({"section": pl.lit("fits")} if table == "meta.notes" else {})}
                connection.register("new_rows", rows.with_columns(**stamps))
                connection.execute(f"INSERT INTO {table} BY NAME FROM new_rows")
        connection.execute(
            "INSERT INTO meta.analyses SELECT * REPLACE ($1 AS name, (SELECT max(position) + 1 FROM meta.analyses) "
            "AS position) FROM meta.analyses WHERE section = 'fits' AND name = $2",
            [name, base],
        )
    return copy
