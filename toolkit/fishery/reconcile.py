"""Fish tickets beside the observers' records."""

from __future__ import annotations

import polars as pl

from ..flags import flags
from .frames import Frames
from .landings import LIVE
from .settings import CELL


def coverage(frames: Frames, lifts: pl.DataFrame, directed: str) -> pl.DataFrame:
    """By year and fishery: effort, the share of it observed, and where the two sources disagree."""
    vessels, pots = pl.col("vessel").drop_nulls().n_unique().replace(0, None), pl.col("sampled_pots")
    observed = frames.pots.group_by(CELL).agg(
        pots.sum(), vessels_observed=vessels, observer_legal_cpue=pl.sum("legal_males") / pots.sum()
    )
    landed = frames.tickets.filter(LIVE).group_by(CELL).agg(vessels_landing=vessels, _live=pl.sum("landed_number"))
    strangers = frames.pots.drop_nulls("vessel").join(frames.tickets, [*CELL, "vessel"], "anti")
    table = lifts.group_by(CELL).agg(pl.sum("pot_lifts"))
    for other in (observed, landed):
        table = table.join(other, CELL, "full", coalesce=True)
    table = table.join(strangers.group_by(CELL).agg(_strangers=vessels), CELL, "left")
    effort = pl.when(pl.col("pot_lifts") > 0).then("pot_lifts")
    unticketed = pl.when(pl.col("vessels_landing").is_not_null()).then(pl.col("_strangers").fill_null(0))
    return (
        table.fill_nan(None)
        .sort(CELL)
        .select(
            *CELL,
            "pot_lifts",
            pots.fill_null(0),
            (pots.fill_null(0) / effort).alias("coverage"),
            "vessels_landing",
            "vessels_observed",
            unticketed.alias("observed_without_tickets"),
            "observer_legal_cpue",
            ticket_cpue=pl.when(pl.col("fishery") == directed).then(pl.col("_live") / effort),
            flags=flags(
                no_sampled_pots=pots.fill_null(0) == 0,
                no_effort=effort.is_null(),
                more_sampled_than_lifted=pots > effort,
                observed_without_tickets=unticketed > 0,
            ),
        )
    )
