"""Commands that take files and need no project. They call the same functions as a build."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from crabstock.toolkit.breakpoints import Curve, find_breakpoints
from crabstock.toolkit.csa import Csa, CsaFit, fit_csa
from crabstock.toolkit.errors import InputError, Problem, Problems
from crabstock.toolkit.model.settings import Units
from crabstock.toolkit.parallel import Workers
from crabstock.toolkit.settings import S, parse_settings
from crabstock.toolkit.spatial import SpatialModel
from crabstock.toolkit.survey import Category, SurveyIndex

from .config import shown
from .failures import NotConvergedError
from .layout import Dialect
from .model_data import LoadedModel, load_data, read_data
from .model_file import GmacsUnits, is_gmacs, load_model
from .pipeline import Pipeline
from .reader import Reading, Request, as_parents, read_sheets, recognise, rejection_problems
from .references import DataFile
from .steps.reviews import ProjectionEntry, ReviewEntry
from .steps.surveys import Method, SurveyData, assign_strata, select_tows, survey_data
from .tables import TABLES

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Assessment, Estimate, Fit
    from crabstock.toolkit.review.refits import Review
    from crabstock.toolkit.spatial import SpatialIndex


def part_of(kind: type[S], options: Mapping[str, Any]) -> S:
    """Those of a command's options that belong to one kind of settings."""
    return parse_settings(kind, {name: value for name, value in options.items() if name in kind.model_fields})


def _read(
    path: Path,
    tables: list[str],
    dialect: Dialect,
    problems: Problems,
    only: Collection[str] | None = None,
    **changes: Any,
) -> Reading | None:
    """Read a file in whichever built-in layout it has, adding its faults to `problems`."""
    with problems.gather():
        sheet, layout = recognise(path, tables, dialect)
        layout = layout.model_copy(
            update={
                "required": [
                    *(n for n in layout.required if only is None or n.split()[0] in only),
                    *changes.pop("required", []),
                ]
            }
        )
        reading = read_sheets([sheet], Request(TABLES[str(layout.table)], layout, only=only, **changes))
        problems += rejection_problems(reading.rejected)
        return reading
    return None


def survey_from_files(
    tows: Path, specimens: Path | None, strata: Path | None, options: Mapping[str, Any], *, positions: bool = False
) -> SurveyIndex:
    wanted = {"latitude", "longitude"} if positions else set()
    data, notes = _survey_files(tows, specimens, strata, options, wanted)
    index = data.index(part_of(Category, options))
    return replace(index, notes=notes + index.notes)


def spatial_from_files(
    tows: Path, specimens: Path | None, strata: Path | None, options: Mapping[str, Any], progress: Callable[[str], None]
) -> SpatialIndex:
    model = part_of(SpatialModel, options)
    data, notes = _survey_files(tows, specimens, strata, options, {"latitude", "longitude", *model.covariates})
    index = data.spatial(part_of(Category, options), model, progress)
    if not index.converged:
        raise NotConvergedError(index.fits["verdict"][0])
    return replace(index, notes=notes + index.notes)


def _survey_files(
    tows: Path, specimens: Path | None, strata: Path | None, options: Mapping[str, Any], wanted: set[str]
) -> tuple[SurveyData, list[str]]:
    """`wanted` are columns of the tows that a design-based index would not need."""
    method, category, dialect = (part_of(Method, options), part_of(Category, options), part_of(Dialect, options))
    problems = Problems()
    lookup = _read(strata, ["stations", "strata"], dialect, problems) if strata else None
    unneeded = {"bottom_temperature_c"} | ({"catch_number", "catch_kg"} if specimens else set())
    unneeded |= {"stratum_area_km2"} if strata else set()
    if not (lookup and "min_depth_m" in lookup.rows):
        unneeded |= {"latitude", "longitude", "depth_m"}
    required = ["tow_id"] if specimens else ["catch_number | catch_kg"]
    hauls = _read(
        tows, ["tows"], dialect, problems, TABLES["tows"].columns.keys() - (unneeded - wanted), required=required
    )
    crab = None
    if specimens:
        parents = as_parents(hauls.keys, stopping=True) if hauls else None
        crab = _read(
            specimens,
            ["specimens"],
            dialect,
            problems,
            _crab_columns(category, method),
            parents=parents,
            required=[n for n in category.needs if n in ("sex", "size_mm")],
        )
    if problems or hauls is None:
        raise InputError(problems)
    rows, listed = assign_strata(hauls.rows, lookup.rows, None) if lookup else (hauls.rows, None)
    rows, notes = select_tows(rows, method, assigned=listed is not None)
    return survey_data(rows, crab.rows if crab else None, listed, method), notes


def _crab_columns(category: Category, method: Method) -> set[str]:
    weight = "weight_g" if method.weight_at == "exact" else "weight_1mm_g"
    clutch = ["clutch"] if category.maturity or method.length_weight else []
    return {"species", "sex", "size_mm", weight, *clutch, *(["shell_condition"] if category.shell else [])}


def open_model(
    path: Path,
    project: Path | None = None,
    units: GmacsUnits | None = None,
    values: Path | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> LoadedModel:
    """A model file with its data. Named series come from `project`, or else the project around the file."""

    @cache
    def pipeline() -> Pipeline:
        from .project import enclosing_project, load_project

        if (folder := project or enclosing_project(path)) is None:
            raise InputError("names a result of a project, but the model is in none; pass --project")
        return Pipeline(load_project(folder), progress)

    if units and not is_gmacs(path):
        raise InputError("--units is for GMACS files only; a model file states its own units")
    return load_data(load_model(path, units, values), pipeline)


def fit_from_file(
    path: Path, at: Path | None, project: Path | None, units: GmacsUnits | None, progress: Callable[[str], None]
) -> Fit:
    """Fit a model, or evaluate it `at` a CSV table of values or a GMACS .par file."""
    model, assessment = _compiled(path, at, project, units, progress)
    with model.located():
        fit = assessment.describe(_base(assessment, at, progress))
    unweighed = ["there are no mean weights, so every biomass is a number of crab"] * (not model.has_biomass)
    return replace(fit, notes=model.notes + unweighed + fit.notes)


def review_from_file(
    path: Path,
    kind: type[ReviewEntry],
    options: Mapping[str, Any],
    project: Path | None,
    units: GmacsUnits | None,
    workers: Workers,
    at: Path | None = None,
) -> tuple[Review, Units]:
    """Fit a model and run one analysis of it. Whatever can be refused is refused before the fit."""
    if workers.scheduler:
        workers.connect().close()
    model, assessment = _compiled(path, at, project, units, workers.progress)
    if kind is ProjectionEntry and model.file.gmacs and "strategies" not in options:
        from .gmacs.projection import projection_settings

        options = projection_settings(model.file.gmacs.run.projection) | dict(options)
    entry = parse_settings(kind, {"fit": str(path), **options})
    entry.check(assessment)
    base = _base(assessment, at, workers.progress)
    if base.converged is False:
        raise NotConvergedError(base.verdict)
    review = entry.review(assessment, base, workers)
    return replace(review, notes=model.notes + review.notes), model.settings.units


def _is_par(at: Path | None) -> bool:
    return at is not None and at.suffix.lower() in (".par", ".pin")


def _compiled(
    path: Path, at: Path | None, project: Path | None, units: GmacsUnits | None, progress: Callable[[str], None]
) -> tuple[LoadedModel, Assessment]:
    from crabstock.toolkit.assessment import Assessment

    model = open_model(path, project, units, at if _is_par(at) else None, progress)
    if _is_par(at) and not model.file.gmacs:
        raise InputError(Problem("a GMACS parameter file goes with GMACS files; give a CSV table", shown(at or path)))
    with model.located():
        return model, Assessment(model.settings, model.data)


def _base(assessment: Assessment, at: Path | None, progress: Callable[[str], None]) -> Estimate:
    parameters = assessment.model.parameters
    if at is None:
        return assessment.fit(lambda text: progress(f"fitting: {text}"))
    return assessment.at(parameters.start if _is_par(at) else parameters.values_from(read_data(at, "parameters")))


def breakpoints_from_file(path: Path, lag: int, curve: Curve, options: Mapping[str, Any]) -> pl.DataFrame:
    table = read_data(path, "stock_recruit", part_of(DataFile, options))
    return find_breakpoints(table, lag, [curve], options.get("years")).fits.drop("model")


def csa_from_file(path: Path, options: Mapping[str, Any], progress: Callable[[str], None]) -> CsaFit:
    table = read_data(path, "csa", part_of(DataFile, options))
    form = "collie" if table["tau_survey"].is_null().all() and not table["timing"].is_null().all() else "southeast"
    return fit_csa(table, part_of(Csa, {"form": form, **options}), progress=progress)
