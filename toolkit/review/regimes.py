"""Breakpoints in a fit's own stock and recruits, and what each would do to the advice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..assessment import Assessment, Estimate
from ..breakpoints import Curve, find_breakpoints
from .refits import Review


def stock_and_recruits(assessment: Assessment, estimate: Estimate) -> tuple[pl.DataFrame, np.ndarray | None]:
    """The series, and a square root of the covariance of their logarithms, if the fit has one."""
    compiled = assessment.report.uncertain
    values = compiled(estimate.theta, estimate.inputs)
    table = (
        pl.DataFrame({"year": assessment.model.grid.years, **values})
        .fill_nan(None)
        .with_columns(pl.col("recruits").replace(0, None))
    )
    if estimate.root is None:
        return table, None
    scale = np.nan_to_num(np.concatenate([values["mmb"], values["recruits"]]))
    return table, np.nan_to_num(compiled.jacobian(estimate.theta, estimate.inputs)) @ estimate.root / np.where(
        scale > 0, scale, 1
    )[:, None]


def regimes(
    assessment: Assessment, base: Estimate, lag: int, curves: Sequence[Curve], years: str | int | None = None
) -> Review:
    """Tables: `fits` and `points`. A break moves the start of the years behind BMSY to the break year plus the lag."""
    table, log_root = stock_and_recruits(assessment, base)
    found = find_breakpoints(table, lag, curves, years, log_root)
    effects = []
    for year in found.fits["break_year"].unique(maintain_order=True):
        moved = {} if year is None else {"reference_start": np.array([float(year + lag)])}
        advice = assessment.advice_figures(base.theta, {**base.inputs, **moved})
        effects.append((year, *(advice.get(name) for name in ("mean_male_recruits", "bmsy", "ofl"))))
    schema = {"break_year": pl.Int32, **dict.fromkeys(["mean_male_recruits", "bmsy", "ofl"], pl.Float64)}
    fits = found.fits.join(
        pl.DataFrame(effects, schema, orient="row"), on="break_year", nulls_equal=True, maintain_order="left"
    )
    return Review({"fits": fits, "points": found.points})
