"""How the surveyed crab divide among size classes, stages, shell conditions or clutch sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import polars as pl

from ..errors import InputError
from .crab import Attribute, Biology, Category, describe_crab, select_crab
from .design import Design, check_tows, expand_crab, expand_tows


def composition(
    tows: pl.DataFrame,
    specimens: pl.DataFrame,
    *,
    category: Category | None = None,
    size_edges_mm: Sequence[float] = (),
    plus_group: bool = True,
    stages: Mapping[str, Category | Sequence[Category]] | None = None,
    by: Sequence[Attribute] = (),
    design: Design | None = None,
    biology: Biology | None = None,
    sample_share: float = 0.5,
    sample_cap: float = 200,
) -> pl.DataFrame:
    """Area-swept abundance by year and class, as proportions that sum to 1 in each year with crab.

    Classes lie between `size_edges_mm` (the last also holds larger crab if `plus_group`), or are
    `stages` (a crab belongs to the first that fits it), and are split by the attributes in `by`.
    The input sample size is min(`sample_share` x crab measured, `sample_cap`), and never more than
    the crab measured.

    Returns year, the `by` columns, class (from 1), label, abundance, proportion, n_measured, n_tows
    and sample_size; the last three describe the whole year.
    """
    category, design, biology = category or Category(), design or Design(), biology or Biology()
    if size_edges_mm and stages:
        raise InputError("give size_edges_mm or stages, not both")
    tows = expand_tows(check_tows(tows, design, specimens), category.sexes, design)
    rules = {name: [s] if isinstance(s, Category) else s for name, s in (stages or {}).items()}
    needs = {name for rule in rules.values() for part in rule for name in part.needs}
    needs |= {"size_mm"} if size_edges_mm else set()
    crab, _ = select_crab(describe_crab(specimens, biology), category, biology, [*by, *sorted(needs & {"size_mm"})])
    for part in (part for rule in rules.values() for part in rule):
        select_crab(crab, part.model_copy(update={"sex": part.sex or category.sex}), biology)
    number, labels = _stage_classes(rules) if rules else size_classes(size_edges_mm, plus_group)
    crab = crab.with_columns(number.cast(pl.Int32).alias("class")).drop_nulls("class")
    crab = expand_crab(crab.select(*{"tow_id", "sex", "sampling_factor", "class", *by}), tows)
    counts = crab.group_by("year", *by, "class").agg(abundance=(pl.col("sampling_factor") * pl.col("expansion")).sum())
    samples = crab.group_by("year").agg(n_measured=pl.len(), n_tows=pl.col("tow_id").n_unique())
    cells = pl.DataFrame(
        {"class": range(1, len(labels) + 1), "label": labels}, schema={"class": pl.Int32, "label": pl.String}
    )
    if by:
        cells = counts.select(by).unique().join(cells, how="cross")
    return (
        samples.join(cells, how="cross")
        .join(counts, on=["year", *by, "class"], how="left")
        .with_columns(pl.col("abundance").fill_null(0))
        .sort("year", *by, "class")
        .select(
            *["year", *by, "class", "label", "abundance"],
            (pl.col("abundance") / pl.col("abundance").sum().over("year")).alias("proportion"),
            *["n_measured", "n_tows"],
            sample_size=(pl.col("n_measured") * min(float(sample_share), 1.0)).clip(upper_bound=sample_cap),
        )
    )


def size_classes(edges_mm: Sequence[float], plus_group: bool) -> tuple[pl.Expr, list[str]]:
    """The class of `size_mm`, from 1 and null outside the edges, and each class's label."""
    if not edges_mm:
        return pl.lit(1), ["all"]
    if len(edges_mm) < 2 or any(a >= b for a, b in pairwise(edges_mm)):
        raise InputError("size_edges_mm needs two or more rising values")
    size = pl.col("size_mm")
    labels = [f"{a:g}-{b:g}" for a, b in pairwise(edges_mm)]
    inside = size >= edges_mm[0]
    if plus_group:
        labels[-1] = f"{edges_mm[-2]:g}+"
    else:
        inside &= size < edges_mm[-1]
    return pl.when(inside).then(pl.sum_horizontal(size >= edge for edge in edges_mm[:-1])), labels


def _stage_classes(rules: Mapping[str, Sequence[Category]]) -> tuple[pl.Expr, list[str]]:
    number = pl.lit(None, pl.Int32)
    for index, rule in reversed(list(enumerate(rules.values(), 1))):
        fits = pl.any_horizontal(part.test() for part in rule)
        number = pl.when(fits).then(index).when(~fits).then(number)  # null where the record cannot tell
    return number, list(rules)
