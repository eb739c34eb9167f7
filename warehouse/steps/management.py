"""[management]: past years' limits and earlier assessments, for the views to set against this one."""

from __future__ import annotations

from typing import Annotated

import polars as pl
from pydantic import Field

from crabstock.toolkit.errors import InputError, setting
from crabstock.toolkit.model.settings import BiomassUnit, Weight, Year
from crabstock.toolkit.settings import Settings
from crabstock.toolkit.units import factor

from ..pipeline import Entry, Pipeline, Step, Tables


class Specification(Settings):
    year: Year
    msst: Weight | None = None
    mmb: Weight | None = None
    tac: Weight | None = None
    abc: Weight | None = None
    ofl: Weight | None = None
    retained: Weight | None = None
    dead: Weight | None = None


class PastAssessment(Settings):
    first_year: Year
    mmb: Annotated[list[Weight], Field(min_length=1)]


class Management(Entry):
    unit: BiomassUnit
    stock: str | None = None
    fit: str | None = None
    fishery: str | None = None
    years: list[Specification] = []
    assessments: dict[str, PastAssessment] = {}

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        for section, key in (("fits", "fit"), ("fisheries", "fishery")):
            with setting("management", name, key):
                if getattr(self, key):
                    pipeline.entry(section, getattr(self, key))
        years = [row.year for row in self.years]
        if repeated := [year for year in years if years.count(year) > 1]:
            raise InputError(f"lists {repeated[0]} twice")

        def run() -> Tables:
            weights = [column for column in Specification.model_fields if column != "year"]
            limits = pl.DataFrame(
                [row.model_dump() for row in self.years], {"year": pl.Int32, **dict.fromkeys(weights, pl.Float64)}
            )
            past = [
                (label, year, mmb)
                for label, own in self.assessments.items()
                for year, mmb in enumerate(own.mmb, own.first_year)
            ]
            earlier = pl.DataFrame(past, {"assessment": pl.String, "year": pl.Int32, "mmb": pl.Float64}, orient="row")
            tonnes, fit = factor(self.unit, "t"), pl.lit(self.fit, pl.String)
            return {
                "result.management_years": limits.select(
                    "year",
                    (pl.col(weights) * tonnes).name.suffix("_t"),
                    fit=fit,
                    catch_from=pl.lit(self.fishery, pl.String),
                ),
                "result.past_assessments": earlier.select("assessment", "year", mmb_t=pl.col("mmb") * tonnes, fit=fit),
            }

        return Step([self], run)
