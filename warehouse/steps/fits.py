"""[fits]: a model file becomes a fit and its advice, stored in tonnes and crab whatever the model's units."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from crabstock.toolkit.csa import describe_csa
from crabstock.toolkit.errors import InputError, setting
from crabstock.toolkit.model.settings import Regime
from crabstock.toolkit.units import factor

from ..config import one_file
from ..model_data import LoadedModel, load_data
from ..model_file import GmacsUnits, is_gmacs, load_model
from ..pipeline import Entry, Pipeline, Result, Step, Tables, notes_table

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Assessment, Estimate, Fit

_UNITS = {
    **dict.fromkeys(["bmsy", "msst", "mmb", "ofl", "ofl_retained", "abc", "b0", "tac"], "t"),
    **dict.fromkeys(["mean_male_recruits", "mean_female_recruits"], "crab"),
    "mmb_per_recruit": "kg",
}


class FitEntry(Entry):
    model: str
    stock: str | None = None
    units: GmacsUnits | None = None
    regime_from: str | None = None
    required: bool = True

    def load(self, name: str, pipeline: Pipeline) -> LoadedModel:
        with setting("fits", name, "model"):
            path = one_file(self.model, pipeline.project.folder)
        with setting("fits", name, "units"):
            if is_gmacs(path) and self.units is None:
                raise InputError("GMACS files do not say their units reliably: give units.numbers and units.biomass")
            if self.units and not is_gmacs(path):
                raise InputError("is for GMACS files only; a model file states its own units")
        return load_data(load_model(path, self.units), lambda: pipeline)

    def _with_regime(self, model: LoadedModel, pipeline: Pipeline) -> LoadedModel:
        """Start the years behind BMSY at the best plausible break of the breakpoint analysis's first curve."""
        entry, found = (
            pipeline.entry("breakpoints", str(self.regime_from)),
            pipeline.result("breakpoints", str(self.regime_from)),
        )
        if model.settings.advice is None:
            raise InputError("regime_from needs a model with [advice]")
        year = (
            found["result.breakpoint_fits"].filter("best")["break_year"][0]
            if "result.breakpoint_fits" in found.tables
            else None
        )
        advice = model.settings.advice.model_copy(
            update={"regime": Regime(break_year=year, lag=entry.lag) if year else None}
        )
        return replace(model, settings=model.settings.model_copy(update={"advice": advice}))

    def assessment(self, name: str, pipeline: Pipeline) -> Assessment:
        """The compiled model, built once in a build however many analyses use it."""
        from crabstock.toolkit.assessment import Assessment

        if f"assessment.{name}" not in pipeline.kept:
            with (model := pipeline.kept[f"model.{name}"]).located():
                pipeline.kept[f"assessment.{name}"] = Assessment(model.settings, model.data)
        return pipeline.kept[f"assessment.{name}"]

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        model = self.load(name, pipeline)
        model = pipeline.kept[f"model.{name}"] = self._with_regime(model, pipeline) if self.regime_from else model

        def run() -> Tables:
            assessment, progress = (
                self.assessment(name, pipeline),
                lambda text: pipeline.progress(f"fits.{name}: {text}"),
            )
            estimate = assessment.fit(progress)
            return {**_tables(assessment, estimate, model, progress), "_estimate": _stored(estimate)}

        return Step(
            [model.settings, vars(model.data), model.csa, model.notes], run, lambda: self.assessment(name, pipeline)
        )


def _stored(estimate: Estimate) -> pl.DataFrame:
    arrays: dict[str, Iterable[float]] = {
        "theta": estimate.theta,
        "root": [] if estimate.root is None else estimate.root.ravel(),
        **estimate.inputs,
    }
    return pl.DataFrame(
        {"name": list(arrays), "values": [list(values) for values in arrays.values()]},
        {"name": pl.String, "values": pl.List(pl.Float64)},
    )


def restore(assessment: Assessment, fit: Result) -> Estimate:
    """A converged fit as its step stored it, without fitting again."""
    from crabstock.toolkit.model.convergence import Check

    arrays = {name: np.array(values) for name, values in fit["_estimate"].iter_rows()}
    theta, root = arrays.pop("theta"), arrays.pop("root")
    checks = [Check(*row) for row in fit["result.fit_checks"].iter_rows()]
    return replace(assessment.at(theta, arrays), checks=checks, root=root.reshape(len(theta), -1))


def _tables(assessment: Assessment, estimate: Estimate, model: LoadedModel, progress: Callable[[str], None]) -> Tables:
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
        "result.fit_catch": fit.catch.select(
            "year", "directed_f", (pl.col("retained", "dead") * tonnes).name.suffix("_t")
        ),
        "result.fit_samples": fit.samples,
        "result.fit_diagnostics": fit.diagnostics,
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
