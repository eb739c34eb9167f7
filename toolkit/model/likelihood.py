"""Predictions of each observed series, and its negative log-likelihood, observation by observation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from ..errors import InputError
from .curves import mean
from .field import SIZE, YEAR, Array, Field, along, gather, summing_matrix
from .grid import GROUPS, Grid
from .observed import measure, unit_factor
from .parameters import normal_nll
from .population import CELL_AXES, Population
from .settings import Catch, Composition, Index, Penalty, Series
from .special import share_removed


@dataclass
class Inputs:
    """Numbers that a refit may change without rebuilding the model: observations, their weights, the peel."""

    symbols: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)

    def add(self, name: str, values: Any) -> Any:
        self.values[name] = np.array(values, dtype=float).ravel()
        self.symbols[name] = ca.MX.sym(name, self.values[name].size)
        return self.symbols[name]


@dataclass(frozen=True)
class Term:
    """One component of the objective: `nll` has an element for each of `rows`, before `emphasis`."""

    kind: str
    name: str
    rows: pl.DataFrame
    nll: Any
    emphasis: float = 1
    outputs: dict[str, Any] = field(default_factory=dict)
    lag: int = 0  # 1 if a year's row is known only at the next year's survey, as a catch is

    @property
    def component(self) -> str:
        return f"{self.kind}.{self.name}"


def undated(count: int) -> pl.DataFrame:
    """Rows for observations that belong to no year, and so are never peeled."""
    return pl.DataFrame({"year": [None] * count}, {"year": pl.Int32})


def seen_by(population: Population, series: Series, *key: str) -> Field:
    """The numbers that a series samples: its fleet's catch at size, or what is selected at an event."""
    scope, settings = population.scope, population.settings
    if series.fleet and not series.at:
        event = settings.event_of(series.fleet)
        selected = Field.of(1) if series.fleet in settings.removals else share_removed(scope.lookup(f"{event}.z"))
    else:
        event, selected = series.at or settings.first_event("survey") or "", Field.of(1)
    if series.selectivity is not None:
        selected = selected * scope.complete(series.selectivity, *key, "selectivity", where=False)
    elif series.fleet:
        selected = selected * population.selected(series.fleet, series.part)
    for group in GROUPS:
        if name := getattr(series, group):
            selected = selected * _in_group(population, group, name)
    return population.history[event] * selected


def _in_group(population: Population, group: str, name: str) -> Field:
    if group == "maturity" and not population.settings.terminal_molt:
        mature = population.scope.lookup("mature")
        return mature if name == "mature" else 1 - mature
    return Field.of(population.grid.select(name))


def lognormal_term(
    population: Population, inputs: Inputs, name: str, series: Catch | Index, rows: pl.DataFrame
) -> Term:
    scope, grid = population.scope, population.grid
    kind, key = ("catch", ("catches", name)) if isinstance(series, Catch) else ("index", ("indices", name))
    observed_in = grid.field(rows).known
    crab = seen_by(population, series, *key)
    if isinstance(series, Catch) and not series.at:
        crab = crab * scope.lookup(f"{series.fleet}.f")
    if measure(series) == "biomass":
        crab = crab * scope.lookup("weight")
    scope.complete(crab, *key, "selectivity", where=observed_in)
    predicted = crab.sum(CELL_AXES) / unit_factor(series, grid)
    if isinstance(series, Index):
        predicted = predicted * _yearly(scope.complete(series.catchability, *key, "catchability", where=observed_in))
    if not series.offset and (never := (predicted.value == 0) & observed_in).any():
        raise InputError(f"the model predicts none in {grid.describe(never)}; check the selectivity, retention and F")
    scope.local = {"cv": grid.field(rows, "cv"), "observed": grid.field(rows)}
    log_sd = scope.evaluate(series.log_sd if series.log_sd is not None else "sqrt(log(1 + cv^2))", *key, "log_sd")
    scope.local = {}
    if series.extra_cv is not None:
        log_sd = (log_sd**2 + (1 + scope.evaluate(series.extra_cv, *key, "extra_cv") ** 2).log()).sqrt()
    log_sd = scope.complete(_yearly(log_sd), *key, "log_sd", limits=(1e-12, np.inf), where=observed_in)
    sd, fitted = (_elements(quantity, observed_in) for quantity in (log_sd, predicted))
    observed = inputs.add(f"{kind}.{name}.observed", rows["value"])
    if isinstance(series, Catch) and series.effort is not None:
        observed = observed + fitted * _implied_by_effort(population, series, rows)
    error = ca.log((observed + series.offset) / (fitted + series.offset))
    error = error + sd**2 / 2 if series.bias_correction else error
    outputs = {
        "observed": observed,
        "predicted": fitted,
        "log_sd": sd,
        "residual": error / sd,
        "line": predicted.fill(np.nan).flat(),
    }
    return Term(kind, name, rows.select("year"), normal_nll(error, sd) + series.constant, series.emphasis, outputs)


def _implied_by_effort(population: Population, series: Catch, rows: pl.DataFrame) -> Any:
    """For a year with effort but no catch: the catch that its effort implies, over the predicted catch.

    F per unit of effort is the geometric mean over the years that have both.
    """
    grid, scope = population.grid, population.scope
    caught, effort = grid.field(rows).value, grid.field(rows, "effort").value
    f = scope.lookup(f"{series.fleet}.f").pick(0, grid.labels[0].index(series.sex or "male"))
    log_ratio = (_yearly(f) / np.where(effort > 0, effort, np.nan)).log()
    if not ((caught == 0) & (effort > 0)).any():
        return ca.DM((caught == 0)[~np.isnan(caught)].astype(float))
    if not (both := log_ratio.only(caught > 0)).known.any():
        raise InputError("effort needs at least one year with both catch and effort")
    implied = (mean(scope, both) - log_ratio).exp().fill(1)
    return _elements(implied * (caught == 0), ~np.isnan(caught))


def _yearly(quantity: Field) -> Field:
    if any(n > 1 for n in quantity.shape[:YEAR]):
        raise InputError("catchability and standard deviations may vary by year only")
    return quantity


def _elements(quantity: Field, where: Array) -> Any:
    return quantity.spread(where.shape).rearranged(lambda array: array[where]).flat()


def _row_of_each_cell(grid: Grid, places: list[Array | None]) -> Array:
    """The data row that each cell and year falls in. Crab above a sample's last class count in that class."""
    count = len(places[YEAR])  # type: ignore[arg-type]
    shape = [1 if p is None else n for p, n in zip(places, grid.shape, strict=True)]
    row = np.full(shape, -1)
    row[tuple(np.zeros(count, int) if p is None else p for p in places)] = np.arange(count)
    return np.maximum.accumulate(row, axis=SIZE)


def composition_term(
    population: Population, inputs: Inputs, name: str, series: Composition, rows: pl.DataFrame
) -> Term:
    scope, grid, key = population.scope, population.grid, ("compositions", name)
    places = grid.positions(rows)
    targets = _row_of_each_cell(grid, places)
    crab = seen_by(population, series, *key)
    if series.fleet and not series.at and (f := scope.lookup(f"{series.fleet}.f")).shape[0] > 1:
        crab = crab * (f / f.pick(0, 0)).fill(1)  # the sexes are caught in proportion to their F
    crab = scope.complete(crab, *key, "selectivity", where=targets >= 0).aggregate(targets, rows.height)
    years, sample = np.unique(rows["year"].to_numpy(), return_inverse=True)
    if (empty := crab.aggregate(sample, len(years)).value == 0).any():
        raise InputError(f"the model predicts no crab in {years[empty][0]}; check the selectivity and retention")
    by_sample = summing_matrix(sample, np.arange(rows.height), (len(years), rows.height))

    def option(setting: str, value: Any) -> Any:
        quantity = scope.complete(value, *key, setting, where=targets >= 0).spread(targets.shape)
        own = [
            grid.labels[a].index(g) if (g := getattr(series, group)) in grid.labels[a] else 0
            for a, group in enumerate(GROUPS)
        ]
        at = [
            p if p is not None else np.full(rows.height, min([*own, 0, 0, 0][a], quantity.shape[a] - 1))
            for a, p in enumerate(places)
        ]
        return quantity.rearranged(lambda array: array[tuple(at)]).flat()

    caught = crab.flat()
    predicted = caught / gather(ca.mtimes(by_sample, caught), sample)
    observed = inputs.add(f"composition.{name}.observed", rows["proportion"])
    n = inputs.add(f"composition.{name}.sample_size", rows["sample_size"]) * option(
        "sample_multiplier", series.sample_multiplier
    )
    if series.likelihood == "multinomial":
        tiny = series.offset or 1e-30
        by_class = n * observed * ca.log((observed + tiny) / (predicted + tiny))
        variance = predicted * (1 - predicted) + 1e-30
    else:
        classes = np.bincount(sample)[sample]
        floor = (
            ca.DM(0.1 / classes) if series.variance_floor is None else option("variance_floor", series.variance_floor)
        )
        o, p = (
            (x + series.offset) / ca.DM(1 + series.offset * classes) if series.offset else x
            for x in (observed, predicted)
        )
        spread = (o * (1 - o) + floor) / n
        by_class = 0.5 * ca.log(spread) - ca.log(ca.exp((o - p) ** 2 * (-0.5 / spread)) + 0.01)
        variance = spread * n
    nll = ca.mtimes(by_sample, (by_class + series.constant) * option("class_weights", series.class_weights))
    outputs = {
        "observed": observed,
        "predicted": predicted,
        "sample_size": n,
        "residual": (observed - predicted) / ca.sqrt(variance / n),
    }
    return Term("composition", name, pl.DataFrame({"year": years}), nll, series.emphasis, outputs)


def penalty_term(population: Population, name: str, penalty: Penalty) -> Term:
    """A normal density, or a plain square, for each element of a residual that has a value."""
    scope, grid = population.scope, population.grid
    residual = scope.evaluate(penalty.residual, "penalties", name, "residual")
    if penalty.years is not None:
        residual = residual.only(grid.select(penalty.years))
    if not residual.known.any():
        raise InputError("its residual has no value in any year")
    sd = scope.complete(penalty.sd, "penalties", name, "sd", limits=(1e-12, np.inf), where=residual.known)
    where = residual.known & sd.known
    values, sds = _elements(residual, where), _elements(sd, where)
    nll = ((values / sds) ** 2 if penalty.likelihood == "squares" else normal_nll(values, sds)) + penalty.constant
    if where.shape[YEAR] == 1:
        return Term("penalty", name, undated(1), ca.sum1(nll), penalty.emphasis)
    years, sample = np.unique(np.broadcast_to(along(YEAR, grid.years), where.shape)[where], return_inverse=True)
    by_year = ca.mtimes(summing_matrix(sample, np.arange(len(sample)), (len(years), len(sample))), nll)
    return Term("penalty", name, pl.DataFrame({"year": years}, {"year": pl.Int32}), by_year, penalty.emphasis)
