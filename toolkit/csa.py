"""Catch-survey analysis: the general model with two or three stages and the catch removed exactly."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, NonNegativeInt, model_validator

from .errors import InputError, Problem, Problems, failing_rows
from .model import ModelData, ModelSettings
from .model.settings import Share, Units, Weight
from .settings import Settings, Years, parse_settings, parse_years

if TYPE_CHECKING:
    from .assessment import Assessment, Estimate, Fit

__all__ = ["Csa", "CsaFit", "fit_csa"]

COLUMNS = ("pre", "rec", "post", "catch", "tau_survey", "tau_catch", "timing", "weight", "w_legal", "w_pre")
_UNLABELLED = Units(weight="t")  # weights times catches, whatever their units


class Csa(Settings):
    natural_mortality: Weight
    form: Literal["southeast", "collie"] = "southeast"
    stages: Literal[2, 3] = 3
    molt_probability: Annotated[float, Field(gt=0, le=1)] | None = None
    offset: Weight | None = None
    years: Years | None = None
    harvest_rate: Share | None = None
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    seed: NonNegativeInt = 1

    @model_validator(mode="after")
    def _fits_its_form(self) -> Self:
        if (self.molt_probability is None) == (self.form == "collie" and self.stages == 3):
            raise ValueError("molt_probability is needed by the three-stage collie form, and only by that")
        return self

    @property
    def stage_names(self) -> list[str]:
        return ["pre", "rec", "post"][-self.stages :]


@dataclass(frozen=True)
class CsaFit:
    """Numbers are in the catch's unit, and biomass in that times the weights' unit."""

    series: pl.DataFrame
    ssq: float
    fit: Fit


def fit_csa(table: pl.DataFrame, csa: Csa, *, progress: Callable[[str], None] | None = None) -> CsaFit:
    """Fit a table with a row for each year: the stage indices pre, rec and post, and the catch after the survey.

    The southeast form needs the intervals tau_survey and tau_catch, and the collie form `timing`.
    `weight` multiplies a year's squared residuals; `w_legal` and `w_pre` are mean weights.
    """
    from .assessment import Assessment

    assessment = Assessment(*csa_model(table, csa))
    return describe_csa(assessment, assessment.fit(), csa, progress or (lambda _: None))


def _checked(table: pl.DataFrame, csa: Csa) -> pl.DataFrame:
    intervals = ["tau_survey", "tau_catch"] if csa.form == "southeast" else ["timing"]
    file = table["file"][0] if "file" in table and table.height else None
    if absent := [
        n for n in ["year", *csa.stage_names, "catch", *intervals] if n not in table or table[n].is_null().all()
    ]:
        raise InputError(Problem(f"the {csa.form} form needs this column", file, column=name) for name in absent)
    table = table.with_columns((pl.col(n) if n in table else pl.lit(None)).cast(pl.Float64).alias(n) for n in COLUMNS)
    table = (table.filter(pl.col("year").is_in(parse_years(csa.years))) if csa.years else table).sort("year")
    if table.height < 5:
        raise InputError(Problem("a catch-survey analysis needs at least 5 years", file))
    table = table.with_columns(
        pl.col("catch").fill_null(0), *[pl.lit(1.0).alias("weight")] * table["weight"].is_null().all()
    )
    year, surveyed = pl.col("year"), pl.any_horizontal(pl.col(csa.stage_names).is_not_null())
    faults = [
        ("year", year.diff() != 1, "every year needs one row, with blanks if it had no survey; {year} breaks the run"),
        ("weight", surveyed & pl.col("weight").is_null(), "{year} has a survey but no weight"),
        (
            csa.stage_names[0],
            (year == year.max()) & ~(pl.col(csa.stage_names[0]).is_not_null() & (pl.col("weight") > 0)),
            "the last year needs a survey",
        ),
        *((name, pl.col(name) < 0, "{year} is negative") for name in COLUMNS),
    ]
    if csa.form == "collie":
        faults.append(
            ("timing", (pl.col("catch") > 0) & pl.col("timing").is_null(), "{year} has a catch but no timing")
        )
    else:
        faults.append(
            ("tau_survey", (year > year.min()) & pl.col("tau_survey").is_null(), "{year} needs this interval")
        )
        faults.append(
            ("tau_catch", (pl.col("catch").shift() > 0) & pl.col("tau_catch").is_null(), "{year} needs this interval")
        )
    for name in ["w_legal", "w_pre"][: csa.stages - 1] if not table["w_legal"].is_null().all() else []:
        faults.append((name, pl.col(name).is_null(), "{year} has no mean weight"))
    Problems(failing_rows(table, faults)).raise_any()
    return table


def csa_model(table: pl.DataFrame, csa: Csa, units: Units = _UNLABELLED) -> tuple[ModelSettings, ModelData]:
    """The settings and data of the general model that is this analysis."""
    table, stages = _checked(table, csa), csa.stage_names
    if csa.form == "collie":
        interval, after_catch = pl.lit(1.0), 1 - pl.col("timing").fill_null(0)
    else:  # a row's intervals lead up to its survey, so they belong to the year before
        interval, after_catch = pl.col("tau_survey").shift(-1).fill_null(1), pl.col("tau_catch").shift(-1).fill_null(0)
    columns = {"interval": interval, "after_catch": after_catch, "fit_weight": pl.col("weight")}
    weighed = not table["w_legal"].is_null().all()
    columns |= {name: pl.col(name) for name in ["w_legal", "w_pre"][: csa.stages - 1] if weighed}
    place = [name for name in ("file", "line") if name in table]
    indices = {
        s: table.filter(pl.col("weight") > 0).select("year", *place, value=s).drop_nulls("value") for s in stages
    }
    data = ModelData(
        catches={"catch": table.select("year", *place, value="catch")},
        indices=indices,
        tables={name: table.select("year", value=column) for name, column in columns.items()},
    )
    settings = _structure(csa, weighed) | _estimation(table, csa, sum(rows.height for rows in indices.values()))
    settings["catches"] = {"catch": {"fleet": "fishery", "part": "retained", "unit": units.numbers, "exact": True}}
    return parse_settings(ModelSettings, settings | {"units": units.model_dump()}), data


def is_weighed(data: ModelData) -> bool:
    """Without mean weights the analysis has numbers only, and its biomass means nothing."""
    return "w_legal" in data.tables


def _structure(csa: Csa, weighed: bool) -> dict[str, Any]:
    """The molt follows the survey. Survival into the recruit stage is in the matrix, so only legal crab then die."""
    m, last = csa.natural_mortality, slice(-csa.stages, None)
    recruiting = "s" if csa.form == "southeast" else (csa.molt_probability or 1) * math.exp(-m)
    matrix: list[list[Any]] = [[0, recruiting, 0], [0, 0, 1], [0, 0, 1]]
    return {
        "title": "Catch-survey analysis",
        "size_edges_mm": list(range(csa.stages + 1)),
        "year_length": "interval",
        "events": [
            *({"do": kind} for kind in ("recruitment", "survey", "mating", "growth")),
            {"do": "natural_mortality", "duration": "interval - after_catch"},
            {"do": "fishing", "fleets": ["fishery"], "floor": 1e-9},
            {"do": "natural_mortality", "duration": "after_catch"},
        ],
        "biology": {
            "natural_mortality": [0, 0, m][last],
            "weight": ["w_pre", "w_legal", "w_legal"][last] if weighed else 1,
            "mature": 1,
            "legal": [0, 1, 1][last],
        },
        "growth": {"method": "matrix", "matrix": [row[last] for row in matrix[last]], "rows_sum_to_one": False},
        "fleets": {
            "fishery": {"selectivity": [0, 0, 1][last], "retention": 1, "handling_mortality": 0, "directed": True}
        },
    }


def _estimation(table: pl.DataFrame, csa: Csa, n_residuals: int) -> dict[str, Any]:
    """States are estimated in survey units, and divided by catchability to give crab."""
    first, *later = stages = csa.stage_names
    typical = {stage: float(np.nanmean(table[stage].to_numpy())) or 1 for stage in stages}
    q = (
        min(float(np.nanmean(table["rec"] + table["post"])) / (4 * float(table["catch"].to_numpy().max()) or 1), 1e6)
        or 1
    )
    scaled = csa.form == "collie" and csa.stages == 3
    catchability = {stage: "q * theta" if scaled and stage == "pre" else "q" for stage in stages}
    starts = table[first].fill_null(typical[first]).clip(typical[first] / 100).to_list()
    parameters: dict[str, Any] = {
        first: {"by": "year", "start": starts, "lower": 1e-8 * typical[first], "log": True},
        **{f"first_{stage}": {"start": typical[stage], "lower": 1e-8 * typical[stage], "log": True} for stage in later},
        "q": {"start": q, "log": True},
        **({"theta" if scaled else "s": {"start": 0.8, "log": True}} if csa.stages == 3 else {}),
    }
    n_parameters = table.height + len(parameters) - 1
    if n_residuals <= n_parameters:
        raise InputError(f"{n_residuals} survey values cannot determine {n_parameters} parameters")
    parameters["sigma"] = {"start": 1, "lower": 1e-4, "log": True, "phase": 2}
    offset = csa.offset if csa.offset is not None else 0.001 * (csa.form == "collie")
    index = {"unit": "relative_numbers", "log_sd": "sigma / sqrt(fit_weight)", "offset": offset}
    return {
        "years": [table["year"][0], table["year"][-1]],
        "recruitment": {"numbers": f"{first} / ({catchability[first]})"},
        "initial": {"numbers": [0, *(f"first_{stage} / q" for stage in later)]},
        "indices": {
            s: index | {"selectivity": [int(s == o) for o in stages], "catchability": catchability[s]} for s in stages
        },
        "parameters": parameters,
        # Sigma moves no estimate. This term makes its square SSQ / (residuals - parameters), for the standard errors.
        "penalties": {"degrees_of_freedom": {"residual": 0, "sd": "1 / sigma", "emphasis": n_parameters}},
    }


def describe_csa(assessment: Assessment, estimate: Estimate, csa: Csa, progress: Callable[[str], None]) -> CsaFit:
    fit = assessment.describe(estimate)
    sigma = fit.parameters.filter(parameter="sigma")["value"].item()
    indices = fit.observations.filter(kind="index")
    fitted = indices.pivot("series", index="year", values="predicted").rename(
        lambda name: name if name == "year" else f"{name}_fitted"
    )
    quantities = {
        "legal_biomass": "legal_biomass",
        "mature_biomass": "mmb",
        "legal_numbers": "legal_males",
        "mature_numbers": "mature_males",
    }
    series = fit.series.select("year", **quantities)
    if csa.bootstrap and fit.converged:
        draws, failed = _bootstrap(assessment, estimate, csa, sigma, progress)
        fit = replace(
            fit,
            notes=fit.notes
            + [f"{failed} of {csa.bootstrap} bootstrap refits did not converge and are left out"] * bool(failed),
        )
        for name, own in quantities.items():
            values = np.array([draw[f"series.{own}"] for draw in draws] or [np.full(series.height, np.nan)])
            lower, upper = np.quantile(values, [0.025, 0.975], axis=0)
            spread = {"cv": values.std(axis=0) / values.mean(axis=0), "lower": lower, "upper": upper}
            series = series.with_columns(
                pl.Series(f"{name}_{end}", column).fill_nan(None) for end, column in spread.items()
            )
    for pattern in ["^.*biomass.*$"] * (not is_weighed(assessment.model.data)) + ["^mature.*$"] * (csa.stages == 2):
        series = series.with_columns(pl.col(pattern) * None)
    if csa.harvest_rate is not None and fit.converged:
        series = series.with_columns(
            guideline_harvest=pl.coalesce("mature_biomass", "legal_biomass") * csa.harvest_rate
        )
    return CsaFit(series.join(fitted, on="year"), float((indices["residual"] ** 2).sum()) * sigma**2, fit)


def _bootstrap(
    assessment: Assessment, best: Estimate, csa: Csa, sigma: float, progress: Callable[[str], None]
) -> tuple[list[dict[str, Any]], int]:
    """Refit to the fitted indices times lognormal noise: one SD for all (collie), or each stage's own."""
    random, fitted = np.random.default_rng(csa.seed), assessment.report.values(best.theta, best.inputs)
    errors = {stage: fitted[f"index.{stage}.residual"] * fitted[f"index.{stage}.log_sd"] for stage in csa.stage_names}
    draws = []
    for number in range(csa.bootstrap):
        progress(f"bootstrap: {number + 1} of {csa.bootstrap}")
        changes = {}
        for stage, error in errors.items():
            sd = sigma if csa.form == "collie" else error.std(ddof=1)
            changes[f"index.{stage}.observed"] = fitted[f"index.{stage}.predicted"] * random.lognormal(
                0, sd, len(error)
            )
        if (refit := assessment.estimate(best.theta, changes, near=True)).converged:
            draws.append(assessment.report.values(refit.theta, refit.inputs))
    return draws, csa.bootstrap - len(draws)
