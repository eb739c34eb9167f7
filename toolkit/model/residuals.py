"""How well each series is fitted: residual statistics, runs tests, and the sample sizes that the fit implies."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
import polars as pl

from .field import Array

_O, _P, _N, _SIZE = pl.col("observed"), pl.col("predicted"), pl.col("sample_size"), pl.col("size_mm")
PEARSON = ((_O - _P) / (_P * (1 - _P) / _N).sqrt()).fill_nan(0)
_STATISTICS = [
    "sdnr",
    "sdnr_limit",
    "mar",
    "runs_p",
    "input_n",
    "implied_n",
    "francis_weight",
    "sdnr_observed",
    "mar_observed",
]
_SCHEMA = {"kind": pl.String, "series": pl.String, "n_years": pl.Int32, **dict.fromkeys(_STATISTICS, pl.Float64)}


def mean_sizes(compositions: pl.DataFrame) -> pl.DataFrame:
    """For each sample: its observed and predicted mean size, their standardized difference, and its implied size."""
    predicted = (_P * _SIZE).sum()
    se = (((_P * _SIZE**2).sum() - predicted**2) / _N.mean()).sqrt()
    table = compositions.group_by("series", "year", maintain_order=True).agg(
        sample_size=_N.mean(),
        implied_n=(_P * (1 - _P)).sum() / ((_O - _P) ** 2).sum(),
        observed_mean_mm=(_O * _SIZE).sum() / _O.sum(),
        predicted_mean_mm=predicted,
        se_mm=se,
    )
    return table.with_columns(
        residual=(pl.col("observed_mean_mm") - pl.col("predicted_mean_mm")) / pl.col("se_mm")
    ).fill_nan(None)


def francis_weights(samples: pl.DataFrame) -> dict[str, float | None]:
    """The multiplier of sample sizes that gives mean-size residuals a variance of 1, as GMACS computes it."""
    weight = pl.len() / (pl.len() - 1) / pl.col("residual").var(ddof=0)
    return dict(samples.group_by("series").agg(pl.when(pl.len() > 1, weight.is_finite()).then(weight)).rows())


def runs_test(residuals: Array) -> float | None:
    """The one-sided Wald-Wolfowitz p-value of so few runs of one sign; small if residuals come in streaks."""
    signs = np.sign(residuals[residuals != 0])
    count, above = len(signs), int((signs > 0).sum())
    if count < 4:
        return None
    if above in (0, count):
        return 0.5 ** (count - 1)
    expected = 1 + 2 * above * (count - above) / count
    sd = math.sqrt((expected - 1) * (expected - 2) / (count - 1))
    return NormalDist().cdf((1 + int((np.diff(signs) != 0).sum()) - expected) / sd)


def sdnr_limit(count: int) -> float | None:
    """The SDNR that chance exceeds once in twenty (Francis 2011), by Wilson and Hilferty's chi-squared quantile."""
    if count < 2:
        return None
    spread = 2 / (9 * (count - 1))
    return float((1 - spread + 1.6448536 * math.sqrt(spread)) ** 1.5)


def _spread(residuals: Array, suffix: str = "") -> dict[str, float]:
    finite = residuals[np.isfinite(residuals)]
    return (
        {f"sdnr{suffix}": float(finite.std()), f"mar{suffix}": float(np.median(np.abs(finite)))} if len(finite) else {}
    )


def fit_statistics(observations: pl.DataFrame, compositions: pl.DataFrame, samples: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (kind, series), own in observations.drop_nulls(["year", "residual"]).group_by(
        "kind", "series", maintain_order=True
    ):
        residuals = own["residual"].to_numpy()
        limit = {"sdnr_limit": sdnr_limit(own.height), "runs_p": runs_test(residuals)}
        rows.append({"kind": kind, "series": series, "n_years": own.height, **_spread(residuals), **limit})
    weights = francis_weights(samples)
    for (series,), own in compositions.group_by("series", maintain_order=True):
        years = samples.filter(series=series)
        by_observed = own.select((_O - _P) / (_O * (1 - _O) / _N).sqrt()).to_series().to_numpy()
        rows.append(
            {"kind": "composition", "series": series, "n_years": years.height, "francis_weight": weights[series]}
            | _spread(own["pearson"].to_numpy())
            | _spread(by_observed, "_observed")
            | {"runs_p": runs_test(years["residual"].fill_null(0).to_numpy())}
            | years.select(input_n=_N.mean(), implied_n=1 / (1 / pl.col("implied_n")).mean()).row(0, named=True)
        )
    return pl.DataFrame(rows, _SCHEMA).fill_nan(None)
