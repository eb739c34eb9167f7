"""What every refit reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ..assessment import Assessment, Estimate
from ..model.field import Array

ADVICE = ("bmsy", "status", "f_ofl", "ofl")


@dataclass(frozen=True)
class Review:
    """Named tables, in the model's units, with notes on what failed or was left out."""

    tables: dict[str, pl.DataFrame]
    notes: list[str] = field(default_factory=list)


def outcome(assessment: Assessment, estimate: Estimate) -> dict[str, Any]:
    """A refit's verdict, and its advice if it converged."""
    advice = assessment.advice_figures(estimate.theta, estimate.inputs) if estimate.converged else {}
    return {
        "converged": bool(estimate.converged),
        "objective": estimate.point.value,
        "max_gradient": estimate.point.max_gradient,
        **{name: advice.get(name) for name in ADVICE},
        "problem": "; ".join(check.detail for check in estimate.checks if check.required and not check.passed) or None,
    }


def outcomes(rows: list[Mapping[str, Any]]) -> pl.DataFrame:
    types = {"problem": pl.String, **dict.fromkeys(ADVICE, pl.Float64)}
    return pl.DataFrame(rows, schema_overrides=types, infer_schema_length=None).fill_nan(None)


def failures(runs: pl.DataFrame, what: str) -> list[str]:
    failed = int((~runs["converged"]).sum())
    return [f"{failed} of {runs.height} {what} did not converge; they are listed, and count in no summary"] * bool(
        failed
    )


def yearly(assessment: Assessment, estimate: Estimate, name: str) -> Array:
    """One of the model's series; NaN throughout if the refit failed."""
    values = assessment.report.values(estimate.theta, estimate.inputs)[f"series.{name}"]
    return values if estimate.converged else np.full_like(values, np.nan)
