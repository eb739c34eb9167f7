"""The functions that a formula may call. Each takes the scope first, then fields."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from ..errors import InputError
from .field import MATURITY, SEX, SHELL, SIZE, TO, YEAR, Field, along
from .grid import GROUPS
from .special import gamma_between, gamma_weights, share_removed

if TYPE_CHECKING:
    from .formula import Scope


def _whole(value: Field, what: str) -> int:
    if value.value.size != 1 or not value.is_constant or not float(value.value.item()).is_integer():
        raise InputError(f"{what} should be a whole number")
    return int(value.value.item())


def inv_logit(_: Scope, x: Field) -> Field:
    # Beyond 300 the result is below 1e-130, and exp() or its square would overflow in a derivative.
    return x.apply(lambda v: 1 / (1 + np.exp(-v)), lambda v: 1 / (1 + ca.exp(ca.fmin(-v, 300))))


def logistic(scope: Scope, l50: Field, width: Field) -> Field:
    """Rises through one half at l50; a negative width makes it fall."""
    return inv_logit(scope, (scope.lookup("size") - l50) / width)


def logistic95(scope: Scope, l50: Field, l95: Field) -> Field:
    return logistic(scope, l50, (l95 - l50) / math.log(19))


def dome(scope: Scope, peak: Field, left_sd: Field, right_sd: Field) -> Field:
    """Two halves of normal curves that meet at 1."""
    gap = scope.lookup("size") - peak
    left, right = _least(scope, gap, Field.of(0)) / left_sd, _most(scope, gap, Field.of(0)) / right_sd
    return (-0.5 * (left**2 + right**2)).exp()


def gamma_sizes(scope: Scope, mean: Field, scale: Field, classes: Field) -> Field:
    """Shares of the first `classes` size classes under a gamma distribution of size."""
    edges = scope.grid.edges
    inside = along(SIZE, np.arange(len(edges) - 1) < _whole(classes, "the number of classes"))
    lower = np.where(inside, along(SIZE, edges[:-1]), np.nan)
    return shares(scope, gamma_between(mean / scale, scale, lower, along(SIZE, edges[1:])).fill(0))


def gamma_sizes_mm(scope: Scope, mean: Field, scale: Field, classes: Field) -> Field:
    """The same from the gamma density at each whole millimetre."""
    edges = scope.grid.edges
    points = np.ceil(along(SIZE, edges[:-1])) + along(TO, np.arange(np.ceil(np.diff(edges).max())))
    inside = (points < along(SIZE, edges[1:])) & (
        scope.lookup("size_class").value <= _whole(classes, "the number of classes")
    )
    return gamma_weights(mean, scale, np.where(inside, points, np.nan), [SIZE, TO]).sum([TO]).fill(0)


def in_class(scope: Scope, x: Field, number: Field) -> Field:
    position = _whole(number, "a size class")
    if not 1 <= position <= len(scope.grid.sizes):
        raise InputError(f"the model has no size class {position}")
    return x.pick(SIZE, position - 1)


def scaled(scope: Scope, x: Field) -> Field:
    return x / x.pick(SIZE, -1)


def largest(scope: Scope, x: Field) -> Field:
    return _most(scope, *(x.pick(SIZE, position) for position in range(x.shape[SIZE])))


def shares(scope: Scope, x: Field) -> Field:
    x = x.spread(scope.lookup("size").shape)
    return x / x.sum([SIZE])


def total(scope: Scope, x: Field) -> Field:
    """The sum over size classes, and over the groups by which `x` varies."""
    return x.spread(scope.lookup("size").shape).sum([SEX, MATURITY, SHELL, SIZE])


def _in_years(scope: Scope, x: Field, first: Field | None, last: Field | None) -> tuple[Field, Field]:
    """`x` and 1 in the years that count; a retrospective run turns later years to 0."""
    years = scope.grid.years
    low = years[0] if first is None else _whole(first, "the first year")
    high = years[-1] if last is None else _whole(last, "the last year")
    x = x.only(along(YEAR, (years >= low) & (years <= high)))
    if not x.known.any():
        raise InputError(f"there is no value in {low}-{high}")
    late = not x.pick(YEAR, -1).known.any()  # known only a year later
    active = Field.of(along(YEAR, years + late)).combine(scope.last_year, operator.le)
    return x * active, active.only(x.known)


def sum_years(scope: Scope, x: Field, first: Field | None = None, last: Field | None = None) -> Field:
    return _in_years(scope, x, first, last)[0].sum([YEAR])


def mean(scope: Scope, x: Field, first: Field | None = None, last: Field | None = None) -> Field:
    values, counts = _in_years(scope, x, first, last)
    return values.sum([YEAR]) / counts.sum([YEAR])


def median(_: Scope, x: Field) -> Field:
    """Over the years that have a value."""
    if x.value.size != x.shape[YEAR] or not x.known.any():
        raise InputError("median needs values that vary by year only")
    if x.is_constant:
        return Field.of(np.nanmedian(x.value))
    values = x.rearranged(lambda array: array[x.known]).flat()
    count = values.numel()
    others = ca.repmat(values, 1, count)
    rank = ca.sum1((others < others.T) + (others == others.T) * ca.DM(np.triu(np.ones((count, count)), 1))).T
    middle = ca.dot((rank == (count - 1) // 2) + (rank == count // 2), values) / 2
    return Field.symbolic(middle, np.zeros_like(x.index[..., :1]))


def from_effort(scope: Scope, f: Field, effort: Field) -> Field:
    """F where it has a value; elsewhere, effort times the mean ratio of F to effort."""
    return f.fill(effort * mean(scope, f / effort.only(effort.value > 0)))


def _shifted(x: Field, axis: int, length: int) -> Field:
    order = np.arange(length)
    moved = x.spread(along(axis, order).shape).rearranged(lambda array: array.take(order - 1, axis))
    return moved.only(along(axis, order > 0))


def lag(scope: Scope, x: Field) -> Field:
    return _shifted(x, YEAR, len(scope.grid.years))


def size_diff(scope: Scope, x: Field) -> Field:
    return x - _shifted(x, SIZE, len(scope.grid.sizes))


def cumsum(scope: Scope, x: Field) -> Field:
    """The running total over years, missing years counting as 0: a random walk from its steps."""
    years = np.arange(len(scope.grid.years))
    steps = x.fill(0).spread(along(YEAR, years).shape)
    square = steps.rearranged(lambda array: array[..., None]) * np.less_equal.outer(years, years)[(None,) * YEAR]
    return square.sum([YEAR]).rearranged(lambda array: array.squeeze(YEAR))


def _least(_: Scope, first: Field, *others: Field) -> Field:
    return reduce(lambda a, b: a.combine(b, np.minimum, ca.fmin), others, first)


def _most(_: Scope, first: Field, *others: Field) -> Field:
    return reduce(lambda a, b: a.combine(b, np.maximum, ca.fmax), others, first)


def _of_group(axis: int, name: str) -> Callable[[Scope, Field], Field]:
    def pick(scope: Scope, x: Field) -> Field:
        if not scope.grid.select(name).any():
            raise InputError(f"the model has no {name} crab")
        return x.pick(axis, scope.grid.labels[axis].index(name))

    return pick


FUNCTIONS: dict[str, Callable[..., Field]] = {
    "exp": lambda _, x: x.exp(),
    "log": lambda _, x: x.log(),
    "sqrt": lambda _, x: x.sqrt(),
    "abs": lambda _, x: x.apply(np.abs, ca.fabs),
    "min": _least,
    "max": _most,
    "fill": lambda _, x, other: x.fill(other),
    "share_removed": lambda _, z: share_removed(z),
    "sum": sum_years,
    "diff": lambda scope, x: x - lag(scope, x),
    **{
        f.__name__: f
        for f in (inv_logit, logistic, logistic95, dome, gamma_sizes, gamma_sizes_mm, in_class, scaled, largest)
    },
    **{f.__name__: f for f in (shares, total, mean, median, from_effort, lag, size_diff, cumsum)},
    **{f"of_{name}": _of_group(axis, name) for axis, names in enumerate(GROUPS.values()) for name in names},
}
