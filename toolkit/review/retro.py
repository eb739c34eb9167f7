"""Retrospective analysis: refit without the last years of every series, and see how the estimates move."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from ..assessment import Assessment, Estimate
from ..errors import InputError
from ..model.field import Array
from ..model.model import Model
from ..parallel import Workers
from .refits import Review, failures, outcome, outcomes, yearly

_FEWEST_YEARS = 4


def check_peels(model: Model, peels: int) -> None:
    if peels > (most := len(model.grid.years) - _FEWEST_YEARS):
        raise InputError(
            f"{peels} peels are too many for a model of {len(model.grid.years)} years; at most {max(most, 0)} "
            f"leave enough to fit"
        )


def retrospective(assessment: Assessment, base: Estimate, peels: int, workers: Workers | None = None) -> Review:
    """Tables: `runs`, `series`, `summary` (Mohn's rho and hindcast skill) and `hindcasts`."""
    model = assessment.model
    check_peels(model, peels)
    refits = [
        base,
        *(workers or Workers()).map(peeled, assessment, [(base, peel) for peel in range(1, peels + 1)], "peels"),
    ]
    years, last = model.grid.years, int(model.grid.years[-1])
    runs = outcomes(
        [{"peel": peel, "advice_year": last - peel, **outcome(assessment, refit)} for peel, refit in enumerate(refits)]
    )
    # The last year whose value a run's own data bear on: MMB waits for that year's catch, and recruits for a survey.
    lags = {"mmb": model.mmb_lag, "recruits": int(not model.settings.recruits_seen_at_once)}
    series = pl.concat(
        pl.DataFrame(
            {"year": years}
            | {
                name: np.where(years <= last - peel - lag, yearly(assessment, refit, name), np.nan)
                for name, lag in lags.items()
            }
        )
        .select(pl.lit(peel).alias("peel"), pl.all(), years_of_data=last - peel - lags["recruits"] - pl.col("year") + 1)
        .fill_nan(None)
        .filter(pl.any_horizontal(pl.col(*lags).is_not_null()))
        for peel, refit in enumerate(refits)
    )
    hindcasts = _hindcasts(assessment, refits)
    summary = [("mohns_rho", name, *mohns_rho(series, name)) for name in lags]
    for (name,), own in hindcasts.group_by("series", maintain_order=True):
        errors = np.abs(np.log(own["predicted", "naive"].to_numpy() / own["observed"].to_numpy()[:, None])).mean(axis=0)
        summary.append(("mase", name, errors[0] / errors[1] if errors[1] else None, own.height))
    schema = {"statistic": pl.String, "series": pl.String, "value": pl.Float64, "n_peels": pl.Int32}
    tables = {
        "summary": pl.DataFrame(summary, schema, orient="row"),
        "runs": runs,
        "series": series,
        "hindcasts": hindcasts,
    }
    return Review(tables, failures(runs[1:], "peels"))


def mohns_rho(series: pl.DataFrame, quantity: str) -> tuple[float | None, int]:
    """The mean over peels of (peel - full) / full in the peel's last year, and how many peels it rests on."""
    known = series.drop_nulls(quantity).select("peel", "year", value=quantity)
    ends = known.filter(pl.col("peel") > 0, pl.col("year") == pl.col("year").max().over("peel"))
    pairs = ends.join(known.filter(peel=0), on="year", suffix="_full")
    return pairs.select((pl.col("value") / pl.col("value_full") - 1).mean()).item(), pairs.height


def peeled(assessment: Assessment, task: tuple[Estimate, int]) -> Estimate:
    """Later years' parameters are held: F where the full fit put it, since hindcasts know the catch; others at
    their start.
    """
    base, peel = task
    model = assessment.model
    parameters, last = model.parameters, model.grid.years[-1]
    year = pl.col("year")
    late = (
        parameters.table.select((year + (year.max().over("parameter") < last) > last - peel).fill_null(False))
        .to_series()
        .to_numpy()
    )
    start = np.where(late & ~_sets_f(model), parameters.start, base.theta)
    changes = {**base.inputs, "last_year": np.array([float(last - peel)])}
    # A parameter whose data are all gone, such as a late block's selectivity, no longer moves the objective.
    idle = model.objective.gradient(start + 1e-4 * ~parameters.is_fixed, changes)[1] == 0
    refit = assessment.estimate(start, changes, late | idle, near=True)
    return (
        refit
        if refit.converged
        else assessment.estimate(np.where(late | idle, start, parameters.start), changes, late | idle)
    )


def _sets_f(model: Model) -> Array:
    rates = [
        model.scope.lookup(f"{name}.f").flat() for name in model.settings.fleets if name not in model.settings.removals
    ]
    return np.array(
        ca.which_depends(ca.vertcat(ca.MX(0, 1), *rates), model.parameters.symbol, 1, False) if rates else False
    )


def _hindcasts(assessment: Assessment, refits: list[Estimate]) -> pl.DataFrame:
    """Each peel's prediction of the first year of index data that it lacks, beside the last value that it has."""
    model, rows = assessment.model, []
    for peel, refit in enumerate(refits):
        values = assessment.report.values(refit.theta, refit.inputs)
        for term in model.terms if peel and refit.converged else []:
            years = term.rows["year"].to_numpy()
            target = model.grid.years[-1] - peel + 1 - term.lag
            if term.kind == "index" and target in years[1:]:
                place = int(np.flatnonzero(years == target)[0])
                observed, predicted = values[f"{term.component}.observed"], values[f"{term.component}.predicted"]
                rows.append((term.name, peel, int(target), observed[place], predicted[place], observed[place - 1]))
    schema: dict[str, Any] = {"series": pl.String, "peel": pl.Int32, "year": pl.Int32} | dict.fromkeys(
        ["observed", "predicted", "naive"], pl.Float64
    )
    return (
        pl.DataFrame(rows, schema, orient="row")
        .filter(pl.min_horizontal("observed", "predicted", "naive") > 0)
        .sort("series", "peel")
    )
