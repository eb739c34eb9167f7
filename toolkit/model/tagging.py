"""Likelihoods of data on growth: recoveries of tagged crab, and measured molt increments."""

from __future__ import annotations

import casadi as ca
import numpy as np
import polars as pl

from ..errors import InputError
from .field import MATURITY, SEX, SHELL, SIZE, TO, YEAR, Field, along, gather, summing_matrix
from .likelihood import Inputs, Term, undated
from .parameters import normal_nll
from .population import Population
from .settings import Increments, Tags


def _latest(field: Field, sex: int) -> Field:
    """For new-shell, immature crab of one sex, in the last year."""
    return field.pick(SEX, sex).pick(MATURITY, 0).pick(SHELL, 0).pick(YEAR, -1)


def tag_term(population: Population, inputs: Inputs, name: str, tags: Tags, rows: pl.DataFrame) -> Term:
    """Multinomial recovery classes, for each release class and time at liberty. Mortality plays no part."""
    scope, grid = population.scope, population.grid
    if population.settings.terminal_molt or tags.sex not in grid.labels[SEX]:
        raise InputError("tag recoveries need a model of that sex without terminal molt")
    sex, count = grid.labels[SEX].index(tags.sex), len(grid.sizes)
    molt, stays = scope.lookup("molt_probability"), along(SIZE, range(count)) == along(TO, range(count))
    yearly = _latest(scope.lookup("growth") * molt + (1 - molt) * stays, sex)
    step = ca.reshape(yearly.flat(), count, count)  # a column for each class at release
    selected = (
        _latest(scope.complete(tags.selectivity, "tags", name, "selectivity"), sex)
        .spread(scope.lookup("size").shape)
        .flat()
    )
    power, shares = ca.MX.eye(count), []
    for _ in range(max(rows["years_at_liberty"])):
        power = ca.mtimes(step, power)
        recovered = power * ca.repmat(selected, 1, count)
        shares.append(ca.vec(recovered / ca.repmat(ca.sum1(recovered), count, 1)))
    years, release, recovery = (
        rows[column].to_numpy() - 1 for column in ("years_at_liberty", "release_class", "recovery_class")
    )
    predicted = gather(ca.vertcat(*shares), (years * count + release) * count + recovery)
    groups, group = np.unique(years * count + release, return_inverse=True)
    by_group = summing_matrix(group, np.arange(rows.height), (len(groups), rows.height))
    counts, tiny = inputs.add(f"tag.{name}.observed", rows["n"]), tags.offset or 1e-30
    totals = gather(ca.mtimes(by_group, counts), group)
    observed = counts / (totals + tags.offset)
    nll = ca.mtimes(by_group, totals * observed * ca.log((observed + tiny) / (predicted + tiny)))
    return Term("tag", name, undated(len(groups)), nll, tags.emphasis, {"predicted": predicted})


def increment_term(population: Population, inputs: Inputs, name: str, series: Increments, rows: pl.DataFrame) -> Term:
    """Lognormal about the mean increment, which is linear between class midpoints and beyond them."""
    scope, grid = population.scope, population.grid
    if population.settings.growth.increment is None or len(grid.sizes) < 2:
        raise InputError("increments need a growth method with an increment, and two size classes or more")
    means = scope.evaluate(population.settings.growth.increment, "growth", "increment").pick(YEAR, -1)
    means = means.spread(grid.cells).rearranged(lambda array: array[:, 0, 0, :, 0, 0])
    sex, size = np.array([grid.labels[SEX].index(label) for label in rows["sex"]]), rows["size_mm"].to_numpy()
    below = np.clip(np.searchsorted(grid.sizes, size) - 1, 0, len(grid.sizes) - 2)
    share = (size - grid.sizes[below]) / np.diff(grid.sizes)[below]
    lower, upper = (
        means.rearranged(lambda array: array[sex, below]),
        means.rearranged(lambda array: array[sex, below + 1]),
    )
    predicted = (lower * (1 - share) + upper * share).flat()
    observed, sd = inputs.add(f"increment.{name}.observed", rows["increment_mm"]), ca.DM(rows["cv"].to_list())
    error = ca.log(observed / predicted)
    outputs = {"observed": observed, "predicted": predicted, "log_sd": ca.MX(sd), "residual": error / sd}
    return Term("increment", name, undated(rows.height), normal_nll(error, sd), series.emphasis, outputs)
