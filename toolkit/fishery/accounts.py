"""A stock's catch by year, fishery and sex: retained, discarded and dead."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError, Problems, row_problems, unknown
from ..flags import flags
from ..settings import spell_years
from . import landings
from .discards import Row, group_rows, sex_row, with_deaths
from .expansion import Expansion, expand, from_totals, unit_sums, usual_weights
from .frames import Frames, complete, count_vessels
from .reconcile import coverage
from .settings import CELL, Accounting, FisheryData

_RETAINED = ["retained_number", "retained_t", "deadloss_t"]
_FLAGS = {
    "no_sampled_pots": "no pot was sampled, so total catch and discards are unknown",
    "no_effort": "there are no pot lifts to expand the samples by, so total catch and discards are unknown",
    "no_tickets": "there are no fish tickets, so male discards are unknown",
    "pooled": "samples and effort are not divided among the same subfisheries, so a pooled catch rate is used",
    "borrowed_weight": "no crab of some group was measured, so its weight is mean_weight_kg or that of other years",
    "no_weight": "some group has no mean weight, so its tonnage is unknown; measure crab, or set mean_weight_kg",
    "single_unit": "only one vessel or trip was observed, so there is no interval",
    "subtracted": "observers recorded no fates, so discards are by subtraction",
    "negative_discard": "more was retained than the estimated catch; the discard stays negative, with no mortality",
    "negative_legal_discard": "more crab were retained than the estimated catch of legal males",
}


@dataclass(frozen=True)
class CatchAccounts:
    """Each table has `n_vessels` and `public`, from which confidentiality is judged. Null is unknown, never zero."""

    catch: pl.DataFrame  # by year, fishery and sex
    groups: pl.DataFrame  # observers' totals by year, fishery and group
    dead: pl.DataFrame  # by year, over all fisheries
    coverage: pl.DataFrame
    adjustments: pl.DataFrame
    notes: list[str]


def account_for_catch(data: FisheryData, settings: Accounting) -> CatchAccounts:
    """Expand the observers' samples, subtract the retained catch, and apply each fishery's handling mortality."""
    frames = complete(data, settings)
    retained, lifts = landings.retained_catch(frames, settings), landings.effort(frames, settings)
    _check(data, frames, retained, lifts, settings)
    kept = {(year, fishery): amounts for year, fishery, *amounts in retained.fill_null(np.nan).iter_rows()}
    catch, groups, spreads = [], [], []
    for cell, expansion in _expansions(frames, retained, lifts, settings):
        keys, rate = dict(zip(CELL, cell, strict=True)), settings.handling_mortality.get(cell[1], 0.0)
        amounts = dict(
            zip(_RETAINED, kept.get(cell, [np.nan if cell[1] == settings.directed else 0.0] * 3), strict=True)
        )
        rows, discards = zip(
            *(sex_row(sex, expansion, amounts, rate, settings) for sex in ("male", "female")), strict=True
        )
        catch += [keys | row for row in rows]
        groups += [keys | row for row in group_rows(expansion, settings)]
        deaths = rate * np.nansum(np.maximum(discards, 0), axis=0)
        spreads.append(
            (cell[0], deaths[1:].var(ddof=1) if expansion.df else 0.0, expansion.df, cell[1] == settings.directed)
        )
    catch += _groundfish(frames.groundfish, settings)
    sources = [
        frames.pots,
        frames.crab,
        frames.totals,
        frames.groundfish,
        frames.tickets,
        landings.incidental_tickets(frames, settings),
    ]
    vessels = count_vessels(sources)

    def finished(table: pl.DataFrame) -> pl.DataFrame:
        table = (
            table.cast({"year": pl.Int32, "flags": pl.String}, strict=False).fill_nan(None)
            if "flags" in table
            else table
        )
        return (
            table.join(vessels, CELL, "left")
            .with_columns(pl.col("public").fill_null(False))
            .sort(CELL, maintain_order=True)
        )

    table = finished(pl.DataFrame(catch, infer_schema_length=None)).with_columns(
        directed=pl.col("fishery") == settings.directed
    )
    return CatchAccounts(
        table,
        finished(pl.DataFrame(groups, infer_schema_length=None)),
        _dead(table, spreads, settings),
        finished(coverage(frames, lifts, settings.directed)),
        finished(landings.adjustments(settings)).with_columns(
            n_vessels=pl.lit(None, pl.Int32)
        ),  # it may be one vessel's ticket
        [*_input_notes(data, frames, settings), *_flag_notes(table)],
    )


def _names(data: FisheryData) -> set[str]:
    return {name for frame in vars(data).values() if frame is not None for name in frame["fishery"].unique()}


def _check(
    data: FisheryData, frames: Frames, retained: pl.DataFrame, lifts: pl.DataFrame, settings: Accounting
) -> None:
    problems, names = Problems(), _names(data)
    for name in settings.handling_mortality.keys() - names - {settings.incidental_to}:
        with problems.gather():
            raise InputError(unknown("fishery", name, names))
    problems += row_problems(
        frames.totals.join(frames.pots, CELL, "semi"),
        None,
        "{fishery} {year} has both totals and sampled pots; give one",
    )
    crab = pl.concat(frame.select("fishery") for frame in (frames.pots, frames.tickets, frames.totals))["fishery"]
    if settings.directed in names and settings.directed not in crab:
        raise InputError(f"the directed fishery, {settings.directed}, has no pots, totals or tickets")
    both = frames.groundfish.filter(pl.col("fishery").is_in(crab.unique().implode())).unique("fishery")
    problems += row_problems(both, None, "{fishery} is both a groundfish gear and a crab fishery; rename one")
    summed = frames.tickets.filter(pl.col("area").str.contains(r"(?i)^(grand |sub-?)?totals?$"))
    problems += row_problems(summed, None, "a row of totals would count the catch twice; remove it")
    twice = pl.struct(*CELL, "crab_group", "subfishery").is_duplicated()
    problems += row_problems(frames.totals.filter(twice), None, "{fishery} {year} lists {crab_group} more than once")
    for table, amounts in ((retained, _RETAINED), (lifts, ["pot_lifts"])):
        negative = table.filter(pl.any_horizontal(pl.col(amounts) < 0))
        problems += row_problems(negative, None, "the adjustments to {fishery} {year} leave less than nothing")
    problems.raise_any()


def _expansions(
    frames: Frames, retained: pl.DataFrame, lifts: pl.DataFrame, settings: Accounting
) -> Iterator[tuple[Any, Expansion]]:
    units, totals = unit_sums(frames, settings), frames.totals.partition_by(CELL, as_dict=True)
    fished = (
        frames.pots.filter(pl.col("sampled_pots") > 0),
        frames.totals,
        retained,
        lifts.filter(pl.col("pot_lifts") > 0),
    )
    cells = pl.concat(frame.select(CELL) for frame in fished).unique().sort(CELL)
    usual = {name: usual_weights(units.filter(fishery=name), settings) for name in cells["fishery"].unique()}
    for year, fishery in cells.iter_rows():
        if (year, fishery) in totals:
            yield (year, fishery), from_totals(totals[year, fishery])
            continue
        own = dict(lifts.filter(year=year, fishery=fishery).select("subfishery", "pot_lifts").rows())
        yield (
            (year, fishery),
            expand((year, fishery), units.filter(year=year, fishery=fishery), own, usual[fishery], settings),
        )


def _groundfish(bycatch: pl.DataFrame, settings: Accounting) -> Iterator[Row]:
    """Nothing may be kept from groundfish gear, so all of it is discarded."""
    sums = bycatch.group_by(*CELL, pl.col("sex").fill_null("unknown")).agg(
        total_number=landings.whole_sum("number"), total_t=landings.whole_sum("weight_t")
    )
    for row in sums.sort(*CELL, "sex").fill_null(np.nan).iter_rows(named=True):
        row |= dict.fromkeys(_RETAINED, 0.0) | {"discarded_t": row["total_t"], "discarded_number": row["total_number"]}
        yield with_deaths(row, settings.handling_mortality[row["fishery"]])


def _dead(catch: pl.DataFrame, spreads: list[tuple[int, float, int, bool]], settings: Accounting) -> pl.DataFrame:
    """The sum of what is known. Fisheries are sampled independently, so their variances add."""
    from scipy.special import stdtrit

    yearly = pl.DataFrame(
        spreads, {"year": pl.Int32, "variance": pl.Float64, "df": pl.Int32, "directed": pl.Boolean}, orient="row"
    )
    yearly = (
        yearly.filter(pl.col("df") > 0)
        .sort("directed", "variance")
        .group_by("year")
        .agg(pl.sum("variance"), pl.last("df", "directed"))
    )
    yearly = yearly.filter("directed")  # without the main source of error, an interval would mislead
    yearly = yearly.select(
        "year", reach=pl.col("variance").sqrt() * stdtrit(yearly["df"].to_numpy(), (1 + settings.confidence) / 2)
    )
    kept, dead, reach = pl.col("retained_t"), pl.col("retained_t") + pl.col("discard_mortality_t"), pl.col("reach")
    return (
        catch.group_by("year")
        .agg(pl.sum("retained_t", "discard_mortality_t"), complete=pl.col("dead_t").null_count() == 0)
        .join(yearly, "year", "left")
        .with_columns(
            dead_t=dead,
            dead_low_t=(dead - reach).clip(kept),
            dead_high_t=dead + reach,
            flags=flags(incomplete=~pl.col("complete")),
        )
        .drop("reach")
        .sort("year")
    )


def _input_notes(data: FisheryData, frames: Frames, settings: Accounting) -> Iterator[str]:
    if others := sorted(_names(data) - settings.handling_mortality.keys()):
        yield f"these fisheries have no handling_mortality, and are not counted: {', '.join(others)}"
    crab, tickets = frames.crab, frames.tickets
    unweighed = crab.drop_nulls("crab_group")["weight_kg"].null_count()
    counts = {
        "measured crab have no sex or legal status, and are left out of mean weights": crab["crab_group"].null_count(),
        "measured crab have no size, maturity or length_weight curve, and are left out of mean weights": unweighed,
        "tickets for live crab have no pot lifts, so effort may be too low": tickets.filter(
            landings.LIVE & pl.col("pot_lifts").is_null() & pl.col("pot_lifts").is_not_null().any().over(CELL)
        ).height,
        "tickets have no deadloss where others do, and count it as 0": tickets.filter(
            pl.col("deadloss_t").is_null() & pl.col("deadloss_t").is_not_null().any().over(CELL)
        ).height,
        "tickets for deadloss or personal use list pot lifts, which are not counted": tickets.filter(
            ~landings.LIVE, pl.col("pot_lifts") > 0
        ).height,
        "tickets list incidental catch; set incidental_to to charge it to its fishery": (
            0 if settings.incidental_to else landings.incidental_tickets(frames, settings).height
        ),
    }
    yield from (f"{count} {what}" for what, count in counts.items() if count)


def _flag_notes(catch: pl.DataFrame) -> Iterator[str]:
    for flag, meaning in _FLAGS.items():
        flagged = catch.filter(pl.col("flags").str.split(", ").list.contains(flag)).sort("fishery")
        for (fishery,), rows in flagged.group_by("fishery", maintain_order=True):
            yield f"{fishery} {spell_years(rows['year'])}: {meaning}"
