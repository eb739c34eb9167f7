"""Run every strategy through every future, and summarize the replicates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from ..advice.limits import abc_share
from ..advice.outlook import Outlook
from ..assessment import Assessment, Estimate
from ..errors import InputError
from ..model.field import Array
from ..parallel import Workers
from ..review.refits import Review
from .futures import Recruits, Window, parameter_draws, starting_points, years_within
from .harvest import OUTPUTS, Harvest
from .settings import Projection, Strategy, Target

_DEFAULT_STRATEGIES = {rule: Strategy(rule=rule) for rule in ("no_fishing", "bycatch", "federal", "abc")}
_MOST_YEARS = 200


def completed(assessment: Assessment, settings: Projection) -> Projection:
    """The settings with their defaults filled in and their years checked."""
    outlook, last = assessment.outlook, assessment.model.settings.years[1]
    if outlook is None:
        raise InputError("a projection needs [advice] in the model")
    if outlook.advice.calculation == "gmacs_2018":
        raise InputError("calculation = 'gmacs_2018' cannot be carried into later years; use the default")
    if not last < (settings.to or last + 10) <= last + _MOST_YEARS:
        raise InputError(f"to should be after the advice year, {last}, by at most {_MOST_YEARS} years")
    for window in [
        *settings.recruitment_years,
        *settings.mortality_years,
        *filter(None, (t.years for t in settings.targets.values())),
    ]:
        years_within(assessment, window, "the years")
    _actual(outlook, settings).check()
    defaults = {
        "to": last + 10,
        "strategies": _DEFAULT_STRATEGIES,
        "targets": {"bmsy": Target()},
        "recruitment_years": [outlook.recruitment_years],
    }
    return settings.model_copy(update={name: value for name, value in defaults.items() if not getattr(settings, name)})


def _actual(outlook: Outlook, settings: Projection) -> Outlook:
    own = settings.years.model_dump(exclude_none=True) if settings.years else {}
    return replace(outlook, years=outlook.years.model_copy(update=own)) if own else outlook


@dataclass(frozen=True)
class _Task:
    base: Estimate
    settings: Projection
    starts: dict[str, Array]
    abc_share: float
    strategy: str


def project(
    assessment: Assessment,
    base: Estimate,
    settings: Projection,
    posterior: Array | None = None,
    workers: Workers | None = None,
) -> Review:
    """Tables: `series` (medians and 90% limits), `rebuilding` (probabilities by year) and `times`."""
    settings, workers = completed(assessment, settings), workers or Workers()
    assert assessment.outlook is not None
    figures = assessment.advice_figures(base.theta, base.inputs)
    errors = assessment.advice_errors(base)
    if not figures or not np.isfinite(share := abc_share(assessment.outlook.advice, figures, errors)):
        raise InputError("the fit gives no advice to project; an ABC by P* needs a fit with standard errors")
    workers.progress("projection: drawing parameters")
    thetas = parameter_draws(assessment, base, settings, posterior)
    starts = starting_points(assessment, _actual(assessment.outlook, settings), settings, thetas, base.inputs)
    usable = np.all(
        [np.isfinite(starts[name]).all(axis=1) for name in ("numbers", "assumed", "actual", "bmsy", "f_msy")], axis=0
    )
    notes = [f"{(~usable).sum()} of {len(usable)} parameter draws gave no finite start, and are left out"] * (
        not usable.all()
    )
    starts = {name: values[usable] for name, values in starts.items()}
    tasks = [_Task(base, settings, starts, share, name) for name in settings.strategies]
    results = [tables for own in workers.map(_run_strategy, assessment, tasks, "strategies") for tables in own]
    series, rebuilding = (
        pl.concat(tables).sort("scenario", maintain_order=True) for tables in zip(*results, strict=True)
    )
    return Review({"series": series, "rebuilding": rebuilding, "times": _times(rebuilding, settings)}, notes)


def _run_strategy(assessment: Assessment, task: _Task) -> list[tuple[pl.DataFrame, pl.DataFrame]]:
    settings, assumed = task.settings, assessment.outlook
    assert assumed is not None
    actual = _actual(assumed, settings)
    harvest = Harvest(assumed, actual, settings.strategies[task.strategy], task.abc_share)
    years = np.arange(assessment.model.settings.years[1], (settings.to or 0) + 1)
    draw, results = np.arange(settings.replicates) % len(task.starts["bmsy"]), []
    mortalities: list[Window | None] = [*settings.mortality_years] or [None]
    for recruit_years, mortality_years in product(settings.recruitment_years, mortalities):
        recruits = Recruits.of(assessment, task.base, settings, task.starts, draw, recruit_years, len(years))
        outputs = _replicates(assessment, actual, harvest, task, recruits, mortality_years)
        scenario = "recruits {}-{}".format(*recruit_years) + (
            ", M {}-{}".format(*mortality_years) if mortality_years else ""
        )
        labels = {"scenario": scenario, "strategy": task.strategy}
        targets = {name: task.starts[f"target.{name}"][draw] for name in settings.targets}
        results.append((_quantiles(outputs, years, labels), _probabilities(outputs["mmb"], targets, years, labels)))
    return results


def _replicates(
    assessment: Assessment,
    actual: Outlook,
    harvest: Harvest,
    task: _Task,
    recruits: Recruits,
    mortality_years: Window | None,
) -> dict[str, Array]:
    """Each of OUTPUTS, by replicate and year."""
    model, starts, draw = assessment.model, task.starts, recruits.draw
    numbers, assumed, rates, sizes = (starts[name][draw] for name in ("numbers", "assumed", "actual", "recruit_sizes"))
    points = np.hstack([starts[name] for name in ("bmsy", "f_msy", f"f.{task.strategy}")])[draw]
    mortality = starts["mortality"].reshape(len(starts["mortality"]), len(model.grid.years), -1)
    random = np.random.default_rng([task.settings.seed, 2])
    mmb, steps = starts["mmb"][draw, :-1], []
    for step in range(recruits.uniform.shape[1]):
        if step or not model.settings.recruits_seen_at_once:  # otherwise the first year's are already estimated
            arriving = np.repeat(recruits.in_year(step, mmb), sizes.shape[1] // model.settings.sexes, axis=1) * sizes
            assumed[:, actual.places("recruits")] = rates[:, actual.places("recruits")] = arriving
        if mortality_years:
            chosen = years_within(assessment, mortality_years, "the mortality years")
            rates[:, actual.places("natural_mortality")] = mortality[
                draw, chosen[(random.uniform(size=len(draw)) * len(chosen)).astype(int)]
            ]
        numbers, outputs = harvest(numbers, assumed, rates, points)
        mmb = np.hstack([mmb, outputs[:, :1]])
        steps.append(outputs)
    return dict(zip(OUTPUTS, np.transpose(steps, (2, 1, 0)), strict=True))


def _quantiles(outputs: Mapping[str, Array], years: Array, labels: Mapping[str, str]) -> pl.DataFrame:
    columns: dict[str, Any] = {
        **labels,
        "year": years,
        **{name: np.median(values, axis=0) for name, values in outputs.items()},
    }
    for name, levels in {"mmb": (5, 25, 75, 95), "retained_catch": (5, 95)}.items():
        columns |= {f"{name}_p{level:02}": np.percentile(outputs[name], level, axis=0) for level in levels}
    return pl.DataFrame(columns)


def _probabilities(mmb: Array, targets: Mapping[str, Array], years: Array, labels: Mapping[str, str]) -> pl.DataFrame:
    tables = []
    for name, target in targets.items():
        above = mmb >= target
        shares = {"p_above": above.mean(axis=0), "p_rebuilt": np.maximum.accumulate(above, axis=1).mean(axis=0)}
        tables.append(
            pl.DataFrame({**labels, "target": name, "target_biomass": np.median(target), "year": years, **shares})
        )
    return pl.concat(tables)


def _times(rebuilding: pl.DataFrame, settings: Projection) -> pl.DataFrame:
    """T_min is when half the replicates are at the target with no fishing; T_max follows the national guidelines."""
    start = rebuilding["year"].min()
    times = rebuilding.group_by("scenario", "strategy", "target", "target_biomass", maintain_order=True).agg(
        rebuilt_year=pl.col("year").filter(pl.col("p_above") >= 0.5).min()
    )
    unfished = [name for name, strategy in settings.strategies.items() if strategy.rule == "no_fishing"]
    t_min = pl.col("rebuilt_year").filter(pl.col("strategy").is_in(unfished)).min().over("scenario", "target")
    later = t_min + pl.lit(settings.generation_years, pl.Int64)
    return times.with_columns(t_min=t_min, t_max=pl.when(t_min - start <= 10).then(pl.lit(start) + 10).otherwise(later))
