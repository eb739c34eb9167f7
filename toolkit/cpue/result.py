"""Standardize catch rates, and tabulate what a reviewer asks of the result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError
from ..flags import flags
from ..settings import parse_years, spell_years
from . import influence
from .fitting import Sample, fit_parts, part_notes, with_terms
from .index import Part, area_sum, canonical, combine
from .records import checked, filtered
from .residuals import quantile_residuals
from .settings import CpueModel

_FLAGS = {
    "no_records": "no record passed the filters, so there is no index",
    "all_zero": "every catch is zero, so the year has no coefficient and is left out of the geometric mean",
    "confounded": "the year cannot be told apart from another term, so there is no index",
    "all_positive": "every record has a catch, so the probability of one is fixed at 1",
    "cells_filled": "some areas were not fished, and are filled from year and area effects",
}


def standardize(records: pl.DataFrame, model: CpueModel) -> Standardization:
    """Filter the records and fit the model. The result's tables are computed when first asked for.

    >>> records = pl.DataFrame({"year": [2020, 2020, 2021, 2021], "crab": [1, 3, 7, 9]})
    >>> result = standardize(records, CpueModel(formula="crab ~ year", family="poisson"))
    >>> result.index["index"].round(6).to_list()
    [0.5, 2.0]
    """
    records = checked(records, model)
    if records.is_empty():
        raise InputError("there are no records")
    kept, log = filtered(records, model)
    years = records.select("year").drop_nulls().unique()
    if model.years is not None:
        years = years.filter(pl.col("year").is_in(parse_years(model.years)))
    sample = Sample.of(kept, model)
    filters = pl.DataFrame(log, {"filter": pl.String, "n_removed": pl.Int64, "n_left": pl.Int64}, orient="row")
    return Standardization(kept, filters.with_row_index("step", 1), years, sample, *fit_parts(sample))


@dataclass(frozen=True)
class Standardization:
    records: pl.DataFrame  # those that passed the filters
    filters: pl.DataFrame
    _years: pl.DataFrame
    _sample: Sample
    _parts: list[Part]
    _tried: list[dict[str, Any]]

    def _estimate(self, parts: Sequence[Part]) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        sample = self._sample
        time, caught = sample.design.blocks[0], sample.catch > 0
        assert time.levels is not None
        some = sample.levels_with(time, caught)
        levels = combine(parts, ~sample.levels_with(time, sample.fishable & ~caught))
        years, known = time.levels["year"].to_numpy(), levels.known
        if len(set(years[known])) < min(2, len(set(years[some]))):
            raise InputError(
                "the year effects cannot be told apart from the other terms; drop the term that follows year"
            )
        if time.levels.width == 2:
            return area_sum(time.levels, levels, ~some & (not sample.positives_only), sample.model.area_weights)
        index = canonical(years[known], levels.log[known], levels.covariance[np.ix_(known, known)])
        return index if levels.probability is None else index.with_columns(p_positive=levels.probability[known]), None

    @cached_property
    def _final(self) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        return self._estimate(self._parts)

    @property
    def cells(self) -> pl.DataFrame | None:
        """For year:area, each cell's catch rate, its share of the year's index, and whether it was filled."""
        return self._final[1]

    @cached_property
    def index(self) -> pl.DataFrame:
        """By year: index and se_log, nominal CPUE scaled in the same way, the counts behind them, and flags."""
        sample, rate, index = self._sample, pl.col("rate"), pl.col("index")
        nominal = (
            self.records.select("year", rate=sample.catch / sample.effort)
            .group_by("year")
            .agg(
                nominal_cpue=rate.mean(),
                nominal_se=rate.std() / pl.len().sqrt(),
                n_records=pl.len(),
                n_zeros=(rate == 0).sum(),
            )
        )
        table = self._years.join(self._final[0], "year", "left").join(nominal, "year", "left")
        filled = [] if self.cells is None else self.cells.filter("filled")["year"].to_list()
        mean, delta = pl.col("nominal_cpue"), sample.model.family.startswith("delta")
        spread = (2 * pl.col("se_log")).exp()
        return table.sort("year").select(
            "year",
            index.fill_null(pl.when((mean == 0) & (not sample.positives_only)).then(0.0)),
            "se_log",
            (index / spread).alias("index_low"),
            (index * spread).alias("index_high"),
            (mean / mean.filter(index.is_not_null()).log().mean().exp()).alias("nominal"),
            "nominal_cpue",
            "nominal_se",
            pl.col("p_positive") if "p_positive" in table else pl.lit(None, pl.Float64).alias("p_positive"),
            pl.col("n_records", "n_zeros").fill_null(0),
            flags=flags(
                no_records=mean.is_null(),
                all_zero=mean == 0,
                confounded=(mean > 0) & index.is_null(),
                all_positive=(pl.col("n_zeros") == 0) & delta,
                cells_filled=pl.col("year").is_in(filled),
            ),
        )

    @cached_property
    def notes(self) -> list[str]:
        model = self._sample.model
        notes = [f"{count} records removed: {label}" for _, label, count, _ in self.filters.iter_rows() if count]
        notes += [note for part in self._parts for note in part_notes(self._sample, part)]
        for flag, meaning in _FLAGS.items():
            if years := self.index.filter(pl.col("flags").str.contains(flag))["year"].to_list():
                notes.append(f"{spell_years(years)}: {meaning}")
        for name in sorted(set(model.parsed.columns_of("plain")) - model.identifying):
            column = self.records[name]
            if column.dtype.is_numeric() and 2 < column.n_unique() <= 50 and (column % 1 == 0).all():
                notes.append(f"{name} holds numbers, so it is fitted as a slope; write C({name}) for a factor")
        if self.cells is not None and model.area_weights is None:
            notes.append("no area weights are given, so all areas count equally")
        return notes

    @cached_property
    def fits(self) -> pl.DataFrame:
        """Each part's terms and measures of fit."""
        rows = [
            {
                "part": part.name,
                "family": glm.family.name,
                "terms": " + ".join(glm.design.terms),
                "n_records": len(glm.y),
                "rank": glm.rank,
                "deviance": glm.deviance,
                "null_deviance": glm.null_deviance(),
                "log_likelihood": glm.log_likelihood(),
                "dispersion": glm.dispersion(pearson=self._sample.model.pearson_dispersion),
                "theta": glm.family.shape if glm.family.name == "negbin" else None,
                "power": glm.family.shape if glm.family.name == "tweedie" else None,
            }
            for part in self._parts
            for glm in [part.glm]
        ]
        return pl.DataFrame(rows, schema_overrides=dict.fromkeys(["log_likelihood", "theta", "power"], pl.Float64))

    @property
    def selection(self) -> pl.DataFrame:
        """Every candidate at every step of stepwise selection."""
        return pl.DataFrame(self._tried)

    @cached_property
    def steps(self) -> pl.DataFrame:
        """The index after each term is added."""
        terms = list(dict.fromkeys(term for part in self._parts for term in part.glm.design.terms))
        return pl.concat(
            self._estimate([with_terms(self._sample, part, terms[: step + 1]) for part in self._parts])[0].select(
                pl.lit(step).alias("step"), pl.lit(term).alias("term"), "year", "index", "se_log"
            )
            for step, term in enumerate(terms)
        )

    def _terms(self) -> Iterator[tuple[Part, str, list[pl.Expr]]]:
        for part in self._parts:
            for term in part.glm.design.terms[1:]:
                yield part, term, [pl.lit(part.name).alias("part"), pl.lit(term).alias("term"), pl.all()]

    @cached_property
    def influence(self) -> pl.DataFrame:
        """Each term's influence by year, overall, and as a trend."""
        years = self.records["year"].to_numpy()
        tables = [influence.influence(part, term, years[part.rows]).select(own) for part, term, own in self._terms()]
        return pl.concat(tables or [pl.DataFrame()])

    def cdi(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """For each term, the effects of its levels; and the fitted records, each with its level's `position`."""
        model = self._sample.model
        columns = {term.name: term.columns for term in model.parsed.terms}
        for part, term, own in self._terms():
            records, named = self.records.filter(part.rows), bool(model.identifying & set(columns[term]))
            codes, labels = influence.bins(part, term, records[columns[term][0]], identifying=named)
            yield influence.effects(part, term, codes, labels).select(own), records.with_columns(position=codes + 1)

    @property
    def effects(self) -> pl.DataFrame:
        """Each level's multiplier against the mean record. Vessels and other identifiers are pooled in groups."""
        return pl.concat([effects for effects, _ in self.cdi()] or [pl.DataFrame()])

    @cached_property
    def residuals(self) -> pl.DataFrame:
        """For each fitted record, by its `row` in `records`: deviance and seeded quantile residuals."""
        random = np.random.default_rng(self._sample.model.seed)
        return pl.concat(
            pl.DataFrame(
                {
                    "row": np.flatnonzero(part.rows),
                    "observed": glm.y,
                    "fitted": glm.mu,
                    "deviance_residual": glm.family.statsmodels().resid_dev(glm.y, glm.mu),
                    "quantile_residual": quantile_residuals(glm, random),
                }
            ).select(pl.lit(part.name).alias("part"), self.records["year"].filter(part.rows), pl.all())
            for part in self._parts
            for glm in [part.glm]
        )
