"""The posterior, by nutpie's NUTS, in coordinates that the fitted Hessian makes nearly standard normal."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit, logit

from ..assessment import Assessment, Estimate
from ..model.field import Array
from ..model.optimize import Point, Surface, find_minimum, positive_definite
from ..model.settings import Fitting
from ..parallel import Workers, require
from .refits import Review

_ADVICE = ("mmb", "bmsy", "status", "f_ofl", "ofl", "ofl_retained")
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


@dataclass(frozen=True)
class Unbounded:
    """The negative log posterior, with each bounded parameter stretched over the whole line.

    Priors are flat on the scale of estimation, except where the model states one for the parameter itself.
    """

    surface: Surface
    tilt: Array  # 1 where a prior is on a parameter that is estimated as its logarithm

    @property
    def space(self) -> Any:
        endless = np.full(len(self.tilt), np.inf)
        return replace(self.surface.space, lower=-endless, upper=endless)

    def stretch(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """x; dx/dz; and the first and second derivatives of the log of its size."""
        lower, upper = self.surface.space.lower, self.surface.space.upper
        low, high = np.isfinite(lower), np.isfinite(upper)
        both, one = low & high, low ^ high
        p, grown = expit(z), np.exp(np.where(one, np.minimum(z, 50), 0)) * np.where(low, 1, -1)
        edge, width = (
            np.where(low, lower, np.where(high, upper, 0)),
            np.where(both, upper, 0) - np.where(both, lower, 0),
        )
        x = np.where(both, edge + width * p, np.where(one, edge + grown, z))
        slope = np.where(both, width * p * (1 - p), np.where(one, grown, 1))
        return x, slope, np.where(both, 1 - 2 * p, one), np.where(both, -2 * p * (1 - p), 0)

    def unstretch(self, x: Array) -> Array:
        lower, upper = self.surface.space.lower, self.surface.space.upper
        with np.errstate(invalid="ignore"):
            between = logit(np.clip((x - lower) / (upper - lower), 1e-3, 1 - 1e-3))
        gap = np.minimum(x - lower, upper - x)
        return np.where(
            np.isfinite(upper - lower), between, np.where(np.isfinite(gap), np.log(np.maximum(gap, 1e-3)), x)
        )

    def at(self, z: Array) -> Point:
        x, slope, first, _ = self.stretch(z)
        point = self.surface.at(x)
        with np.errstate(all="ignore"):
            value = point.value - self.tilt @ x - np.log(np.abs(slope)).sum()
            return Point(z, value, (point.gradient - self.tilt) * slope - first, np.zeros(len(z), bool))

    def hessian(self, z: Array) -> Array:
        x, slope, first, second = self.stretch(z)
        gradient = self.surface.at(x).gradient - self.tilt
        return self.surface.hessian(x) * np.outer(slope, slope) + np.diag(gradient * slope * first - second)


def _unbounded(assessment: Assessment, base: Estimate) -> Unbounded:
    parameters = assessment.model.parameters
    space = parameters.space(base.theta)
    has_prior = np.array([parameters.declared[name].prior is not None for name in parameters.table["parameter"]])
    return Unbounded(
        Surface(assessment.model.objective, base.inputs, space), 1.0 * (parameters.is_log & has_prior)[space.free]
    )


def sample_posterior(
    assessment: Assessment,
    base: Estimate,
    draws: int = 2000,
    chains: int = 4,
    tune: int = 400,
    seed: int = 1,
    workers: Workers | None = None,
) -> Review:
    """Tables: `summary`, `draws`, `sampler`, and `theta`, which has every parameter of every draw."""
    density = _unbounded(assessment, base)
    start = density.unstretch(base.theta[density.surface.space.free])
    mode = find_minimum(density, start, Fitting(), lambda _: None, near=True).x  # type: ignore[arg-type]
    root = np.linalg.inv(np.linalg.cholesky(positive_definite(density.hessian(mode)))).T
    tasks = [(base, mode, root, draws, tune, [seed, chain]) for chain in range(chains)]
    results = (workers or Workers()).map(_chain, assessment, tasks, "chains")
    samples = {name: np.stack([result[name] for result in results]) for name in results[0]}
    summary = _summary(assessment, samples)
    watched = summary.filter(pl.col("rhat").is_not_null())
    sampler = watched.select(max_rhat=pl.col("rhat").max(), min_ess=pl.col("ess_bulk").min()).with_columns(
        chains=chains,
        draws=draws,
        divergences=int(samples["diverging"].sum()),
        p_star=pl.lit(None, pl.Float64),
        abc=pl.lit(None, pl.Float64),
    )
    rhat, ess, divergences = sampler["max_rhat", "min_ess", "divergences"].row(0)
    notes = [f"the chains disagree (R-hat {rhat:.3f}, above 1.01); draw more"] * (rhat > 1.01)
    notes += [f"the smallest effective sample is {ess:.0f}, below 400; draw more"] * (ess < 400)
    notes += [f"{divergences} transitions diverged, so a tail may be missed; priors on loose parameters help"] * bool(
        divergences
    )
    if advice := assessment.model.settings.advice:
        p_star, limit = advice.p_star or 0.49, samples[advice.abc_basis]
        sampler = sampler.with_columns(
            p_star=p_star, abc=pl.lit(float(np.quantile(limit, p_star)) if rhat <= 1.05 else None, pl.Float64)
        )
    keys = pl.DataFrame(
        {"chain": np.repeat(np.arange(1, chains + 1), draws), "draw": np.tile(np.arange(1, draws + 1), chains)}
    )
    each = keys.with_columns(
        pl.Series(name, samples[name].ravel()) for name in (*_ADVICE, "diverging") if name in samples
    )
    theta = pl.DataFrame(samples["theta"].reshape(chains * draws, -1))
    return Review(
        {"summary": summary, "sampler": sampler.with_columns(mixed=not notes), "draws": each, "theta": theta}, notes
    )


def _chain(assessment: Assessment, task: tuple[Any, ...]) -> dict[str, Array]:
    base, mode, root, draws, tune, seed = task
    density, random = _unbounded(assessment, base), np.random.default_rng(seed)

    def log_density(position: Array) -> tuple[float, Array]:
        point = density.at(mode + root @ position)
        return (-point.value, -point.gradient @ root) if point.is_finite else (-np.inf, np.zeros(len(mode)))

    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        nutpie, first = require("nutpie", "mcmc"), random.standard_normal(len(mode))
        compiled = require("nutpie.compiled_pyfunc", "mcmc").from_pyfunc(
            len(mode),
            lambda: log_density,
            lambda *_: lambda position: {"position": position.copy()},
            [np.dtype("float64")],
            [(len(mode),)],
            ["position"],
            make_initial_point_fn=lambda _: first,
        )
        trace = nutpie.sample(
            compiled,
            draws=draws,
            tune=tune,
            chains=1,
            seed=int(random.integers(2**31)),
            progress_bar=False,
            save_warmup=False,
            target_accept=0.9,
        )
    thetas = np.array(
        [density.surface.theta(density.stretch(mode + root @ p)[0]) for p in trace.posterior["position"].to_numpy()[0]]
    )
    figures = [assessment.advice_figures(theta, base.inputs) for theta in thetas] if assessment.limits else []
    return {
        "theta": thetas,
        "diverging": trace.sample_stats["diverging"].to_numpy()[0],
        "mmb_series": np.array([assessment.report.uncertain(theta, base.inputs)["mmb"] for theta in thetas]),
        **{name: np.array([draw.get(name, np.nan) for draw in figures]) for name in _ADVICE if figures},
    }


def _summary(assessment: Assessment, samples: Mapping[str, Array]) -> pl.DataFrame:
    statistics = require("arviz_stats.base", "mcmc").array_stats
    model = assessment.model
    parameters, own = model.parameters, model.parameters.to_own_scale(samples["theta"])
    quantities: list[tuple[str, str, int | None, Array]] = [
        ("advice", name, None, samples[name]) for name in _ADVICE if name in samples
    ]
    quantities += [
        ("series", "mmb", int(year), samples["mmb_series"][..., place]) for place, year in enumerate(model.grid.years)
    ]
    quantities += [
        ("parameter", parameters.label(place), parameters.table["year"][int(place)], own[..., place])
        for place in np.flatnonzero(~parameters.is_fixed)
    ]
    rows = []
    for kind, name, year, values in quantities:
        row = {"kind": kind, "quantity": name, "year": year, "mean": values.mean(), "sd": values.std()}
        row |= dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True))
        varies = np.ptp(values) > 0
        row["rhat"] = float(statistics.rhat(values, chain_axis=0, draw_axis=1)) if varies else None
        for end in ("bulk", "tail"):
            options = {"method": end, **({"prob": (0.05, 0.95)} if end == "tail" else {})}
            row[f"ess_{end}"] = float(statistics.ess(values, chain_axis=0, draw_axis=1, **options)) if varies else None
        rows.append(row)
    return pl.DataFrame(rows, schema_overrides={"year": pl.Int32}, infer_schema_length=None).fill_nan(None)
