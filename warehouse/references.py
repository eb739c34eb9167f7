"""Where a model's series come from: a file, or by name a result of the project around the model."""

from __future__ import annotations

from typing import Any, Self

import polars as pl
from pydantic import model_validator

from crabstock.toolkit.errors import InputError, unknown
from crabstock.toolkit.model import ModelSettings
from crabstock.toolkit.units import UNITS, factor

from .layout import Dialect, Texts
from .pipeline import Pipeline


class DataFile(Dialect):
    """A CSV file, or the part of one that `where` picks."""

    file: str | None = None
    where: dict[str, Texts] = {}
    columns: dict[str, str] = {}
    classes: list[str] = []


class DataReference(DataFile):
    """A file, or a result of the same project by name."""

    index: str | None = None
    category: str | None = None
    composition: str | None = None

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        sources = ["file", "index", "composition"]
        if sum(getattr(self, source) is not None for source in sources) != 1:
            raise ValueError(f"give exactly one of {', '.join(sources)}")
        return self


def from_project(
    pipeline: Pipeline, reference: DataReference, section: str, entry: Any, model: ModelSettings
) -> pl.DataFrame:
    if reference.index is not None and section == "indices":
        return _survey_index(pipeline.result("indices", reference.index)["result.survey_index"], reference, entry.unit)
    if reference.composition is not None and section == "compositions":
        return _composition(pipeline.result("compositions", reference.composition)["result.survey_compositions"], model)
    raise InputError(f"this kind of result cannot serve in [{section}]")


def _survey_index(index: pl.DataFrame, reference: DataReference, unit: str) -> pl.DataFrame:
    categories = index["category"].unique(maintain_order=True).to_list()
    if reference.category not in categories and (reference.category or len(categories) > 1):
        raise InputError(unknown("category", reference.category or "", categories))
    index = index.filter(pl.col("category") == (reference.category or categories[0]))
    weighed = unit in UNITS["biomass"] or unit == "relative_biomass"
    value, cv, own = ("biomass_t", "biomass_cv", "t") if weighed else ("abundance", "abundance_cv", "crab")
    return index.select("year", value=pl.col(value) * (1 if unit.startswith("relative") else factor(own, unit)), cv=cv)


def _composition(table: pl.DataFrame, model: ModelSettings) -> pl.DataFrame:
    own = model.size_edges_mm[:-1]
    edges = table["min_size_mm"].drop_nulls().unique().sort().to_list()
    if table["class"].n_unique() != len(own) or edges not in ([], own):
        raise InputError("the composition's classes are not the model's size classes")
    return table.drop("abundance", "label", "min_size_mm", strict=False)
