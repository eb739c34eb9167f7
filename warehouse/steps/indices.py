"""[indices] and [compositions]: a survey's tows and crab become estimates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import polars as pl
from pydantic import Field, PositiveFloat, model_validator

from crabstock.toolkit import survey as toolkit
from crabstock.toolkit.errors import InputError
from crabstock.toolkit.settings import Rising
from crabstock.toolkit.spatial import SpatialModel
from crabstock.toolkit.survey import Category
from crabstock.toolkit.survey.crab import Attribute

from ..failures import NotConvergedError
from ..pipeline import Entry, Pipeline, Result, Step, Tables, notes_table
from .surveys import SurveyData


class _OfSurvey(Entry, Category):
    survey: str

    @property
    def category(self) -> Category:
        return Category(**self.model_dump(include=set(Category.model_fields)))

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        result = pipeline.result("surveys", self.survey)

        def data() -> SurveyData:
            return pipeline.entry("surveys", self.survey).data(result, pipeline)

        return self.step(name, [self, result], data, pipeline.progress)

    def step(
        self, name: str, inputs: list[Any], data: Callable[[], SurveyData], progress: Callable[[str], None]
    ) -> Step:
        return Step(inputs, lambda: self.estimate(data()))

    def estimate(self, data: SurveyData) -> Tables:
        raise NotImplementedError


class IndexEntry(_OfSurvey):
    categories: dict[str, Category] = {}
    method: Literal["design", "spatial"] = "design"
    spatial: SpatialModel | None = None

    @model_validator(mode="after")
    def _settings_suit_the_method(self) -> Self:
        if self.spatial and self.method != "spatial":
            raise ValueError('the settings under spatial need method = "spatial"')
        return self

    def step(
        self, name: str, inputs: list[Any], data: Callable[[], SurveyData], progress: Callable[[str], None]
    ) -> Step:
        if self.method == "design":
            return super().step(name, inputs, data, progress)

        def verify(result: Result) -> None:
            failed = result["result.spatial_fits"].filter(~pl.col("converged"))["category", "verdict"].rows()
            if failed:
                raise NotConvergedError("\n".join(f"indices.{name}, {own}: {verdict}" for own, verdict in failed))

        return Step(
            inputs, lambda: self._modelled(data(), lambda text: progress(f"indices.{name}: {text}")), verify=verify
        )

    def _modelled(self, data: SurveyData, progress: Callable[[str], None]) -> Tables:
        index = data.spatial(self.named_categories(), self.spatial or SpatialModel(), progress)
        own = ("fits", "parameters", "density", "distribution", "residuals")
        ends = "^(abundance|biomass)(_lower|_upper)?(_t)?$"
        return {
            "result.survey_index": index.stock,
            "result.survey_strata": index.strata,
            "result.survey_tows": index.design_based.tows,
            "result.spatial_design_based": index.design_based.stock.select("category", "year", ends),
            **{f"result.spatial_{table}": getattr(index, table) for table in own},
            **notes_table(index.notes),
        }

    def named_categories(self) -> dict[str, Category]:
        """Each named category inherits what the index itself says."""
        own = {
            name: self.category.model_copy(update=c.model_dump(exclude_unset=True))
            for name, c in self.categories.items()
        }
        return own or {"all": self.category}

    def estimate(self, data: SurveyData) -> Tables:
        index = data.index(self.named_categories())
        tables = {
            "result.survey_index": index.stock,
            "result.survey_strata": index.strata,
            "result.survey_tows": index.tows,
        }
        if shares := list(self._shares(data)):
            tables["result.survey_shares"] = pl.concat(shares)
        return tables | notes_table(index.notes)

    def _shares(self, data: SurveyData) -> Any:
        """Shares by shell condition, and for females by clutch, wherever the crab have them."""
        for name, category in self.named_categories().items():
            attributes: dict[Attribute, Category] = {"shell_condition": category}
            if category.sex != "male":
                attributes["clutch"] = category.model_copy(update={"sex": "female"})
            for attribute, chosen in attributes.items():
                if data.specimens is not None and data.specimens[attribute].null_count() < data.specimens.height:
                    shares = toolkit.composition(
                        data.tows,
                        data.specimens,
                        category=chosen,
                        by=[attribute],
                        design=data.method,
                        biology=data.method,
                    )
                    yield shares.select(
                        "year",
                        "abundance",
                        category=pl.lit(name),
                        attribute=pl.lit(attribute),
                        code=attribute,
                        share="proportion",
                    )


class CompositionEntry(_OfSurvey):
    size_edges_mm: Rising = []
    plus_group: bool = True
    stages: dict[str, Category | list[Category]] = {}
    by: list[Annotated[Attribute, Field(pattern="^(sex|maturity|shell)$")]] = []
    sample_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    sample_cap: PositiveFloat = 200

    def estimate(self, data: SurveyData) -> Tables:
        if data.specimens is None:
            raise InputError("a composition needs a survey with specimens")
        options = {
            name: getattr(self, name)
            for name in ("size_edges_mm", "plus_group", "stages", "by", "sample_share", "sample_cap")
        }
        table = toolkit.composition(
            data.tows, data.specimens, category=self.category, design=data.method, biology=data.method, **options
        )
        lower = (
            pl.Series(self.size_edges_mm, dtype=pl.Float64).gather(table["class"] - 1)
            if self.size_edges_mm
            else pl.lit(None, pl.Float64)
        )
        return {"result.survey_compositions": table.with_columns(min_size_mm=lower)}
