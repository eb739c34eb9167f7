"""Intervals for a stratified total: by formula, and by a bootstrap within strata."""

from __future__ import annotations

import numpy as np
import polars as pl

from .design import Design

MEASURES = {"abundance": ("abundance", ""), "biomass_t": ("biomass", "_t")}


def named(measure: str, statistic: str) -> str:
    """The column for a statistic of a measure, with the unit last: biomass_lower_t, but biomass_cv."""
    stem, unit = MEASURES[measure]
    return f"{stem}_{statistic}{'' if statistic.endswith(('cv', 'df')) else unit}"


def formula_interval(stock: pl.DataFrame, measure: str, design: Design) -> pl.DataFrame:
    """Add the CV, the lognormal median, and the interval that `design` asks for."""
    from scipy.special import ndtri, stdtrit

    total, se = pl.col(measure), pl.col(named(measure, "se"))
    cv = pl.when(total > 0).then(se / total)
    tail = (1 + design.level) / 2
    if design.interval == "normal":
        half_width = float(ndtri(tail)) * se
        lower, upper = total - half_width, total + half_width
    else:
        df = stock[named(measure, "df")].fill_nan(1).fill_null(1).to_numpy()
        spread = (pl.Series(stdtrit(df, tail)) * (cv**2).log1p().sqrt()).exp()
        lower, upper = total / spread, total * spread
    median = pl.when(total == 0).then(0.0).otherwise(total / (1 + cv**2).sqrt())
    columns = {"cv": cv, "lower": lower, "upper": upper, "median": median}
    return stock.with_columns(value.alias(named(measure, name)) for name, value in columns.items())


def bootstrap(stations: pl.DataFrame, design: Design) -> pl.DataFrame:
    """Percentile limits and CVs by year, from resampling stations within strata.

    Each replicate draws n - 1 of a stratum's n stations and rescales (Rao and Wu 1988), so that the
    bootstrap variance matches the design variance in small strata. A year has its own random stream,
    so adding a year's tows moves no other year.
    """
    tails = [(1 - design.level) / 2, (1 + design.level) / 2]
    rows = []
    for (year,), of_year in stations.sort("year", "stratum", "station").group_by("year", maintain_order=True):
        random = np.random.default_rng([design.seed, year])
        totals = np.zeros((design.bootstrap, len(MEASURES)))
        for _, stratum in of_year.group_by("stratum", maintain_order=True):
            values, n = stratum.select(*MEASURES).to_numpy(), stratum.height
            if n == 1:  # no variance can be estimated; an exponential draw has a CV of one
                totals += random.exponential(size=(design.bootstrap, 1)) * values
            else:
                draws = random.multinomial(n - 1, np.full(n, 1 / n), size=design.bootstrap)
                totals += draws @ values * n / (n - 1)
        row = {"year": year}
        for measure, replicates in zip(MEASURES, totals.T, strict=True):
            total = of_year[measure].sum()
            row[named(measure, "bootstrap_cv")] = replicates.std() / float(total) if total else np.nan
            limits = np.quantile(replicates, tails)
            row[named(measure, "bootstrap_lower")], row[named(measure, "bootstrap_upper")] = limits
        rows.append(row)
    return pl.DataFrame(rows, schema_overrides={"year": pl.Int32}).fill_nan(None)
