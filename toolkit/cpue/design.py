"""The design matrix, kept sparse: a factor is one code for each record, however many levels it has."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from .formula import Term

Array = NDArray[Any]
MAX_COLUMNS = 5000


@dataclass(frozen=True)
class Block:
    """`size` columns in which each record has one entry: in column `codes`, of `values` or else 1."""

    term: str
    size: int
    codes: Array
    values: Array | None = None
    levels: pl.DataFrame | None = None  # of a factor, sorted

    def weighted(self, weights: Array) -> Array:
        return weights if self.values is None else weights * self.values

    def sums(self, weights: Array, groups: Array | None = None, count: int = 1) -> Array:
        """Each column's weighted sum, with a row for each group."""
        cells = self.codes if groups is None else groups * self.size + self.codes
        return np.bincount(cells, self.weighted(weights), count * self.size).reshape(count, self.size)

    def labels(self) -> list[str]:
        return [":".join(map(str, row)) for row in self.levels.iter_rows()] if self.levels is not None else [""]


@dataclass(frozen=True)
class Design:
    """The first block is the year, or year:area. It has a column for every level, so there is no intercept."""

    blocks: tuple[Block, ...]

    @cached_property
    def spans(self) -> list[slice]:
        ends = np.cumsum([block.size for block in self.blocks])
        return [slice(int(end) - block.size, int(end)) for block, end in zip(self.blocks, ends, strict=True)]

    @property
    def width(self) -> int:
        return self.spans[-1].stop

    @property
    def terms(self) -> list[str]:
        return list(dict.fromkeys(block.term for block in self.blocks))

    def placed(self, term: str | None = None) -> Iterator[tuple[Block, slice]]:
        return ((b, span) for b, span in zip(self.blocks, self.spans, strict=True) if term in (None, b.term))

    def of(self, terms: Sequence[str]) -> Design:
        return Design(tuple(block for term in terms for block in self.blocks if block.term == term))

    def rows(self, keep: Array) -> Design:
        if keep.all():
            return self
        return Design(
            tuple(
                replace(b, codes=b.codes[keep], values=None if b.values is None else b.values[keep])
                for b in self.blocks
            )
        )

    def times(self, coefficients: Array, term: str | None = None) -> Array:
        """X b, or one term's part of it."""
        total = np.zeros(len(self.blocks[0].codes))
        for block, span in self.placed(term):
            total += block.weighted(coefficients[span].take(block.codes))
        return total

    def sums(self, weights: Array) -> Array:
        """X' w."""
        return np.concatenate([block.sums(weights)[0] for block in self.blocks])

    def means(self) -> Array:
        count = len(self.blocks[0].codes)
        return self.sums(np.full(count, 1 / count))

    def gram(self, weights: Array) -> Array:
        """X' W X, from one cross-tabulation for each pair of blocks."""
        gram = np.zeros((self.width, self.width))
        for position, (block, span) in enumerate(self.placed()):
            own = block.weighted(weights)
            np.fill_diagonal(gram[span, span], block.sums(own))
            for other, beside in list(self.placed())[:position]:
                gram[span, beside] = other.sums(own, block.codes, block.size)
                gram[beside, span] = gram[span, beside].T
        return gram

    def group_sums(self, weights: Array, groups: Array) -> Any:
        """X' w within each group, as the rows of a sparse matrix."""
        count = int(groups.max()) + 1
        parts = [sparse.csr_array((b.weighted(weights), (groups, b.codes)), (count, b.size)) for b in self.blocks]
        return sparse.hstack(parts, format="csr")


def factor(records: pl.DataFrame, columns: Sequence[str]) -> Block:
    levels = records.select(columns).unique().sort(columns)
    codes = records.select(columns).join(levels.with_row_index("_code"), on=columns, maintain_order="left")["_code"]
    return Block(":".join(columns), levels.height, codes.to_numpy().astype(np.intp), levels=levels)


def natural_spline(x: Array, term: Term) -> Array:
    """A basis for the cubic splines that are straight beyond the bounds, less the constant."""
    from scipy.interpolate import CubicSpline

    low, high = term.bounds or (x.min(), x.max())
    within = x[(x >= low) & (x <= high)]
    if not within.size:
        raise InputError(f"no record lies between the bounds of spline({term.name})")
    inner = np.quantile(within, np.arange(1, term.df) / term.df) if term.knots is None else term.knots
    knots = np.array([low, *inner, high])
    if (np.diff(knots) <= 0).any():
        raise InputError(
            f"the knots of spline({term.name}) should differ and lie between {low:g} and {high:g}; "
            "give other knots, bounds or a lower df"
        )
    basis, nearest = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural"), x.clip(low, high)
    return basis(nearest) + basis(nearest, 1) * (x - nearest)[:, None]


def build_design(records: pl.DataFrame, terms: Sequence[Term], factors: Collection[str] = ()) -> Design:
    blocks = []
    for term in terms:
        column = records[term.columns[0]]
        if term.kind == "factor" or (
            term.kind == "plain" and (column.name in factors or not column.dtype.is_numeric())
        ):
            blocks.append(factor(records, term.columns))
            continue
        x = column.cast(pl.Float64).to_numpy()
        x = np.log(x) if term.kind == "log" else x
        basis = natural_spline(x, term).T if term.kind == "spline" else [x]
        codes = np.zeros(len(x), np.intp)
        blocks += [Block(term.name, 1, codes, values - values.mean()) for values in basis]
    design = Design(tuple(blocks))
    if design.width > MAX_COLUMNS:
        widest = max(blocks, key=lambda block: block.size)
        raise InputError(f"{widest.term} has {widest.size} levels, and a model may have {MAX_COLUMNS} in all")
    return design
