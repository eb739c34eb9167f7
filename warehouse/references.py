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
    interpolated: bool = False  # also take a spatial index's years without a survey
    composition: str | None = None
    pot_survey: str | None = None
    catch: str | None = None
    code: str | None = None
    catch_composition: str | None = None
    cpue: str | None = None

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        sources = ["file", "index", "composition", "pot_survey", "catch", "catch_composition", "cpue"]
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
    if reference.catch is not None and section == "catches":
        catch = pipeline.result("fisheries", reference.catch)["result.fishery_catch"]
        return _catch(catch, reference.code, entry, model.sexes)
    if reference.catch_composition is not None and section == "compositions":
        table = pipeline.result("catch_compositions", reference.catch_composition)["result.catch_compositions"]
        if table["part"][0] != entry.part:
            raise InputError(f"these are sizes of the {table['part'][0]} catch, but the series' part is {entry.part}")
        return _composition(table.drop("fishery", "part", "n_measured", "n_vessels", "public"), model)
    if section == "indices" and (reference.cpue is not None or reference.pot_survey is not None):
        return _catch_rates(pipeline, reference, entry.unit)
    raise InputError(f"this kind of result cannot serve in [{section}]")


def _catch(catch: pl.DataFrame, code: str | None, entry: Any, sexes: int) -> pl.DataFrame:
    """One part of one fishery's catch. A year that is unknown stays null, for the model to refuse or leave out."""
    if code is not None and code not in catch["fishery"]:
        raise InputError(unknown("fishery", code, catch["fishery"].unique()))
    if entry.shell or entry.maturity:
        raise InputError("a fishery's catch is not divided by shell or maturity")
    catch = catch.filter(pl.col("directed") if code is None else pl.col("fishery") == code)
    unsexed = ~pl.col("sex").is_in(["male", "female"])
    if entry.sex and sexes == 2 and catch.select(unsexed.any()).item():
        raise InputError("some of this catch has no sex, so the series cannot name one")
    if sex := entry.sex or ("male" if sexes == 1 else None):
        catch = catch.filter((pl.col("sex") == sex) | unsexed)
    weighed = entry.unit in UNITS["biomass"]
    value, spread = (
        pl.col(f"{entry.part}_{'t' if weighed else 'number'}"),
        f"{entry.part}{'' if weighed else '_number'}_cv",
    )
    # The sexes share their sampled pots, so their errors are added as if they moved together.
    cv = (pl.col(spread) * value).sum() / value.sum() if spread in catch else pl.lit(0.0)
    total = pl.when(value.null_count() == 0).then(value.sum() * factor("t" if weighed else "crab", entry.unit))
    return catch.group_by("year", maintain_order=True).agg(value=total, cv=pl.when(cv.fill_nan(0) > 0).then(cv))


def _catch_rates(pipeline: Pipeline, reference: DataReference, unit: str) -> pl.DataFrame:
    if not unit.startswith("relative"):
        raise InputError("a catch rate is not an abundance: its unit should be relative_numbers or relative_biomass")
    if reference.cpue is not None:
        index = pipeline.result("cpue", reference.cpue)["result.cpue_index"]
        return index.select("year", value="index", log_sd="se_log")
    index = _one(
        pipeline.result("pot_surveys", str(reference.pot_survey))["result.pot_survey_index"], "stage", reference
    )
    return index.select(
        "year", "cv", value=pl.col("cpue") * (1 if unit == "relative_numbers" else pl.col("mean_weight_kg"))
    )


def _one(index: pl.DataFrame, column: str, reference: DataReference) -> pl.DataFrame:
    categories = index[column].unique(maintain_order=True).to_list()
    if reference.category not in categories and (reference.category or len(categories) > 1):
        raise InputError(unknown("category", reference.category or "", categories))
    return index.filter(pl.col(column) == (reference.category or categories[0]))


def _survey_index(index: pl.DataFrame, reference: DataReference, unit: str) -> pl.DataFrame:
    index = _one(index, "category", reference)
    if "interpolated" in index and not reference.interpolated:
        index = index.filter(~pl.col("interpolated"))
    weighed = unit in UNITS["biomass"] or unit == "relative_biomass"
    value, cv, own = ("biomass_t", "biomass_cv", "t") if weighed else ("abundance", "abundance_cv", "crab")
    return index.select("year", value=pl.col(value) * (1 if unit.startswith("relative") else factor(own, unit)), cv=cv)


def _composition(table: pl.DataFrame, model: ModelSettings) -> pl.DataFrame:
    own = model.size_edges_mm[:-1]
    edges = table["min_size_mm"].drop_nulls().unique().sort().to_list()
    if table["class"].n_unique() != len(own) or edges not in ([], own):
        raise InputError("the composition's classes are not the model's size classes")
    return table.drop("abundance", "label", "min_size_mm", strict=False)
