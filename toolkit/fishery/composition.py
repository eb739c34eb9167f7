"""Size compositions of the retained catch, from the dock, and of the total catch, from observers."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field, PositiveFloat

from ..errors import InputError, unknown
from ..settings import Rising, Settings
from .frames import Frames, complete, count_vessels
from .landings import LIVE
from .settings import Accounting, FisheryData


class CatchSizes(Settings):
    """A class holds its lower edge but not its upper one."""

    part: Literal["retained", "total"]
    size_edges_mm: Annotated[Rising, Field(min_length=2)]
    code: str | None = None  # the fishery, if it is not the directed one
    sex: Literal["male", "female"] = "male"
    plus_group: bool = True
    by: list[Literal["shell"]] = []
    weight_by: Literal["vessel", "area", "subfishery"] | None = None
    sample_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    sample_cap: PositiveFloat = 200


def catch_composition(data: FisheryData, settings: Accounting, sizes: CatchSizes) -> tuple[pl.DataFrame, list[str]]:
    """Proportions by year and size class, with zeros; and notes on the crab that were left out."""
    needed = replace(data, crab=None) if sizes.part == "retained" else data
    frames, code = complete(needed, settings.model_copy(update={"length_weight": []})), sizes.code or settings.directed
    if code not in settings.handling_mortality:
        raise InputError(unknown("fishery", code, settings.handling_mortality))
    crab = (frames.dockside if sizes.part == "retained" else frames.crab).filter(fishery=code, sex=sizes.sex)
    known = crab.drop_nulls(["size_mm", *sizes.by])
    left_out = {"have no size or shell condition": _lost(crab, known)}
    crab = known.with_columns(weight="number")
    if sizes.weight_by:
        crab = _catch_weighted(known, _stratum_catch(frames, code, sizes), sizes.weight_by)
        left_out[f"are from no {sizes.weight_by} with a known catch"] = _lost(known, crab)
    edges = np.array(sizes.size_edges_mm)
    classes = pl.Series(np.searchsorted(edges[:-1] if sizes.plus_group else edges, crab["size_mm"].to_numpy(), "right"))
    inside = crab.with_columns(classes.cast(pl.Int32).alias("class")).filter(
        pl.col("class").is_between(1, len(edges) - 1), pl.col("weight") > 0
    )
    left_out["lie outside the size classes"] = _lost(crab, inside)
    if inside.is_empty():
        raise InputError(f"no {sizes.sex} crab of these sizes were measured in the {sizes.part} catch of {code}")
    return _proportions(inside, sizes).with_columns(
        fishery=pl.lit(code), part=pl.lit(sizes.part), sex=pl.lit(sizes.sex)
    ), [f"{count:.0f} measured crab {why}, and are left out" for why, count in left_out.items() if count]


def _lost(before: pl.DataFrame, after: pl.DataFrame) -> float:
    return float(before["number"].sum()) - float(after["number"].sum())


def _stratum_catch(frames: Frames, code: str, sizes: CatchSizes) -> pl.DataFrame:
    """Crab landed in each stratum; or for the total catch, its observed catch rate times its pot lifts."""
    keys, tickets = ["year", str(sizes.weight_by)], frames.tickets.filter(fishery=code)
    if sizes.part == "retained":
        return tickets.group_by(keys).agg(catch=pl.sum("landed_number") + pl.sum("deadloss_number"))
    counted = pl.col("females") if sizes.sex == "female" else pl.col("sublegal_males") + pl.col("legal_males")
    rates = frames.pots.filter(fishery=code).group_by(keys).agg(rate=counted.sum() / pl.sum("sampled_pots"))
    lifts = tickets.filter(LIVE).group_by(keys).agg(pl.sum("pot_lifts"))
    return rates.join(lifts, keys).select(*keys, catch=pl.col("rate") * pl.col("pot_lifts"))


def _catch_weighted(crab: pl.DataFrame, catch: pl.DataFrame, stratum: str) -> pl.DataFrame:
    matched = crab.join(catch.filter(pl.col("catch") > 0), ["year", stratum])
    if matched.is_empty() and crab.height:
        raise InputError(f"weighting by {stratum} needs that column in both the measured crab and the tickets")
    return matched.with_columns(weight=pl.col("number") * pl.col("catch") / pl.sum("number").over("year", stratum))


def _proportions(crab: pl.DataFrame, sizes: CatchSizes) -> pl.DataFrame:
    keys, lower = ["year", *sizes.by, "class"], sizes.size_edges_mm[:-1]
    grid = crab.group_by("year").agg(n_measured=pl.sum("number")).join(count_vessels([crab], ["year"]), "year")
    if sizes.by:
        grid = grid.join(crab.select(sizes.by).unique(), how="cross")
    grid = grid.join(
        pl.DataFrame({"min_size_mm": lower}, {"min_size_mm": pl.Float64})
        .with_row_index("class", 1)
        .cast({"class": pl.Int32}),
        how="cross",
    )
    weight = pl.col("weight").fill_null(0)
    return (
        grid.join(crab.group_by(keys).agg(pl.sum("weight")), keys, "left")
        .with_columns(
            proportion=weight / weight.sum().over("year"),
            sample_size=(pl.col("n_measured") * sizes.sample_share).clip(upper_bound=sizes.sample_cap),
        )
        .drop("weight")
        .sort(keys)
    )
