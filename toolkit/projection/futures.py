"""What each replicate starts from and meets: parameters, recruits and natural mortality."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..advice.limits import reference_points
from ..advice.outlook import Outlook
from ..assessment import Assessment, Estimate
from ..breakpoints import broods, fit_curve, log_recruits_per_spawner
from ..errors import InputError
from ..model.field import SEX, Array
from ..review.regimes import stock_and_recruits
from .settings import Projection

Window = tuple[int, int]


def parameter_draws(assessment: Assessment, base: Estimate, settings: Projection, posterior: Array | None) -> Array:
    """Rows of parameters: from the posterior, from the fit's normal approximation within its bounds, or the
    estimate.
    """
    random, count = np.random.default_rng([settings.seed, 0]), min(settings.parameter_draws, settings.replicates)
    if posterior is not None:
        return posterior[random.choice(len(posterior), min(count, len(posterior)), replace=False)]
    if settings.start == "estimate" or base.root is None:
        return base.theta[None]
    space = assessment.model.parameters.space(base.theta)
    steps = random.standard_normal(((count + 1) // 2, base.root.shape[1])) @ base.root.T
    draws = base.theta + np.concatenate([steps, -steps])[:count]  # in mirrored pairs, so that they centre on the fit
    return space.origin + np.clip(draws[:, space.free], space.lower, space.upper) @ space.basis.T


def starting_points(
    assessment: Assessment, actual: Outlook, settings: Projection, thetas: Array, inputs: Mapping[str, Array]
) -> dict[str, Array]:
    """Everything that a replicate needs of its parameters, with a row for each draw."""
    model, assumed, equilibrium = assessment.model, assessment.outlook, assessment.equilibrium
    assert assumed is not None and equilibrium is not None
    population, scope, years = model.population, model.scope, len(model.grid.years)
    points = reference_points(equilibrium)
    outputs = {
        "numbers": assumed.numbers(),
        "assumed": assumed.rates,
        "actual": actual.rates,
        "bmsy": points["bmsy"],
        "f_msy": points["f_msy"],
        "mmb": population.mmb.flat(),
        "recruitment": scope.lookup("recruitment").flat(),
        "recruit_sizes": population.columns(actual.average(scope.lookup("recruit_sizes"), actual.years.growth), 1),
        "mortality": population.columns(scope.lookup("natural_mortality"), years),
    }
    for name, strategy in settings.strategies.items():
        outputs[f"f.{name}"] = equilibrium.f_at(strategy.spr_target) if strategy.spr_target else points["f_msy"]
    for name, target in settings.targets.items():
        if target.years and assumed.advice.tier == 4:
            outputs[f"target.{name}"] = assumed.average(population.mmb, target.years, slide=False).flat()
        elif target.years:  # B35% is proportional to the mean of male recruits
            means = (assumed.recruits_over(target.years), assumed.mean_recruits)
            outputs[f"target.{name}"] = points["bmsy"] * (means[0] / means[1]).pick(SEX, 0).flat()
        else:
            outputs[f"target.{name}"] = target.biomass or points["bmsy"]
    compiled = model.compile(outputs)
    draws = [compiled(theta, inputs) for theta in thetas]
    return {name: np.array([draw[name] for draw in draws]) for name in outputs}


def years_within(assessment: Assessment, window: Window, what: str, usable: Array | bool = True) -> Array:
    years = assessment.model.grid.years
    known = years[np.broadcast_to(usable, years.shape)]
    if window[0] < known[0] or window[1] > known[-1]:
        raise InputError(f"{what} {window[0]}-{window[1]} should lie within {known[0]}-{known[-1]}")
    return np.flatnonzero((years >= window[0]) & (years <= window[1]))


@dataclass
class Recruits:
    """Recruits by replicate and sex in each projected year. The random numbers are the same for every strategy."""

    history: Array  # draw, sex, year
    draw: Array  # of each replicate
    chosen: Array  # the years to learn from
    settings: Projection
    uniform: Array  # replicate, projected year
    stock_recruit: tuple[float, float, Array] | None = None  # a, b, and each replicate's yearly error

    @staticmethod
    def of(
        assessment: Assessment,
        base: Estimate,
        settings: Projection,
        starts: Mapping[str, Array],
        draw: Array,
        window: Window,
        horizon: int,
    ) -> Recruits:
        history = starts["recruitment"].reshape(len(starts["recruitment"]), assessment.model.settings.sexes, -1)
        chosen = years_within(assessment, window, "the recruitment years", history[0].sum(axis=0) > 0)
        random = np.random.default_rng([settings.seed, 1])
        recruits = Recruits(history, draw, chosen, settings, random.uniform(size=(horizon, len(draw))).T)
        if settings.lag and (settings.recruitment == "ricker" or settings.recruitment == "beverton-holt"):
            table, log_root = stock_and_recruits(assessment, base)
            first = max(window[0] - settings.lag, assessment.model.settings.years[0])
            if window[1] - settings.lag - first < 7:
                raise InputError("a stock-recruit curve needs at least 8 brood years")
            data = broods(table, settings.lag, f"{first}-{window[1] - settings.lag}", log_root)
            fit = fit_curve(data, settings.recruitment)
            if settings.recruitment == "ricker" and fit.b[0] < 0:
                raise InputError(
                    "in these years recruits per spawner rise with MMB, so a Ricker curve would grow without limit"
                )
            errors, last = (
                random.standard_normal((horizon, len(draw))).T * fit.sd * np.sqrt(1 - fit.rho**2),
                (data.y - fit.predicted)[-1],
            )
            for step in range(horizon):
                last = errors[:, step] = fit.rho * last + errors[:, step]
            recruits.stock_recruit = (fit.a[0], fit.b[0], errors)
        return recruits

    def in_year(self, step: int, mmb: Array) -> Array:
        """`mmb` has a column for each year before this one, history included."""
        if self.settings.recruitment == "resample":
            return self.history[self.draw, :, self.chosen[(self.uniform[:, step] * len(self.chosen)).astype(int)]]
        past = self.history[:, :, self.chosen]
        if self.stock_recruit is None and self.settings.recruits is None:
            return past.mean(axis=2)[self.draw]
        total = np.full(len(self.draw), self.settings.recruits or 0.0)
        if self.stock_recruit:
            a, b, errors = self.stock_recruit
            parents = mmb[:, -(self.settings.lag or 1)]
            total = parents * np.exp(
                log_recruits_per_spawner(self.settings.recruitment, a, b, parents) + errors[:, step]
            )
        return total[:, None] * (past / past.sum(axis=1, keepdims=True)).mean(axis=2)[self.draw]
