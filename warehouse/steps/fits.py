"""[fits]: a model file becomes a fit and its advice, stored in tonnes and crab whatever the model's units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from crabstock.toolkit.errors import InputError, setting
from crabstock.toolkit.model import ModelData
from crabstock.toolkit.units import factor

from ..config import expand_path, located, shown
from ..model_data import load_data
from ..model_file import ModelFile, load_model
from ..pipeline import Entry, Pipeline, Step, Tables, notes_table

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Fit

_BIOMASSES = ("bmsy", "msst", "mmb", "ofl", "ofl_retained", "abc")


class FitEntry(Entry):
    model: str
    stock: str | None = None
    required: bool = True

    def load(self, name: str, pipeline: Pipeline) -> tuple[ModelFile, ModelData]:
        with setting("fits", name, "model"):
            path = expand_path(self.model, pipeline.project.folder)
            if not path.is_file():
                raise InputError(f"there is no file {shown(path)}")
        model = load_model(path)
        return model, load_data(model, lambda: pipeline)

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        model, data = self.load(name, pipeline)

        def check() -> object:
            from crabstock.toolkit.assessment import Assessment

            with located(*model.documents):
                return Assessment(model.settings, data)

        def run() -> Tables:
            from crabstock.toolkit.assessment import fit_model

            with located(*model.documents):
                fit = fit_model(model.settings, data, progress=lambda text: pipeline.progress(f"fits.{name}: {text}"))
            return fit_tables(fit, model.settings.title, model.settings.model_dump_json(exclude_defaults=True))

        return Step([model.settings, vars(data)], run, check)


def fit_tables(fit: Fit, title: str, settings: str) -> Tables:
    tonnes, crab = factor(fit.units.biomass, "t"), factor(fit.units.numbers, "crab")
    weighed = pl.col("quantity").is_in(_BIOMASSES)
    summary = {
        "title": title,
        "converged": fit.converged,
        "verdict": fit.verdict,
        "objective": fit.objective,
        "max_gradient": fit.max_gradient,
        "n_parameters": fit.n_parameters,
        "advice_year": fit.series["year"].max(),
        "settings": settings,
    }
    per_crab = pl.when(pl.col("quantity") == "weight").then(1000 * tonnes / crab).otherwise(1)
    return {
        "result.fits": pl.DataFrame([summary]),
        "result.fit_advice": fit.advice.with_columns(
            pl.col("value", "se") * pl.when(weighed).then(tonnes).otherwise(1), unit=pl.when(weighed).then(pl.lit("t"))
        ),
        "result.fit_series": fit.series.select(
            "year",
            (pl.col("mmb", "mmb_se", "legal_biomass", "total_biomass") * tonnes).name.suffix("_t"),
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
        **notes_table([*fit.notes, *([] if fit.converged else [fit.verdict])]),
    }
