"""Has productivity changed? Stock-recruit curves with a break in each candidate year, compared by AICc."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .errors import InputError, Problem, Problems, failing_rows
from .settings import parse_years, spell_years

__all__ = ["Breakpoints", "find_breakpoints"]

Array = NDArray[Any]
Curve = Literal["ricker", "beverton-holt"]
MIN_REGIME_YEARS = 5
_LOG_B_RANGE = 12  # of Beverton-Holt density dependence, each way from 1 / mean MMB
_MAX_RHO = 0.99


@dataclass(frozen=True)
class Breakpoints:
    """`fits` has a row for each curve and break year (null: no break); `points` has each brood year's best fit."""

    fits: pl.DataFrame
    points: pl.DataFrame


@dataclass(frozen=True)
class Broods:
    """Brood years in order, with y = ln(recruits / MMB) and the covariance of the assessment's error in y."""

    years: Array
    mmb: Array
    y: Array
    covariance: Array


@dataclass(frozen=True)
class CurveFit:
    nll: float
    a: Array  # for each regime
    b: Array
    sd: float
    rho: float
    predicted: Array
    doubt: str | None


def log_recruits_per_spawner(curve: str, a: Any, b: Any, mmb: Array) -> Array:
    return a - b * mmb if curve == "ricker" else a - np.log1p(np.exp(b) * mmb)


def broods(table: pl.DataFrame, lag: int, years: str | int | None = None, log_root: Array | None = None) -> Broods:
    """Pair each year's MMB with the recruits `lag` years later.

    The assessment's error comes from mmb_cv and recruits_cv, or in full from `log_root`: a square root of the
    covariance of ln MMB and then ln recruits, each in the table's row order.
    """
    file = table["file"][0] if "file" in table and table.height else None
    table = table.with_row_index("_row").with_columns(
        (pl.col(name) if name in table else pl.lit(None)).cast(pl.Float64).alias(name)
        for name in ("mmb", "recruits", "mmb_cv", "recruits_cv")
    )
    Problems(failing_rows(table, [("year", ~pl.col("year").is_first_distinct(), "{year} appears twice")])).raise_any()
    young = table.select("recruits", "recruits_cv", year=pl.col("year") - lag, _young="_row").drop_nulls("recruits")
    pairs = table.drop("recruits", "recruits_cv").drop_nulls("mmb").join(young, on="year").sort("year")
    if years is not None:
        wanted, available = parse_years(years), set(pairs["year"])
        named = {int(year) for year in str(years).replace(",", "-").split("-") if year.strip()}
        if outside := named - available:
            raise InputError(
                Problem(
                    f"brood year {spell_years(outside)} lacks MMB or recruits; with lag {lag} there are "
                    f"{spell_years(available) or 'none'}",
                    file,
                )
            )
        pairs = pairs.filter(pl.col("year").is_in(wanted))
    faults = [(name, pl.col(name) <= 0, f"brood year {{year}} needs {name} above 0") for name in ("mmb", "recruits")]
    for name in ("mmb_cv", "recruits_cv"):
        faults.append(
            (
                name,
                (pl.col(name) < 0) | (pl.col(name).is_null() & pl.col(name).is_not_null().any()),
                "brood year {year} needs a CV of 0 or more",
            )
        )
    Problems(failing_rows(pairs, faults)).raise_any()
    if log_root is None:
        covariance = np.diag((pairs["mmb_cv"].fill_null(0) ** 2 + pairs["recruits_cv"].fill_null(0) ** 2).to_numpy())
    else:
        root = log_root[table.height + pairs["_young"].to_numpy()] - log_root[pairs["_row"].to_numpy()]
        covariance = root @ root.T
    return Broods(
        pairs["year"].to_numpy(),
        pairs["mmb"].to_numpy(),
        (pairs["recruits"] / pairs["mmb"]).log().to_numpy(),
        covariance,
    )


def find_breakpoints(
    table: pl.DataFrame,
    lag: int,
    curves: Sequence[Curve] = ("ricker", "beverton-holt"),
    years: str | int | None = None,
    log_root: Array | None = None,
) -> Breakpoints:
    """Fit each curve with no break, and with a second regime from each brood year that leaves both five years.

    `table` has year, mmb and recruits, and optionally mmb_cv and recruits_cv. `years` limits the brood years.
    Odds and weights compare the fits of one curve. A fit is `implausible` if recruits per spawner rise with MMB.
    """
    data = broods(table, lag, years, log_root)
    if (count := len(data.years)) < 2 * MIN_REGIME_YEARS:
        raise InputError(
            f"two regimes need at least {2 * MIN_REGIME_YEARS} brood years, and with lag {lag} there are {count}"
        )
    rows, points = [], []
    for curve in curves:
        fits = {
            year: fit_curve(data, curve, year)
            for year in [None, *data.years[MIN_REGIME_YEARS : count - MIN_REGIME_YEARS + 1].tolist()]
        }
        own = [_row(curve, year, fit, count) for year, fit in fits.items()]
        best = min(own, key=lambda row: (row["implausible"], row["aicc"]))
        rows += [row | {"best": row is best} for row in own]
        fitted = {
            "recruits": np.exp(data.y) * data.mmb,
            "fitted": np.exp(fits[best["break_year"]].predicted) * data.mmb,
        }
        points.append(
            pl.DataFrame(
                {
                    "model": curve,
                    "brood_year": data.years,
                    "mmb": data.mmb,
                    **fitted,
                    "regime": 1 + (data.years >= (best["break_year"] or np.inf)),
                }
            )
        )
    odds = ((pl.col("aicc") - pl.col("aicc").min().over("model")) / 2).exp()
    types = {"break_year": pl.Int32, "a_after": pl.Float64, "b_after": pl.Float64, "doubt": pl.String}
    table = pl.DataFrame(rows, schema_overrides=types, infer_schema_length=None).with_columns(odds=odds)
    first = ["model", "break_year", "aicc", "odds"]
    return Breakpoints(
        table.select(
            *first, (1 / pl.col("odds") / (1 / pl.col("odds")).sum().over("model")).alias("weight"), pl.exclude(first)
        ),
        pl.concat(points),
    )


def _row(curve: Curve, year: int | None, fit: CurveFit, count: int) -> dict[str, Any]:
    k = 2 + 2 * len(fit.a)
    after = {"a_after": fit.a[-1] if year else None, "b_after": fit.b[-1] if year else None}
    implausible = curve == "ricker" and bool((fit.b < 0).any())
    return {
        "model": curve,
        "break_year": year,
        "aicc": 2 * fit.nll + 2 * k + 2 * k * (k + 1) / (count - k - 1),
        "implausible": implausible,
        "doubt": fit.doubt,
    } | {"a": fit.a[0], "b": fit.b[0], **after, "sd": fit.sd, "rho": fit.rho}


def fit_curve(data: Broods, curve: Curve, break_year: int | None = None) -> CurveFit:
    """Maximum likelihood with errors W = assessment + AR(1) process. Terms linear in y are solved for exactly."""
    from scipy.optimize import minimize

    regime = (data.years >= (break_year or np.inf)).astype(int)
    member, mmb = np.eye(regime.max() + 1)[regime], data.mmb / data.mmb.mean()
    design = np.hstack([member, -member * mmb[:, None]]) if curve == "ricker" else member
    apart, count = np.abs(np.subtract.outer(data.years, data.years)), member.shape[1]

    def solve(x: Array) -> tuple[float, Array, Array, Array]:
        variance, rho, crowding = np.exp(2 * x[0]), x[1], np.exp(x[2:])[regime] * mmb if len(x) > 2 else 0 * mmb
        process = variance * rho**apart
        inverse = np.linalg.inv(data.covariance + process)
        y = data.y + np.log1p(crowding)
        linear = np.linalg.lstsq(design.T @ inverse @ design, design.T @ inverse @ y)[0]
        error = y - design @ linear
        pull = inverse @ error
        slope = (inverse - np.outer(pull, pull)) / 2
        gradient = [2 * (slope * process).sum(), variance * (slope * apart * rho ** np.maximum(apart - 1, 0)).sum()]
        gradient += list(pull * crowding / (1 + crowding) @ member) if len(x) > 2 else []
        return (error @ pull - np.linalg.slogdet(inverse)[1]) / 2, np.array(gradient), linear, data.y - error

    # The Beverton-Holt surface has several minima, often at its edges, so the search starts from the best of a grid.
    log_b = [()] if curve == "ricker" else list(product([-6, -1, 1, 6], repeat=count))
    starts = sorted(
        (np.array([np.log(data.y.std() / 1.5 + 0.01), rho, *b]) for rho in (-0.3, 0.3, 0.8) for b in log_b),
        key=lambda x: solve(x)[0],
    )
    bounds = [(-7, 4), (-_MAX_RHO, _MAX_RHO)] + [(-_LOG_B_RANGE, _LOG_B_RANGE)] * len(log_b[0])
    searches = [
        minimize(lambda x: solve(x)[:2], start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-11})
        for start in starts[:4]
    ]
    best = min(searches, key=lambda search: search.fun).x
    nll, _, linear, predicted = solve(best)
    b = linear[count:] / data.mmb.mean() if curve == "ricker" else best[2:] - np.log(data.mmb.mean())
    doubts = {
        "recruits per spawner rise with MMB": curve == "ricker" and (b < 0).any(),
        "in one regime recruitment does not depend on MMB, or is proportional to it": (np.abs(best[2:]) > 6).any(),
        "the process error is at a limit": abs(best[1]) >= _MAX_RHO or best[0] < -6,
    }
    return CurveFit(
        nll,
        linear[:count],
        b,
        float(np.exp(best[0])),
        float(best[1]),
        predicted,
        "; ".join(t for t, found in doubts.items() if found) or None,
    )
