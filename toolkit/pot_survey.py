"""Crab per pot in a stratified pot survey, by stage. docs/pot-survey.md gives the equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from .errors import InputError, Problems, failing_rows
from .flags import flags
from .survey.crab import Biology, Category, describe_crab, select_crab, with_columns_present

__all__ = ["PotIndex", "combine_strata", "pot_cpue"]

Stages = Mapping[str, Category | list[Category]]


@dataclass(frozen=True)
class PotIndex:
    index: pl.DataFrame  # by stage and year
    strata: pl.DataFrame
    pots: pl.DataFrame  # each pot's catch of each stage, zeros included
    notes: list[str]


def combine_strata(strata: pl.DataFrame) -> pl.DataFrame:
    """Area-weighted means by stage and year, from each stratum's area_km2, n_pots, cpue and se.

    `se` is design-based. `agency_se`, Southeast Alaska's, also holds the differences between strata.
    A stratum with one pot adds no variance of its own.
    """
    share, mean, n = pl.col("area_km2") / pl.sum("area_km2"), pl.col("cpue"), pl.col("n_pots")
    variance, overall = pl.col("se").fill_null(0) ** 2, (share * mean).sum()
    among_pots = (share * ((n - 1) * variance + (mean - overall) ** 2)).sum()
    return (
        strata.group_by("stage", "year", maintain_order=True)
        .agg(
            cpue=overall,
            se=pl.when(pl.col("se").is_not_null().any()).then((share**2 * variance).sum().sqrt()),
            agency_se=pl.when(n.sum() > 1).then((among_pots / (n.sum() - 1)).sqrt()),
            n_pots=n.sum(),
            area_km2=pl.sum("area_km2"),
            single_pot=(n == 1).any(),
        )
        .with_columns(cv=pl.when(mean > 0).then(pl.col("se") / mean))
    )


def pot_cpue(
    pots: pl.DataFrame,
    specimens: pl.DataFrame,
    stages: Stages | None = None,
    strata: pl.DataFrame | None = None,
    biology: Biology | None = None,
) -> PotIndex:
    """Mean catch per pot. Without `stages`, the specimens' own `stage` is used; without `strata`, there is one."""
    pots, listed = _with_areas(pots, strata)
    crab, notes = _staged(specimens.join(pots.select("pot_id", "year"), "pot_id"), stages or {}, biology or Biology())
    names = pl.DataFrame({"stage": list(stages) if stages else crab["stage"].unique().sort()}, {"stage": pl.String})
    factor, kg, caught = pl.col("sampling_factor"), pl.col("weight_kg"), pl.col("crab")
    counts = (
        names.join(pots.select("year", "stratum", "area_km2", "pot_id"), how="cross", maintain_order="left_right")
        .join(
            crab.group_by("stage", "pot_id").agg(crab=factor.sum()), ["stage", "pot_id"], "left", maintain_order="left"
        )
        .with_columns(caught.fill_null(0))
    )
    by_stratum = (
        counts.sort("year", "stratum", maintain_order=True)
        .group_by("stage", "year", "stratum", maintain_order=True)
        .agg(pl.first("area_km2"), n_pots=pl.len(), cpue=caught.mean(), se=caught.std() / pl.len().sqrt())
    )
    totals = counts.group_by("stage", "year").agg(caught.sum(), n_zeros=(caught == 0).sum())
    weights = (
        crab.drop_nulls("weight_kg").group_by("stage", "year").agg(mean_weight_kg=(factor * kg).sum() / factor.sum())
    )
    index = (
        combine_strata(by_stratum)
        .join(totals, ["stage", "year"])
        .join(weights, ["stage", "year"], "left")
        .join(listed, "year")
    )
    tests = {
        "single_pot": pl.col("single_pot"),
        "unsampled_stratum": pl.col("area_km2") < pl.col("listed_km2") * (1 - 1e-9),
    }
    index = (
        index.with_columns(flags=flags(**tests, all_zero=caught == 0))
        .drop("single_pot", "listed_km2")
        .sort("stage", "year")
    )
    if strata is None:
        index, by_stratum = (table.with_columns(area_km2=pl.lit(None, pl.Float64)) for table in (index, by_stratum))
    return PotIndex(index, by_stratum, counts.drop("area_km2"), notes)


def _with_areas(pots: pl.DataFrame, strata: pl.DataFrame | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each pot with its stratum's area, and the area of all strata in each year."""
    pots, years = with_columns_present(pots, {"stratum": pl.String}), pots.select("year").unique()
    if pots.is_empty():
        raise InputError("there are no usable pots")
    if strata is None:
        if pots["stratum"].drop_nulls().n_unique() > 1:
            raise InputError("the pots lie in several strata; give strata, with their areas")
        return pots.with_columns(area_km2=1.0), years.with_columns(listed_km2=1.0)
    strata = with_columns_present(strata, {"year": pl.Int32}).select("stratum", "year", area_km2="stratum_area_km2")
    always = strata.filter(pl.col("year").is_null()).drop("year").join(years, how="cross")
    areas = pl.concat([strata.drop_nulls("year"), always], how="diagonal_relaxed").unique(
        ["year", "stratum"], keep="first"
    )
    pots = pots.join(areas, ["year", "stratum"], "left", maintain_order="left")
    Problems(
        failing_rows(pots, [("stratum", pl.col("area_km2").is_null(), "the stratum '{stratum}' has no area")])
    ).raise_any()
    return pots, areas.group_by("year").agg(listed_km2=pl.sum("area_km2"))


def _staged(specimens: pl.DataFrame, stages: Stages, biology: Biology) -> tuple[pl.DataFrame, list[str]]:
    """The crab of each stage. Stages may overlap; within one, a crab that meets two of its rules counts once."""
    crab = describe_crab(with_columns_present(specimens, {"stage": pl.String}), biology)
    crab = crab.filter(pl.col("sampling_factor") > 0).with_row_index("_crab")  # a factor of 0 marks an empty pot
    if not stages:
        if crab["stage"].null_count() == crab.height:
            raise InputError("give stages, or specimens with a stage column")
        unstaged = crab["stage"].null_count()
        return crab.drop_nulls("stage"), [f"{unstaged} crab have no stage, and are left out"] if unstaged else []
    parts, notes = [], []
    for name, rules in stages.items():
        found = [select_crab(crab, rule, biology) for rule in (rules if isinstance(rules, list) else [rules])]
        if not found:
            raise InputError(f"the stage {name} has no rule")
        parts.append(
            pl.concat(rows for rows, _ in found).unique("_crab", maintain_order=True).with_columns(stage=pl.lit(name))
        )
        if unsure := max(count for _, count in found):
            notes.append(f"{name}: {unsure} crab lack a value that the stage's rule needs, and are left out")
    return pl.concat(parts), notes
