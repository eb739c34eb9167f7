"""Quantities that may vary by sex, maturity, shell, size and year, and may depend on parameters.

A `Field` is an array over `AXES`, with length 1 along any axis on which it does not vary. Each element
is a constant, a position in one CasADi vector, or missing. Arithmetic is done once for each distinct
pair of operands, and at once where both are constant. So a selectivity with two time blocks costs two
curves, not one for each year, and years without fishing cost nothing, without any caller arranging it.
Missing values never enter the graph, where they would spoil the derivatives.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

AXES = ("sex", "maturity", "shell", "size", "to", "year")  # "to" is the size after a molt
SEX, MATURITY, SHELL, SIZE, TO, YEAR = range(len(AXES))
Array = NDArray[Any]
Shape = tuple[int, ...]
_NOTHING = ca.MX(0, 1)


def along(axis: int, values: ArrayLike) -> Array:
    """Lay a sequence along one axis."""
    return np.asarray(values).reshape([-1 if a == axis else 1 for a in range(len(AXES))])


def gather(vector: Any, positions: Array) -> Any:
    if len(positions) == vector.numel() and (positions == np.arange(len(positions))).all():
        return vector
    return ca.vec(vector.nz[positions.tolist()])


def summing_matrix(targets: Array, sources: Array, shape: tuple[int, int]) -> Any:
    """A sparse matrix that adds each source position into its target."""
    pairs, counts = np.unique(sources.astype(np.int64) * shape[0] + targets, return_counts=True)
    columns, rows = np.divmod(pairs, shape[0])
    starts = np.searchsorted(columns, np.arange(shape[1] + 1))
    return ca.DM(ca.Sparsity(*shape, starts.tolist(), rows.tolist()), counts.astype(float).tolist())


@dataclass(frozen=True, eq=False)
class Field:
    value: Array  # NaN where symbolic or missing
    index: Array  # -1 where constant or missing
    vector: Any = _NOTHING

    __array_ufunc__ = None  # numpy arrays on the left defer to our reflected operators

    @staticmethod
    def of(value: Field | ArrayLike) -> Field:
        if isinstance(value, Field):
            return value
        array = np.asarray(value, dtype=float)
        array = array.reshape((1,) * len(AXES)) if array.ndim == 0 else array
        return Field(array, np.full(array.shape, -1))

    @staticmethod
    def symbolic(vector: Any, index: Array) -> Field:
        return Field(np.full(index.shape, np.nan), index, vector)

    @property
    def shape(self) -> Shape:
        return self.value.shape

    @property
    def known(self) -> Array:
        return (self.index >= 0) | ~np.isnan(self.value)

    @property
    def is_constant(self) -> bool:
        return bool((self.index < 0).all())

    def rearranged(self, how: Callable[[Array], Array]) -> Field:
        """Select, repeat or reorder elements with any numpy indexing."""
        return Field(how(self.value), how(self.index), self.vector)

    def spread(self, shape: Shape) -> Field:
        full = np.broadcast_shapes(self.shape, shape)
        return self.rearranged(lambda array: np.broadcast_to(array, full))

    def pick(self, axis: int, position: int) -> Field:
        """The value at one position of an axis, standing for all positions."""
        return self.rearranged(lambda array: array.take([position if array.shape[axis] > 1 else 0], axis))

    def only(self, keep: Array) -> Field:
        """Missing wherever `keep` is false."""
        return Field(np.where(keep, self.value, np.nan), np.where(keep, self.index, -1), self.vector)

    def fill(self, other: Field | float) -> Field:
        return self if self.known.all() else choose([(self.known, self), (~self.known, Field.of(other))])

    def flat(self) -> Any:
        """All elements as one CasADi column, in C order."""
        vector, codes = self._coded(np.ones(self.shape, bool))
        return gather(vector, codes)

    def _coded(self, wanted: Array) -> tuple[Any, Array]:
        """A vector that also holds the constants, and the place in it of each wanted element."""
        codes = np.broadcast_to(self.index, wanted.shape)[wanted]
        constant = codes < 0
        if not constant.any():
            return self.vector, codes
        values, places = np.unique(np.broadcast_to(self.value, wanted.shape)[wanted][constant], return_inverse=True)
        if constant.all():
            return ca.MX(ca.DM(values.tolist())), places
        codes[constant] = places + self.vector.numel()
        return ca.vertcat(self.vector, ca.DM(values.tolist())), codes

    def apply(self, numeric: Callable[..., Any], symbolic: Callable[..., Any]) -> Field:
        live = self.index >= 0
        with np.errstate(all="ignore"):
            value = _finite(numeric(self.value))
        if not live.any():
            return Field(value, self.index)
        used, places = np.unique(self.index[live], return_inverse=True)
        index = np.full(self.shape, -1)
        index[live] = places
        return Field(value, index, symbolic(gather(self.vector, used)))

    def combine(
        self, other: Field | ArrayLike, numeric: Callable[..., Any], symbolic: Callable[..., Any] | None = None
    ) -> Field:
        other = Field.of(other)
        known = self.known & other.known
        live = known & ((self.index >= 0) | (other.index >= 0))
        with np.errstate(all="ignore"):
            value = np.where(known & ~live, _finite(numeric(self.value, other.value)), np.nan)
        if numeric in (operator.mul, operator.truediv):
            zero = live & ((self.value == 0) | ((other.value == 0) & (numeric is operator.mul)))
            value[zero], live = 0, live & ~zero
        index = np.full(value.shape, -1)
        if not live.any():
            return Field(value, index)
        (left, left_codes), (right, right_codes) = self._coded(live), other._coded(live)
        pairs, index[live] = np.unique(left_codes * right.numel() + right_codes, return_inverse=True)
        operands = [
            gather(vector, places if np.ptp(places) else places[:1])
            for vector, places in zip((left, right), np.divmod(pairs, right.numel()), strict=True)
        ]
        return Field(value, index, (symbolic or numeric)(*operands))

    def aggregate(self, targets: Array, count: int) -> Field:
        """Add the known elements into `count` totals; `targets` gives each one's total, or -1 for none."""
        field = self.spread(targets.shape)
        targets = np.broadcast_to(targets, field.shape)
        constant, live = (targets >= 0) & ~np.isnan(field.value), (targets >= 0) & (field.index >= 0)
        value = np.bincount(targets[constant], field.value[constant], count).astype(float)
        value[np.bincount(targets[constant | live], minlength=count) == 0] = np.nan
        index = np.full(count, -1)
        if not live.any():
            return Field(value, index)
        totals, places = np.unique(targets[live], return_inverse=True)
        matrix = summing_matrix(places, field.index[live], (len(totals), self.vector.numel()))
        vector = ca.mtimes(matrix, self.vector)
        if (rest := np.nan_to_num(value[totals])).any():
            vector = vector + ca.DM(rest.tolist())
        value[totals], index[totals] = np.nan, np.arange(len(totals))
        return Field(value, index, vector)

    def sum(self, axes: Sequence[int]) -> Field:
        """Add up the known elements along `axes`; missing where there are none."""
        shape = tuple(1 if axis in axes else n for axis, n in enumerate(self.shape))
        count = int(np.prod(shape))
        return self.aggregate(np.arange(count).reshape(shape), count).rearranged(lambda a: a.reshape(shape))

    def exp(self) -> Field:
        return self.apply(np.exp, ca.exp)

    def log(self) -> Field:
        return self.apply(np.log, ca.log)

    def sqrt(self) -> Field:
        return self.apply(np.sqrt, ca.sqrt)

    def _is(self, number: float) -> bool:
        return self.value.size == 1 and bool(self.value.item() == number)

    def __add__(self, other: Field | ArrayLike) -> Field:
        other = Field.of(other)
        return self if other._is(0) else other if self._is(0) else self.combine(other, operator.add)

    def __mul__(self, other: Field | ArrayLike) -> Field:
        other = Field.of(other)
        return self if other._is(1) else other if self._is(1) else self.combine(other, operator.mul)

    def __sub__(self, other: Field | ArrayLike) -> Field:
        return self.combine(other, operator.sub)

    def __truediv__(self, other: Field | ArrayLike) -> Field:
        return self.combine(other, operator.truediv)

    def __pow__(self, other: Field | ArrayLike) -> Field:
        return self.combine(other, operator.pow)

    def __neg__(self) -> Field:
        return self.apply(operator.neg, operator.neg)

    def __rsub__(self, other: ArrayLike) -> Field:
        return Field.of(other) - self

    def __rtruediv__(self, other: ArrayLike) -> Field:
        return Field.of(other) / self

    __radd__, __rmul__ = __add__, __mul__


def _finite(values: Array) -> Array:
    """Undefined results count as missing. Overflow to +inf is kept, so that 1 / (1 + exp(800)) is 0."""
    values = np.asarray(values, dtype=float)
    return np.where(values == -np.inf, np.nan, values)


def choose(pieces: Sequence[tuple[Array, Field]]) -> Field:
    """Each element from the first piece whose mask holds there; missing where none does."""
    shape = np.broadcast_shapes(*(mask.shape for mask, _ in pieces), *(field.shape for _, field in pieces))
    value, index, free = np.full(shape, np.nan), np.full(shape, -1), np.ones(shape, bool)
    vectors: list[Any] = []
    starts: dict[int, int] = {}
    for mask, field in pieces:
        here = free & mask
        free &= ~here
        value = np.where(here, field.value, value)
        if (live := here & (field.index >= 0)).any():
            if id(field.vector) not in starts:
                starts[id(field.vector)] = sum(vector.numel() for vector in vectors)
                vectors.append(field.vector)
            index = np.where(live, field.index + starts[id(field.vector)], index)
    return Field(value, index, vectors[0] if len(vectors) == 1 else ca.vertcat(_NOTHING, *vectors))
