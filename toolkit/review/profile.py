"""A likelihood profile: hold one parameter at a range of values, refit the rest, and see which data object."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..assessment import Assessment, Estimate
from ..errors import InputError, unknown
from ..parallel import Workers
from .refits import Review, failures, outcome, outcomes


def find_parameter(assessment: Assessment, label: str) -> int:
    """The position of a parameter named as in `m` or `rec_dev[1990]`."""
    parameters = assessment.model.parameters
    labels = [parameters.label(position).replace(" ", "") for position in range(parameters.table.height)]
    if label.replace(" ", "") not in labels:
        raise InputError(unknown("parameter", label, labels))
    return labels.index(label.replace(" ", ""))


def profile(
    assessment: Assessment, base: Estimate, parameter: str, values: Sequence[float] = (), workers: Workers | None = None
) -> Review:
    """Tables: `runs`, and `components`, each measured from its own lowest value.

    Without `values`, eleven span three standard errors each way, or half the value if it has no standard error.
    """
    position = find_parameter(assessment, parameter)
    values = sorted(values) or _around(assessment, base, position)
    if assessment.model.parameters.is_log[position] and values[0] <= 0:
        raise InputError(f"{parameter} is estimated as a logarithm, so its values should be above 0")
    if assessment.model.parameters.is_fixed[position]:
        assessment = _with_freed(assessment, position)
    results = (workers or Workers()).map(_held_at, assessment, [(base, position, value) for value in values], "profile")
    runs = outcomes(
        [{"parameter": parameter, "value": value, **run} for value, (run, _) in zip(values, results, strict=True)]
    )
    parts = [
        table.with_columns(value=pl.lit(value, pl.Float64)) for value, (_, table) in zip(values, results, strict=True)
    ]
    lowest = pl.col("objective").filter("converged").min().clip(upper_bound=base.point.value)
    components = pl.concat(parts).select(
        "value", "kind", "series", "nll", change=pl.col("nll") - pl.col("nll").min().over("kind", "series")
    )
    runs = runs.with_columns(change=pl.when("converged").then(pl.col("objective") - lowest))
    return Review({"runs": runs, "components": components}, failures(runs, "profile points"))


def _around(assessment: Assessment, base: Estimate, position: int) -> list[float]:
    parameters = assessment.model.parameters
    centre, logged = base.theta[position], parameters.is_log[position]
    se = 0 if base.root is None else float(np.linalg.norm(base.root[position]))
    reach = 3 * se or (0.5 if logged else abs(centre) / 2 or 1)
    ends = np.array([centre - reach, centre + reach])
    ends = np.clip(
        np.exp(ends) if logged else ends, parameters.table["lower"][position], parameters.table["upper"][position]
    )
    return (np.geomspace if logged else np.linspace)(ends[0], ends[1], 11).tolist()


def _with_freed(assessment: Assessment, position: int) -> Assessment:
    """A fixed parameter is compiled in as a constant, so profiling it takes one new build. It brings no prior."""
    settings, data = assessment.source
    table = assessment.model.parameters.table.with_row_index()
    own = table.filter(parameter=table["parameter"][position])
    name = own["parameter"][0]
    fixed = (own["fixed"] & (own["index"] != position)).to_list()
    bounds = {
        end: [
            sign * 1e300 if index == position else max(min(value, 1e300), -1e300)
            for index, value in own["index", end].rows()
        ]
        for end, sign in (("lower", -1), ("upper", 1))
    }
    changes = {"fixed": fixed, **bounds, **({"prior": None} if own["fixed"].all() else {})}
    freed = assessment.model.settings.parameters[name].model_copy(update=changes)
    return Assessment(settings.model_copy(update={"parameters": settings.parameters | {name: freed}}), data)


def _held_at(assessment: Assessment, task: tuple[Estimate, int, float]) -> tuple[dict[str, Any], pl.DataFrame]:
    base, position, value = task
    start, held = base.theta.copy(), np.arange(len(base.theta)) == position
    start[position] = np.log(value) if assessment.model.parameters.is_log[position] else value
    refit = assessment.estimate(start, base.inputs, held, near=True)
    refit = refit if refit.converged else assessment.estimate(start, base.inputs, held, restarts=False)
    components = assessment.report.likelihood(assessment.report.values(refit.theta, refit.inputs))
    return outcome(assessment, refit), components if refit.converged else components.clear()
