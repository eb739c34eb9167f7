"""Retained catch and effort from fish tickets."""

from __future__ import annotations

import polars as pl

from .frames import Frames
from .settings import CELL, Accounting

LIVE = pl.col("delivery").fill_null("live") == "live"
_AMOUNTS = [f"{part}_{unit}" for part in ("landed", "deadloss") for unit in ("number", "t")]


def whole_sum(name: str) -> pl.Expr:
    """A sum that is null if any of its terms is."""
    return pl.when(pl.col(name).null_count() == 0).then(pl.sum(name))


def adjustments(settings: Accounting) -> pl.DataFrame:
    rows = [item.model_dump() | {"fishery": item.fishery or settings.directed} for item in settings.adjustments]
    amounts = dict.fromkeys(["retained_t", "retained_number", "pot_lifts"], pl.Float64)
    return pl.DataFrame(rows, {"year": pl.Int32, "fishery": pl.String, **amounts, "reason": pl.String})


def incidental_tickets(frames: Frames, settings: Accounting) -> pl.DataFrame:
    """What the directed fishery's tickets list as incidental, charged to the fishery in which it was taken."""
    amounts = {name: pl.col(f"incidental_{name}").fill_null(0) for name in _AMOUNTS}
    tickets = frames.tickets.filter(pl.col("fishery") == settings.directed, pl.sum_horizontal(amounts.values()) > 0)
    return tickets.with_columns(**amounts, fishery=pl.lit(settings.incidental_to or "incidental"))


def retained_catch(frames: Frames, settings: Accounting) -> pl.DataFrame:
    """Live crab, deadloss and personal use. Other fisheries' tickets are for other species, and give only effort."""
    tickets = pl.concat([frames.tickets.filter(fishery=settings.directed), incidental_tickets(frames, settings)])
    dead = {unit: pl.col(f"deadloss_{unit}").fill_null(0) for unit in ("number", "t")}
    rows = tickets.select(
        *CELL,
        retained_number=pl.col("landed_number") + dead["number"],
        retained_t=pl.col("landed_t") + dead["t"],
        deadloss_t=dead["t"] + pl.when(pl.col("delivery") == "deadloss").then("landed_t").otherwise(0),
    )
    added = adjustments(settings).select(*CELL, "retained_number", "retained_t", deadloss_t=0.0)
    return pl.concat([rows, added]).group_by(CELL).agg(map(whole_sum, ["retained_number", "retained_t", "deadloss_t"]))


def effort(frames: Frames, settings: Accounting) -> pl.DataFrame:
    """Pot lifts by subfishery: those stated beside the observers' sums, or else those of the tickets for live crab."""
    keys = [*CELL, "subfishery"]
    stated = frames.pots.drop_nulls("pot_lifts").select(*keys, "pot_lifts")
    tickets = frames.tickets.filter(LIVE).drop_nulls("pot_lifts").select(*keys, "pot_lifts")
    added = (
        adjustments(settings)
        .filter(pl.col("pot_lifts") != 0)
        .select(*CELL, subfishery="fishery", pot_lifts="pot_lifts")
    )
    return pl.concat([stated, tickets.join(stated, CELL, "anti"), added]).group_by(keys).agg(pl.sum("pot_lifts"))
