"""Simulate data from a fit, refit, and see whether the estimates and their intervals find the fit again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..assessment import Assessment, Estimate
from ..model.field import Array
from ..parallel import Workers
from .refits import Review, failures, outcome, outcomes


def self_test(
    assessment: Assessment, base: Estimate, runs: int, seed: int = 1, workers: Workers | None = None
) -> Review:
    """Tables: `summary`, with the bias and the coverage of 95% lognormal intervals, and `runs`."""
    results = (workers or Workers()).map(
        _simulated, assessment, [(base, [seed, run]) for run in range(1, runs + 1)], "self-test"
    )
    table = outcomes([{"run": run, **result} for run, (result, _) in enumerate(results, 1)])
    truth = _estimates(assessment, base).select("quantity", "year", truth="value").filter(pl.col("truth") > 0)
    found = pl.concat(estimates for _, estimates in results)
    error, log_sd = pl.col("value") / pl.col("truth"), ((pl.col("se") / pl.col("value")) ** 2).log1p().sqrt()
    summary = (
        truth.join(found, on=["quantity", "year"], nulls_equal=True, maintain_order="left")
        .group_by("quantity", "year", "truth", maintain_order=True)
        .agg(
            bias=(error - 1).mean(),
            median_bias=(error - 1).median(),
            coverage=(error.log().abs() <= 1.959964 * log_sd).mean(),
            n_runs=pl.len(),
        )
    )
    return Review({"summary": summary, "runs": table}, failures(table, "simulated runs"))


def simulate_data(assessment: Assessment, base: Estimate, random: np.random.Generator) -> dict[str, Array]:
    """New observations with the error that each likelihood assumes. Tag recoveries and exact catches stay."""
    model, changes = assessment.model, dict(base.inputs)
    fitted = assessment.report.values(base.theta, base.inputs)
    for term in model.terms:
        key = f"{term.component}.observed"
        if term.kind == "composition":
            changes[key] = _multinomial(
                model.data.compositions[term.name]["year"].to_numpy(), fitted, term.component, random
            )
        elif "log_sd" in term.outputs:
            series = model.series_of(term)
            sd, offset = fitted[f"{term.component}.log_sd"], getattr(series, "offset", 0)
            noise = random.lognormal(-(sd**2) / 2 * getattr(series, "bias_correction", 0), sd)
            unobserved = (base.inputs[key] == 0) & (getattr(series, "effort", None) is not None)
            changes[key] = ((fitted[f"{term.component}.predicted"] + offset) * noise - offset) * ~unobserved
    return changes


def _multinomial(years: Array, fitted: Mapping[str, Array], component: str, random: np.random.Generator) -> Array:
    predicted, sizes = fitted[f"{component}.predicted"], fitted[f"{component}.sample_size"]
    drawn = np.zeros_like(predicted)
    for year in np.unique(years):
        own = years == year
        count = max(round(sizes[own].mean()), 1)
        drawn[own] = random.multinomial(count, predicted[own] / predicted[own].sum()) / count
    return drawn


def _estimates(assessment: Assessment, estimate: Estimate) -> pl.DataFrame:
    series, advice = assessment.uncertain(estimate)
    return pl.concat(
        [
            series.select(quantity=pl.lit("mmb"), year="year", value="mmb", se="mmb_se"),
            advice.filter(pl.col("quantity").is_in(["bmsy", "ofl"]), pl.col("fleet").is_null()).select(
                "quantity", pl.lit(None, pl.Int32).alias("year"), "value", "se"
            ),
        ]
    ).filter(pl.lit(bool(estimate.converged)))


def _simulated(assessment: Assessment, task: tuple[Estimate, list[int]]) -> tuple[dict[str, Any], pl.DataFrame]:
    base, seed = task
    refit = assessment.estimate(base.theta, simulate_data(assessment, base, np.random.default_rng(seed)), near=True)
    return outcome(assessment, refit), _estimates(assessment, refit)
