"""[breakpoints], [retros], [jitters], [profiles], [self_tests], [posteriors] and [projections]: analyses of a fit."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import polars as pl
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from crabstock.toolkit.breakpoints import Curve, find_breakpoints
from crabstock.toolkit.errors import InputError
from crabstock.toolkit.model.settings import Units
from crabstock.toolkit.parallel import Workers, require
from crabstock.toolkit.projection.settings import Projection
from crabstock.toolkit.settings import Years
from crabstock.toolkit.units import factor

from ..config import one_file
from ..model_data import read_data
from ..pipeline import Entry, Pipeline, Step, Tables, notes_table
from .fits import restore

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Assessment, Estimate
    from crabstock.toolkit.review.refits import Review

Runs = Annotated[int, Field(ge=1, le=100_000)]
_BIOMASS = re.compile(r"(mmb|bmsy|ofl|ofl_retained|abc|target_biomass|retained_catch|total_dead_catch)(_p\d\d)?")
_NUMBERS = ("recruits", "mean_male_recruits", "fitted")
_STATISTICS = ("truth", "mean", "sd", "q025", "q25", "median", "q75", "q975")


class ReviewEntry(Entry):
    """An analysis that starts from a fit. Commands use these too, with a model file in place of `fit`."""

    fit: str
    prefix: ClassVar[str]

    def check(self, assessment: Assessment) -> None:
        """Refuse what can be refused before any fitting."""

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        raise NotImplementedError

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        return self.step(name, pipeline, self.review, [])

    def step(self, name: str, pipeline: Pipeline, review: Callable[..., Review], inputs: list[object]) -> Step:
        fit, entry = pipeline.result("fits", self.fit), pipeline.entry("fits", self.fit)

        def run() -> Tables:
            assessment = entry.assessment(self.fit, pipeline)
            self.check(assessment)
            if not fit["result.fits"]["converged"].item():
                return notes_table([f"not run, because fits.{self.fit} did not converge"])
            workers = Workers(pipeline.jobs, pipeline.scheduler, lambda text: pipeline.progress(f"{name} {text}"))
            found = review(assessment, restore(assessment, fit), workers)
            tables = {}
            for key, table in found.tables.items():
                if key == "theta":  # for later steps only
                    tables["_theta"] = table
                else:
                    converted = in_tonnes(table, assessment.model.settings.units)
                    tables[f"result.{self.prefix}_{key}"] = converted.with_columns(fit=pl.lit(self.fit))
            return tables | notes_table(found.notes)

        return Step([self, fit, *inputs], run, lambda: self.check(entry.assessment(self.fit, pipeline)))


def in_tonnes(table: pl.DataFrame, units: Units) -> pl.DataFrame:
    """Biomass columns in tonnes, and named so; numbers in crab. A long table's statistics follow their quantity."""
    tonnes, weighed = factor(units.biomass, "t"), [name for name in table.columns if _BIOMASS.fullmatch(name)]
    table = table.with_columns(
        pl.col(weighed) * tonnes, pl.col([name for name in _NUMBERS if name in table]) * factor(units.numbers, "crab")
    )
    if "quantity" in table:
        is_biomass = pl.col("quantity").str.contains(f"^{_BIOMASS.pattern}$") & (
            pl.col("kind") != "parameter" if "kind" in table else True
        )
        table = table.with_columns(
            pl.col([name for name in _STATISTICS if name in table]) * pl.when(is_biomass).then(tonnes).otherwise(1)
        )
    return table.rename({name: f"{name}_t" for name in weighed})


class RetroEntry(ReviewEntry):
    prefix = "retro"
    peels: PositiveInt = 5

    def check(self, assessment: Assessment) -> None:
        from crabstock.toolkit.review.retro import check_peels

        check_peels(assessment.model, self.peels)

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.retro import retrospective

        return retrospective(assessment, base, self.peels, workers)


class JitterEntry(ReviewEntry):
    prefix = "jitter"
    runs: Runs = 50
    sd: Annotated[float, Field(gt=0, le=10)] = 0.1
    seed: NonNegativeInt = 1

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.jitter import jitter

        return jitter(assessment, base, self.runs, self.sd, self.seed, workers)


class ProfileEntry(ReviewEntry):
    prefix = "profile"
    parameter: str
    values: list[float] = []

    def check(self, assessment: Assessment) -> None:
        from crabstock.toolkit.review.profile import find_parameter

        find_parameter(assessment, self.parameter)

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.profile import profile

        return profile(assessment, base, self.parameter, self.values, workers)


class SelfTestEntry(ReviewEntry):
    prefix = "self_test"
    runs: Runs = 100
    seed: NonNegativeInt = 1

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.self_test import self_test

        return self_test(assessment, base, self.runs, self.seed, workers)


class PosteriorEntry(ReviewEntry):
    prefix = "posterior"
    draws: Annotated[int, Field(ge=10, le=100_000)] = 2000
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    tune: Annotated[int, Field(ge=10, le=100_000)] = 400
    seed: NonNegativeInt = 1

    def check(self, assessment: Assessment) -> None:
        require("nutpie", "mcmc", load=False)

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.posterior import sample_posterior

        return sample_posterior(assessment, base, self.draws, self.chains, self.tune, self.seed, workers)


class ProjectionEntry(ReviewEntry, Projection):
    prefix = "projection"
    posterior: str | None = None

    def check(self, assessment: Assessment) -> None:
        from crabstock.toolkit.projection.run import completed

        completed(assessment, self)

    def review(
        self, assessment: Assessment, base: Estimate, workers: Workers, thetas: pl.DataFrame | None = None
    ) -> Review:
        from crabstock.toolkit.projection.run import project

        return project(assessment, base, self, None if thetas is None else thetas.to_numpy(), workers)

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        if self.posterior is None:
            return super().plan(name, pipeline)
        if pipeline.entry("posteriors", self.posterior).fit != self.fit:
            raise InputError(f"posteriors.{self.posterior} is not of fits.{self.fit}")
        draws = pipeline.result("posteriors", self.posterior)

        def review(assessment: Assessment, base: Estimate, workers: Workers) -> Review:
            found = self.review(assessment, base, workers, draws["_theta"])
            doubts = [f"in its posterior, {note}" for note in draws["meta.notes"]["note"]]
            return replace(found, notes=found.notes + doubts)

        return self.step(name, pipeline, review, [draws])


class BreakpointEntry(ReviewEntry):
    prefix = "breakpoint"
    fit: str = ""
    file: str | None = None
    stock: str | None = None
    lag: Annotated[int, Field(ge=0, le=30)]
    models: Annotated[list[Curve], Field(min_length=1)] = ["ricker", "beverton-holt"]
    years: Years | None = None
    tonnes_per_unit: PositiveFloat | None = None
    crab_per_unit: PositiveFloat | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.fit) == bool(self.file):
            raise ValueError("give fit or file, not both")
        if (self.tonnes_per_unit is None or self.crab_per_unit is None) == bool(self.file):
            raise ValueError("a file needs tonnes_per_unit and crab_per_unit, to say what its mmb and recruits are in")
        return self

    def review(self, assessment: Assessment, base: Estimate, workers: Workers) -> Review:
        from crabstock.toolkit.review.regimes import regimes

        return regimes(assessment, base, self.lag, self.models, self.years)

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        if self.file is None:
            return super().plan(name, pipeline)
        table = read_data(one_file(self.file, pipeline.project.folder), "stock_recruit")
        table = table.with_columns(pl.col("mmb") * self.tonnes_per_unit, pl.col("recruits") * self.crab_per_unit)

        def run() -> Tables:
            found = find_breakpoints(table, self.lag, self.models, self.years)
            return {
                "result.breakpoint_fits": found.fits,
                "result.breakpoint_points": found.points.rename({"mmb": "mmb_t"}),
            }

        return Step([self, table], run)
