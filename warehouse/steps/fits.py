"""[fits]: a model file becomes a fit and its advice, stored in tonnes and crab whatever the model's units."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import polars as pl

from crabstock.toolkit.csa import describe_csa
from crabstock.toolkit.errors import InputError, setting
from crabstock.toolkit.units import factor

from ..config import expand_path, shown
from ..model_data import LoadedModel, load_data
from ..model_file import GmacsUnits, is_gmacs, load_model
from ..pipeline import Entry, Pipeline, Step, Tables, notes_table

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Assessment, Fit

_UNITS = {
    **dict.fromkeys(["bmsy", "msst", "mmb", "ofl", "ofl_retained", "abc", "b0", "tac"], "t"),
    **dict.fromkeys(["mean_male_recruits", "mean_female_recruits"], "crab"),
    "mmb_per_recruit": "kg",
}


class FitEntry(Entry):
    model: str
    stock: str | None = None
    units: GmacsUnits | None = None
    required: bool = True

    def load(self, name: str, pipeline: Pipeline) -> LoadedModel:
        with setting("fits", name, "model"):
            path = expand_path(self.model, pipeline.project.folder)
            if not path.is_file():
                raise InputError(f"there is no file {shown(path)}")
        with setting("fits", name, "units"):
            if is_gmacs(path) and self.units is None:
                raise InputError("GMACS files do not say their units reliably: give units.numbers and units.biomass")
            if self.units and not is_gmacs(path):
                raise InputError("is for GMACS files only; a model file states its own units")
        return load_data(load_model(path, self.units), lambda: pipeline)

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        model = self.load(name, pipeline)

        def assessment() -> Assessment:
            from crabstock.toolkit.assessment import Assessment

            with model.located():
                return Assessment(model.settings, model.data)

        return Step(
            [model.settings, vars(model.data), model.csa, model.notes],
            lambda: _fit(assessment(), model, lambda text: pipeline.progress(f"fits.{name}: {text}")),
            assessment,
        )


def _fit(assessment: Assessment, model: LoadedModel, progress: Callable[[str], None]) -> Tables:
    estimate = assessment.estimate(progress=progress)
    if model.csa is None:
        return fit_tables(assessment.describe(estimate), model)
    result = describe_csa(assessment, estimate, model.csa, progress)
    units = result.fit.units
    series = result.series.with_columns(
        pl.col("^.*biomass(_lower|_upper)?$", "^guideline_harvest$") * factor(units.biomass, "t"),
        pl.col("^.*numbers(_lower|_upper)?$") * factor(units.numbers, "crab"),
        ssq=result.ssq,
    )
    in_tonnes = {name: f"{name}_t" for name in series.columns if re.search("(biomass(_lower|_upper)?|harvest)$", name)}
    return {**fit_tables(result.fit, model), "result.csa_series": series.rename(in_tonnes)}


def fit_tables(fit: Fit, model: LoadedModel) -> Tables:
    tonnes, crab = (
        pl.lit(factor(fit.units.biomass, "t") if model.has_biomass else None, pl.Float64),
        factor(fit.units.numbers, "crab"),
    )
    kg, unit = 1000 * tonnes / crab, pl.col("quantity").replace_strict(_UNITS, default=None)
    summary = {
        "title": model.settings.title,
        "converged": fit.converged,
        "verdict": fit.verdict,
        "objective": fit.objective,
        "max_gradient": fit.max_gradient,
        "n_parameters": fit.n_parameters,
        "advice_year": fit.advice_year,
        "settings": model.file.settings.model_dump_json(exclude_defaults=True),
    }
    per_crab = pl.when(pl.col("quantity") == "weight").then(kg).otherwise(1)
    return {
        "result.fits": pl.DataFrame([summary]),
        "result.fit_advice": fit.advice.with_columns(
            pl.col("value", "se")
            * pl.when(unit == "t")
            .then(tonnes)
            .when(unit == "crab")
            .then(crab)
            .when(unit == "kg")
            .then(kg)
            .otherwise(1),
            unit=unit,
        ),
        "result.fit_per_recruit": fit.per_recruit.select(
            "f", "spr", (pl.col("mmb_per_recruit", "yield_per_recruit") * kg).name.suffix("_kg")
        ),
        "result.fit_series": fit.series.select(
            "year",
            (pl.col("mmb", "mmb_se", "legal_biomass", "total_biomass", "dynamic_b0") * tonnes).name.suffix("_t"),
            pl.col("recruits", "recruits_se", "male_recruits", "mature_males", "legal_males", "mature_females") * crab,
        ),
        "result.fit_parameters": fit.parameters,
        "result.fit_likelihood": fit.likelihood,
        "result.fit_observations": fit.observations,
        "result.fit_compositions": fit.compositions,
        "result.fit_curves": fit.curves.with_columns(
            pl.col("value") * per_crab, pl.col("quantity").replace("weight", "weight_kg")
        ),
        "result.fit_numbers": fit.numbers.with_columns(pl.col("numbers") * crab),
        "result.fit_checks": fit.checks.rename({"check": "check_name"}),
        **notes_table([*model.notes, *fit.notes, *([] if fit.converged else [fit.verdict])]),
    }
