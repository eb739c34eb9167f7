"""Refit from scattered starting values, to see whether the objective has more than one minimum."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit, logit

from ..assessment import Assessment, Estimate
from ..parallel import Workers
from .refits import ADVICE, Review, failures, outcome, outcomes

SAME_MINIMUM = 0.01  # objectives this close count as one


def jitter(
    assessment: Assessment, base: Estimate, runs: int, sd: float = 0.1, seed: int = 1, workers: Workers | None = None
) -> Review:
    """Tables: `minima`, lowest first, and `runs`, in which run 0 is the base fit."""
    tasks = [(base.inputs, sd, [seed, run]) for run in range(1, runs + 1)]
    results = [outcome(assessment, base), *(workers or Workers()).map(_jittered, assessment, tasks, "jitter")]
    table = outcomes([{"run": run, **result} for run, result in enumerate(results)])
    good = table.filter("converged").sort("objective", "run")
    good = good.with_columns(
        minimum=(pl.col("objective").diff() > SAME_MINIMUM).fill_null(True).cum_sum().cast(pl.Int32)
    )
    minima = good.group_by("minimum", maintain_order=True).agg(
        pl.col("objective", *ADVICE).first(), n_runs=(pl.col("run") > 0).sum(), is_base=(pl.col("run") == 0).any()
    )
    notes = failures(table[1:], "jittered runs")
    if minima.height and not minima["is_base"][0]:
        notes.append(
            f"a jittered run found a minimum {base.point.value - minima['objective'][0]:.3f} below the base fit's"
        )
    return Review(
        {"minima": minima, "runs": table.join(good["run", "minimum"], on="run", how="left", maintain_order="left")},
        notes,
    )


def _jittered(assessment: Assessment, task: tuple[Any, float, list[int]]) -> dict[str, Any]:
    """Each start moves by a normal step: on the logit scale between its bounds, or else on its own scale."""
    inputs, sd, seed = task
    parameters = assessment.model.parameters
    space = parameters.space(parameters.start)
    start, step = parameters.start.copy(), np.random.default_rng(seed).normal(0, sd, len(space.free))
    x, bounded = start[space.free], np.isfinite(space.upper - space.lower)
    lower, width = np.where(bounded, space.lower, 0), np.where(bounded, space.upper - space.lower, 1)
    between = lower + width * expit(logit(np.clip((x - lower) / width, 0.01, 0.99)) + step)
    start[space.free] = np.where(bounded, between, x + step)
    return outcome(assessment, assessment.estimate(start, inputs, restarts=False))
