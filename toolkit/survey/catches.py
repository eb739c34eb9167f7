"""Each tow's catch of one category, and its contribution to the index."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from ..errors import InputError, row_problems
from .crab import with_columns_present
from .design import Design, expand_crab, expand_tows

_NUMBER, _KG = pl.col("catch_number"), pl.col("catch_kg")


def catches_from_crab(tows: pl.DataFrame, crab: pl.DataFrame, sexes: Sequence[str], design: Design) -> pl.DataFrame:
    """Add up selected crab by tow. A tow with none is a zero.

    A crab with no weight takes the mean weight of that year's weighed crab, and its tow is `filled`.
    """
    tows = expand_tows(tows.drop("catch_number", "catch_kg", strict=False), sexes, design)
    number, weight = pl.col("sampling_factor"), pl.col("weight_kg")
    counted = expand_crab(crab.select("tow_id", "sex", "sampling_factor", "weight_kg"), tows)
    mean_kg = (number * weight).sum().over("year") / number.filter(weight.is_not_null()).sum().over("year")
    counted = counted.with_columns(
        kg=number * weight.fill_null(mean_kg) if counted["weight_kg"].has_nulls() else number * weight
    )
    by_tow = counted.group_by("tow_id").agg(
        catch_number=number.sum(),
        catch_kg=pl.col("kg").sum(),
        abundance=(number * pl.col("expansion")).sum(),
        biomass_t=(pl.col("kg") * pl.col("expansion")).sum() / 1000,
        filled=(weight.is_null() & pl.col("kg").is_not_nan()).any(),
    )
    totals = pl.col("catch_number", "catch_kg", "abundance", "biomass_t")
    return tows.join(by_tow, on="tow_id", how="left", maintain_order="left").with_columns(
        totals.fill_null(0).fill_nan(None), pl.col("filled").fill_null(False)
    )


def catches_from_totals(tows: pl.DataFrame, sexes: Sequence[str], design: Design) -> pl.DataFrame:
    """Use the catch that each tow reports, keeping "none caught" apart from "not recorded".

    A tow with neither number nor weight is left out. One with only one of them gets the other from
    that year's mean weight, and is `filled`; a zero beside a positive value counts as not recorded.
    """
    tows = with_columns_present(tows, {"catch_number": pl.Float64, "catch_kg": pl.Float64})
    tows = tows.with_columns(_NUMBER.cast(pl.Float64).fill_nan(None), _KG.cast(pl.Float64).fill_nan(None))
    if negative := row_problems(tows.filter((_NUMBER < 0) | (_KG < 0)), None, "tow {tow_id} has a negative catch"):
        raise InputError(negative)
    recorded = tows.filter(_NUMBER.is_not_null() | _KG.is_not_null())
    if recorded.is_empty():
        raise InputError("the tows carry no catch: give specimens, or a catch_number or catch_kg column")
    if design.retows == "females" and len(sexes) > 1 and (tows["tow_type"] == "retow").any():
        raise InputError("re-tows count for females only: say which sex these catch totals are")
    both = (_NUMBER > 0) & (_KG > 0)
    mean_kg = (_KG.filter(both).sum() / _NUMBER.filter(both).sum()).over("year").fill_nan(None)
    no_number = (_KG > 0).fill_null(False) & (_NUMBER.fill_null(0) == 0)
    no_weight = (_NUMBER > 0).fill_null(False) & (_KG.fill_null(0) == 0)
    recorded = recorded.with_columns(
        catch_number=pl.when(no_number).then(_KG / mean_kg).otherwise(_zero_if_measured(_NUMBER)),
        catch_kg=pl.when(no_weight).then(_NUMBER * mean_kg).otherwise(_zero_if_measured(_KG)),
        filled=(no_number | no_weight) & mean_kg.is_not_null(),
    )
    expansion = pl.col(f"expansion_{sexes[0]}")
    return expand_tows(recorded, sexes, design).with_columns(
        abundance=_NUMBER * expansion, biomass_t=_KG * expansion / 1000
    )


def _zero_if_measured(catch: pl.Expr) -> pl.Expr:
    """A blank beside a zero is a zero, unless the survey never recorded this measure."""
    return catch.fill_null(pl.when(catch.is_not_null().any()).then(0.0))
