"""Years without a survey. Each year has its own effect, so the model says nothing of them: they are interpolated."""

from __future__ import annotations

import numpy as np
import polars as pl

from ..survey.intervals import MEASURES, named


def with_gaps_filled(stock: pl.DataFrame) -> pl.DataFrame:
    """A straight line between the surveys on either side.

    Its error adds, to theirs, that of a random walk tied down at both ends, with the index's own yearly steps.
    """
    years = stock["year"].to_numpy()
    gaps = np.setdiff1d(np.arange(years[0], years[-1]), years)
    after = np.searchsorted(years, gaps)
    since, until = gaps - years[after - 1], years[after] - gaps
    weight = since / (since + until)
    filled = {"year": gaps}
    for measure in MEASURES:
        value, se = (stock[column].to_numpy() for column in (measure, named(measure, "se")))
        seen = value > 0
        steps = np.diff(np.log(value[seen])) ** 2 / np.diff(years[seen])
        wander = np.expm1((steps.mean() if len(steps) else np.nan) * weight * until)
        filled[measure] = between = (1 - weight) * value[after - 1] + weight * value[after]
        sampling = ((1 - weight) * np.nan_to_num(se[after - 1])) ** 2 + (weight * np.nan_to_num(se[after])) ** 2
        filled[named(measure, "se")] = np.sqrt(sampling + between**2 * wander)
    rows = pl.DataFrame(filled).fill_nan(None).with_columns(pl.col("year").cast(pl.Int32), interpolated=True, n_tows=0)
    return pl.concat([stock.with_columns(interpolated=False), rows], how="diagonal_relaxed").sort("year")
