"""Where a molting crab ends up: the matrix from size class (`size`) to size class (`to`)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError, Problem, setting
from .field import SEX, SIZE, TO, Array, Field, along, choose
from .formula import Scope
from .settings import Growth
from .special import gamma_below, gamma_between, gamma_weights, normal_below

_TINY = 1e-9


def growth_matrix(scope: Scope, growth: Growth) -> Field:
    """Rows sum to 1. No crab grows past its sex's last class, and one already there stays."""
    if growth.method == "matrix":
        with setting("growth", "matrix"):
            return _given(scope, growth.matrix, growth.rows_sum_to_one)
    grid = scope.grid
    count = len(grid.sizes)
    before, after = along(SIZE, np.arange(count)), along(TO, np.arange(count))
    last = np.array([min(growth.last_class.get(sex, count), count) - 1 for sex in grid.labels[SEX]])
    last = along(SEX, last if np.ptp(last) else last[:1])
    growing = before < last
    reachable = growing & (after >= before) & (after <= last)
    increment = scope.complete(growth.increment, "growth", "increment", limits=(0, np.inf), where=growing)
    scale = scope.complete(growth.scale, "growth", "scale", limits=(_TINY, np.inf), where=growing)
    size = along(SIZE, grid.sizes)
    lower, upper = (np.where(reachable, along(TO, edges), np.nan) for edges in (grid.edges[:-1], grid.edges[1:]))
    if growth.method == "gamma_increment_mm":
        ends = [
            scope.complete(getattr(growth, key), "growth", key, limits=(1, 200), where=growing)
            for key in ("min_increment", "max_increment")
        ]
        shares = _whole_millimetres(scope, increment.only(growing), scale, ends[0].value, ends[1].value, last)
    elif growth.method == "gamma_increment":
        shares = _gamma_increment(increment.only(growing), scale, lower - size, upper - size, after == last)
    else:
        mean = (increment + size).only(growing)
        if growth.method == "gamma_size":
            shares = gamma_between(mean / scale, scale, lower, upper)
        else:
            shares = normal_below((upper - mean) / scale) - normal_below((lower - mean) / scale)
        # If all of a row's growth passes the top edge, nothing is left to rescale: the last class takes it.
        shares = shares + (after == last) * (1e-100 if growth.method == "gamma_size" else 1e-14)
        shares = shares / shares.sum([TO])
    return choose([(reachable, shares), (np.ones_like(reachable), Field.of((before == after) & ~growing))])


def _gamma_increment(mean: Field, scale: Field, lower: Array, upper: Array, is_last: Array) -> Field:
    """The increment is gamma, counted from the class's midpoint; the last class takes all that is left."""
    shape = mean / scale
    stays, moves = lower < 0, (lower > 0) & ~is_last
    half_width = np.nansum(np.where(stays, upper, 0), axis=TO, keepdims=True)
    within = gamma_below(shape, np.where(half_width > 0, half_width, np.nan) / scale)
    shares = choose([(stays, within), (moves, gamma_between(shape, scale, np.where(moves, lower, np.nan), upper))])
    return shares.fill(1 - shares.sum([TO]))


def _whole_millimetres(scope: Scope, mean: Field, scale: Field, least: Array, most: Array, last: Array) -> Field:
    """Gamma weights on whole increments, from the midpoint rounded down. A crab on an edge goes half each way."""
    if not np.isfinite(most).any() or not np.isfinite(least).any():
        raise InputError(Problem("min_increment and max_increment cannot depend on parameters", key=("growth",)))
    grid = scope.grid
    steps = along(TO, np.arange(1.0, np.nanmax(most) + 1))
    weights = gamma_weights(mean, scale, np.where((steps >= least) & (steps <= most), steps, np.nan), [TO])
    weights = weights.spread(np.broadcast_shapes(last.shape, scope.lookup("size").shape))
    shape = tuple(len(grid.sizes) if axis == TO else n for axis, n in enumerate(weights.shape))
    cells, total = np.arange(np.prod(shape)).reshape(shape), Field.of(0)
    for nudge in (-1e-6, 1e-6):
        landing = np.searchsorted(grid.edges, np.floor(along(SIZE, grid.sizes)) + steps + nudge) - 1
        targets = np.take_along_axis(cells, np.broadcast_to(np.minimum(landing, last), weights.shape), TO)
        total += weights.aggregate(targets, cells.size).rearranged(lambda array: array.reshape(shape)).fill(0)
    return total / 2


def _given(scope: Scope, value: Any, rows_sum_to_one: bool) -> Field:
    def read(item: Any) -> Field:
        if isinstance(item, dict):
            return scope.by_selector(item, read)
        return scope.by_position(SIZE, item, lambda row: scope.by_position(TO, row, scope.evaluate))

    if isinstance(value, list) and not all(isinstance(row, list) for row in value):
        raise InputError("should be a list of rows, one for each size class before the molt")
    matrix = scope.complete(read(value), limits=(0, 1), transition=True)
    sums = matrix.sum([TO]).value
    if rows_sum_to_one and (wrong := np.abs(sums - 1) > 1e-3).any():
        raise InputError(f"the row for {scope.grid.describe(wrong)} sums to {sums[wrong][0]:g}, not 1")
    return matrix
