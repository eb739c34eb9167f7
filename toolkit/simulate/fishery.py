"""A pot fleet that takes a simulated stock's known catch, and the records that ADF&G would keep of it.

Poor vessels leave, better ones enter, and soaks lengthen, so nominal CPUE rises against the stock.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from ..units import KG_PER_LB
from .stock import EDGES_MM, LEGAL_MM, POT_SELECTIVITY, RETENTION, SIZES_MM, YEARS, Array, Stock, grams

DIRECTED, BYCATCH = "ZR", "ZT"  # no real fishery has these codes
AREAS = {"655700": -0.3, "665700": 0.0, "655730": 0.15, "665730": 0.3}
_FLEET, _TRIPS, _MALES_PER_POT, _FEMALE_SHARE, _BYCATCH_SHARE, _DEADLOSS = 30, 2, 8, 0.2, 0.01, 0.01
_LEGAL = SIZES_MM >= LEGAL_MM
_POT = ["fishery", "trip", "adfg", "sampdate", "spn", "statarea", "depth", "soaktime", "gearcode", "spcode"]


def _available(stock: Stock) -> Array:
    """Males on the grounds over the season, by year and size, as pots select them."""
    return stock.caught[:-1] / stock.f[:-1, None]


def fishery_truth(stock: Stock) -> pl.DataFrame:
    """The directed fishery's male catch, and the trend that a standardized index should recover."""
    legal, caught, tonnes = _available(stock) @ _LEGAL, stock.caught[:-1], grams(SIZES_MM) / 1e6
    return pl.DataFrame(
        {
            "year": YEARS[:-1],
            "total_number": caught.sum(axis=1),
            "total_t": caught @ tonnes,
            "discarded_t": caught @ ((1 - RETENTION) * tonnes),
            "legal_index": legal / np.exp(np.log(legal).mean()),
        }
    )


def _trips(
    stock: Stock, random: np.random.Generator, code: str, fleet: int, observed: int, share: float
) -> pl.DataFrame:
    """Every trip, with its true males per pot, and just the pot lifts that take the stock's true catch."""
    years, available = len(YEARS) - 1, _available(stock).sum(axis=1)
    skill = np.linspace(-0.6, 0.6, fleet + years) + random.normal(0, 0.15, fleet + years)
    season = np.repeat(np.arange(years), fleet * _TRIPS)
    berth, n = np.tile(np.repeat(np.arange(fleet), _TRIPS), years), len(season)
    area, depth = random.integers(0, len(AREAS), n), random.uniform(25, 60, n).round()
    soak = ((30 + season) * random.lognormal(0, 0.3, n)).round()
    effects = (
        skill[season + berth]
        + np.array(list(AREAS.values()))[area]
        + 0.4 * np.log(soak / 45)
        - ((depth - 42) / 30) ** 2
    )
    rate = _MALES_PER_POT * (available / available.mean())[season] * np.exp(effects + random.normal(0, 0.15, n))
    effort = random.uniform(0.7, 1.3, n)
    lifts = effort * (share * stock.caught[:-1].sum(axis=1) / np.bincount(season, effort * rate))[season]
    watched = np.array([random.permutation(fleet) < observed for _ in range(years)])[season, berth]
    columns = {
        "season": season,
        "adfg": 90_001 + season + berth,
        "statarea": np.array(list(AREAS))[area],
        "depth": depth,
    }
    trips = pl.DataFrame(columns | {"soaktime": soak, "rate": rate, "lifts": lifts, "watched": watched})
    year, day = pl.col("season") + int(YEARS[0]), pl.lit(pl.Series(random.integers(15, 32, n)))
    return trips.with_row_index("trip", 1).with_columns(
        crab_year=year,
        fishery=code + (year % 100).cast(pl.String).str.zfill(2),
        sampdate=pl.date(year, 10, day).dt.to_string("%m/%d/%Y"),
        gearcode=6,
        spcode=921,
    )


def _observe(
    stock: Stock, trips: pl.DataFrame, random: np.random.Generator, per_trip: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The pot summary and the crab dump. Crab are measured in every fourth pot."""
    pots = trips.filter("watched").join(
        pl.DataFrame({"spn": np.arange(1, per_trip + 1)}), how="cross", maintain_order="left_right"
    )
    season, available = pots["season"].to_numpy(), _available(stock)
    shares = (
        np.hstack([available, _FEMALE_SHARE * stock.females[:-1] * POT_SELECTIVITY]) / available.sum(axis=1)[:, None]
    )
    counts = random.poisson((pots["rate"].to_numpy() * random.gamma(6, 1 / 6, pots.height))[:, None] * shares[season])
    males, measured = counts[:, : len(SIZES_MM)], pots["spn"].to_numpy() % 4 == 1
    summary = pots.select(_POT).with_columns(
        biotwine_ok=pl.Series(random.choice(["Y", "y", "-", "N"], pots.height, p=[0.8, 0.1, 0.09, 0.01])),
        female=counts[:, len(SIZES_MM) :].sum(axis=1),
        sublegal=males @ ~_LEGAL,
        tot_legal=males @ _LEGAL,
        msr_pot=pl.Series(np.where(measured, "Y", "N")),
    )
    pot, kind = np.divmod(np.repeat(np.arange(counts.size), (counts * measured[:, None]).ravel()), counts.shape[1])
    female, size_class = np.divmod(kind, len(SIZES_MM))
    size, kept = _sizes(size_class, random), random.random(len(pot)) < RETENTION[size_class]
    crab = pots.select(_POT)[pot].with_columns(
        sex=1 + female,
        size=size,
        legal=np.where(female, -7, np.where(_LEGAL[size_class], 2 - kept, 0)),
        shell=random.choice([9, 2, 3, -9], len(pot), p=[0.05, 0.74, 0.2, 0.01]),
        maturity=np.where(female, size >= 92, -9),
    )
    return summary, crab


def _sizes(size_class: Array, random: np.random.Generator) -> Array:
    """Whole millimetres about each class's midpoint, at which the stock's true weights are taken."""
    return (EDGES_MM[size_class] + random.integers(1, 10, len(size_class))).astype(int)


def _tickets(stock: Stock, trips: pl.DataFrame) -> pl.DataFrame:
    """A row for each trip's live crab, and one for its deadloss."""
    kept = _available(stock) * RETENTION / _available(stock).sum(axis=1)[:, None]
    males, season = (trips["rate"] * trips["lifts"]).to_numpy(), trips["season"].to_numpy()
    number, pounds = males * kept.sum(axis=1)[season], males * (kept @ grams(SIZES_MM))[season] / 1000 / KG_PER_LB
    return pl.concat(
        trips.select(
            "crab_year",
            "fishery",
            adfg_number="adfg",
            cfec_permit_holder_name=pl.format("simulated permit {}", "adfg"),
            month_landed=10,
            stat_area="statarea",
            delivery_condition_code=code,
            number_of_crab=(number * share).round().astype(int),
            landed_pounds=(pounds * share).round().astype(int),
            effort_sum=pl.col("lifts").round().cast(pl.Int64) * int(code == 1),
        )
        for code, share in ((1, 1 - _DEADLOSS), (79, _DEADLOSS))
    ).sort("crab_year", "adfg_number", maintain_order=True)


def _dockside(stock: Stock, trips: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    landings, kept = trips.filter(pl.col("trip") % 10 == 0), stock.caught[:-1] * RETENTION
    counts = random.multinomial(50, (kept / kept.sum(axis=1)[:, None])[landings["season"].to_numpy()])
    landing, size_class = np.nonzero(counts)
    return landings.select("fishery", "adfg", "sampdate", "spcode")[landing].with_columns(
        size=_sizes(size_class, random), legal=1, shell=2, numcrab=counts[landing, size_class]
    )


def ticket_summary(tickets: pl.DataFrame) -> pl.DataFrame:
    """Ticket records summed by statistical area, as the agency's summaries are."""
    dead, number, pounds = pl.col("delivery_condition_code") == 79, pl.col("number_of_crab"), pl.col("landed_pounds")
    return tickets.group_by("fishery", "stat_area", maintain_order=True).agg(
        live_number=number.filter(~dead).sum(),
        live_lbs=pounds.filter(~dead).sum(),
        deadloss_number=number.filter(dead).sum(),
        deadloss_lbs=pounds.filter(dead).sum(),
        pots=pl.sum("effort_sum"),
    )


def simulate_fishery(
    stock: Stock, seed: int = 1, observed: int = 10, pots_per_trip: int = 8
) -> dict[str, pl.DataFrame]:
    """Files in ADF&G's layouts, by name. The small bycatch fisheries are too slight to enter the stock's dynamics."""
    random = np.random.default_rng([seed, 3])
    directed = _trips(stock, random, DIRECTED, _FLEET, observed, 1)
    bycatch = _trips(stock, random, BYCATCH, 5, 3, _BYCATCH_SHARE).filter(pl.col("crab_year") >= 2015)
    # One season has too few observed vessels to be published.
    first = pl.col("adfg") == pl.col("adfg").filter("watched").min().over("season")
    bycatch = bycatch.with_columns(pl.col("watched") & ~(first & (pl.col("crab_year") == 2018)))
    pots, crab = _observe(stock, pl.concat([directed, bycatch]), random, pots_per_trip)
    tickets = _tickets(stock, pl.concat([directed, bycatch]))
    trawled = pl.DataFrame({"year": YEARS[:-1], "weight_t": random.lognormal(0, 0.4, len(YEARS) - 1).round(2)})
    return {
        "observer_pots": pots,
        "observer_crab": crab,
        "dockside": _dockside(stock, directed, random),
        "tickets": tickets,
        "ticket_summary": ticket_summary(tickets),
        "groundfish": trawled.select(pl.date(pl.col("year") + 1, 2, 1), "weight_t", gear=pl.lit("trawl"), n_vessels=12),
    }
