"""The tows that a spatial model sees: those of the design-based index, each with a position and a density."""

from __future__ import annotations

import polars as pl

from ..survey import SurveyIndex
from .positions import checked_positions

DENSITIES = {"abundance": "density_per_km2", "biomass_t": "density_kg_per_km2"}
_CARRIED = ["tow_type", "depth_m", "bottom_temperature_c", "file", "line"]


def strata_of(index: SurveyIndex) -> pl.DataFrame:
    return index.strata.select("year", "stratum", "n_stations", stratum_km2="area_km2")


def samples(index: SurveyIndex, tows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """`tows` are the checked tows behind the index, from which come covariates and each row's place in its file."""
    used = index.tows.join(tows.select("tow_id", *(c for c in _CARRIED if c in tows)), on="tow_id")
    used = used.join(strata_of(index), on=["year", "stratum"]).sort("year", "stratum", "station", "tow_id")
    # Where both sexes count, a station's first tow holds its males and its re-tow its females: one sample between them.
    station, retow = ["year", "stratum", "station"], pl.col("tow_type") == "retow"
    split = retow.any().over(station) & (~retow).any().over(station)
    used = used.with_columns(
        pl.col(column) + pl.when(split).then(pl.col(column).filter(retow).mean().over(station)).otherwise(0)
        for column in DENSITIES.values()
    ).filter(~(split & retow))
    return checked_positions(used.with_columns(caught=pl.max_horizontal(*DENSITIES.values()) > 0))
