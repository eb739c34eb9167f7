"""Decide which records each part of a model can learn from, and fit it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError
from .design import Array, Block, Design, build_design, factor
from .glm import POWER_LIMITS, THETA_LIMITS, Family, Glm, fit, solve
from .index import Part
from .selection import select_terms
from .settings import CpueModel


@dataclass(frozen=True)
class Sample:
    """The filtered records, as arrays."""

    model: CpueModel
    design: Design
    catch: Array
    effort: Array
    clusters: Array | None

    @staticmethod
    def of(records: pl.DataFrame, model: CpueModel) -> Sample:
        formula = model.parsed
        catch = records[formula.response].cast(pl.Float64).to_numpy()
        if not catch.any():
            raise InputError(f"every record's {formula.response} is zero")
        effort = records[model.effort].cast(pl.Float64).to_numpy() if model.effort else np.ones(len(catch))
        clusters = factor(records, [model.cluster]).codes if model.cluster else None
        return Sample(model, build_design(records, formula.terms, model.identifying), catch, effort, clusters)

    @property
    def positives_only(self) -> bool:
        return self.model.family in ("lognormal", "gamma")

    @cached_property
    def fishable(self) -> Array:
        """The records whose year and levels each have some catch."""
        return _informative(self, self.design.blocks, np.ones(len(self.catch), bool), [self.catch > 0])

    def levels_with(self, block: Block, rows: Array) -> Array:
        return np.bincount(block.codes[rows], minlength=block.size) > 0

    def covariance(self, glm: Glm, rows: Array) -> Array:
        clusters = None if self.clusters is None else self.clusters[rows]
        return glm.covariance(pearson=self.model.pearson_dispersion, clusters=clusters)

    def part(self, name: str, glm: Glm, rows: Array, reference: Array) -> Part:
        same = (rows == reference).all()
        design = glm.design if same else self.design.of(glm.design.terms).rows(reference)
        return Part(name, glm, self.covariance(glm, rows), rows, design)


def _informative(sample: Sample, blocks: Sequence[Block], rows: Array, outcomes: Sequence[Array]) -> Array:
    """Leave out each level that lacks one of `outcomes`: its coefficient is infinite, and it informs no other."""
    while True:
        before = rows
        for block in (block for block in blocks if block.levels is not None):
            for outcome in outcomes:
                rows = rows & sample.levels_with(block, rows & outcome)[block.codes]
        if (rows == before).all():
            return rows


def _plans(sample: Sample) -> Iterator[tuple[str, Family, Array, Array, Array, Array]]:
    """Each part's name, family, response, offset, records, and the records that its terms are averaged over."""
    model, blocks, caught = sample.model, sample.design.blocks, sample.catch > 0
    name, none = model.family.removeprefix("delta-"), np.zeros(len(caught))
    fishable = sample.fishable
    if name not in ("lognormal", "gamma"):
        yield "catch", Family(name, model.theta or model.power), sample.catch, np.log(sample.effort), fishable, fishable
        return
    rate = np.where(caught, sample.catch / sample.effort, 1)
    yield "positive", Family(name), np.log(rate) if name == "lognormal" else rate, none, caught, caught
    if sample.positives_only or caught[fishable].all():
        return
    mixed = _informative(sample, blocks, fishable, [caught, ~caught])
    if not mixed.any():
        raise InputError("the terms tell the zero catches from the others exactly; drop a term, or use another family")
    reference = fishable.copy()
    for block in blocks[1:]:
        reference &= sample.levels_with(block, mixed)[block.codes]
    yield "binomial", Family("binomial"), caught.astype(float), none, mixed, reference


def fit_parts(sample: Sample) -> tuple[list[Part], list[dict[str, Any]]]:
    """The fitted parts, and the candidates that stepwise selection tried."""
    parts, tried = [], []
    for name, family, y, offset, rows, reference in _plans(sample):
        glm = fit(sample.design.rows(rows), family, y[rows], offset[rows])
        if sample.model.stepwise:
            terms, candidates = select_terms(glm, sample.model)
            glm = fit(glm.design.of(terms), family, glm.y, glm.offset)
            tried += [{"part": name, **candidate} for candidate in candidates]
        parts.append(sample.part(name, glm, rows, reference))
    return parts, tried


def with_terms(sample: Sample, part: Part, terms: Sequence[str]) -> Part:
    """A part refitted with those of `terms` that it has, at the same theta or power."""
    own = [term for term in part.glm.design.terms if term in terms]
    if own == part.glm.design.terms:
        return part
    glm = solve(part.glm.design.of(own), part.glm.family, part.glm.y, part.glm.offset)
    return Part(part.name, glm, sample.covariance(glm, part.rows), part.rows, part.reference.of(own))


def part_notes(sample: Sample, part: Part) -> Iterator[str]:
    """What a part left out or could not estimate. No note names a level, which might be a vessel."""
    glm, name = part.glm, part.glm.family.name
    if left_out := int((~part.rows).sum()):
        why = {
            "positive": "have no catch",
            "catch": "are in a year or level with no catch at all",
            "binomial": "are in a year or level where all records, or none, have a catch",
        }
        yield f"{left_out} records {why[part.name]}, and are left out of the {name} model"
    for term in glm.design.terms[1:]:
        placed = list(glm.design.placed(term))
        possible = sum(1 if b.levels is None else np.count_nonzero(np.bincount(b.codes)) - 1 for b, _ in placed)
        if lost := possible - sum(((glm.free >= span.start) & (glm.free < span.stop)).sum() for _, span in placed):
            yield f"{term} is aliased with earlier terms in the {name} model: {lost} of its coefficients are dropped"
    if name in ("poisson", "negbin") and (glm.y % 1).any():
        yield f"the {name} family is for counts, and some catches are not whole; consider tweedie or quasipoisson"
    limits = THETA_LIMITS if name == "negbin" else POWER_LIMITS
    fixed = sample.model.theta or sample.model.power
    if glm.family.shape and not fixed and np.isclose(glm.family.shape, limits, rtol=1e-3).any():
        yield f"the {name} shape is at its limit, {glm.family.shape:.4g}; another family may suit better"
    if name == "binomial" and np.abs(glm.design.times(glm.coefficients)).max() > 20:
        yield "the binomial model predicts some records with certainty, so its probabilities are unreliable"
