"""Fit a model, judge the fit, and derive the advice from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

from .advice.equilibrium import Equilibrium, per_recruit_curve
from .advice.limits import catch_limits, finish
from .advice.outlook import Outlook
from .model.compiled import Compiled
from .model.convergence import Check, judge
from .model.data import ModelData
from .model.field import Array
from .model.model import Model
from .model.optimize import ON_BOUND, Point, Surface, find_minimum
from .model.parameters import ELEMENT
from .model.report import Report
from .model.settings import ModelSettings, Units

__all__ = ["Fit", "fit_model"]


@dataclass(frozen=True)
class Fit:
    """A model at one parameter vector, in the model's own `units`.

    A fit that failed has the same tables as one that converged, but no advice and no standard errors.
    `converged` is None where the parameters were given rather than fitted.
    """

    converged: bool | None
    verdict: str
    objective: float
    max_gradient: float
    n_parameters: int
    advice_year: int
    units: Units
    advice: pl.DataFrame  # quantity, fleet, value, se
    per_recruit: pl.DataFrame  # equilibrium MMB and yield per male recruit, by directed F
    series: pl.DataFrame
    parameters: pl.DataFrame
    likelihood: pl.DataFrame
    observations: pl.DataFrame
    compositions: pl.DataFrame
    curves: pl.DataFrame
    numbers: pl.DataFrame
    checks: pl.DataFrame
    notes: list[str]

    def value(self, quantity: str, statistic: str = "value") -> float | None:
        """One figure of the advice, such as `ofl`, or with `statistic="se"` its standard error."""
        found = self.advice.filter(pl.col("quantity") == quantity, pl.col("fleet").is_null())[statistic]
        return found[0] if len(found) else None


def fit_model(
    settings: ModelSettings,
    data: ModelData,
    *,
    at: pl.DataFrame | None = None,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Fit a model, or evaluate it `at` a table of parameter and value (and year or class, where needed).

    Raises InputError if the settings or data are at fault. A failure to converge is not an exception:
    look at `converged` and `verdict`.
    """
    assessment = Assessment(settings, data)
    if at is not None:
        return assessment.evaluate(assessment.model.parameters.values_from(at))
    return assessment.describe(assessment.estimate(progress=progress))


@dataclass(frozen=True)
class Estimate:
    """Where a search ended. `root` is a square root of the covariance of `theta`."""

    theta: Array
    inputs: Mapping[str, Array]
    point: Point
    checks: list[Check]
    root: Array | None

    @property
    def converged(self) -> bool | None:
        return all(check.passed or not check.required for check in self.checks) if self.checks else None


class Assessment:
    """A model with its advice, compiled once and fitted as often as needed."""

    def __init__(self, settings: ModelSettings, data: ModelData) -> None:
        self.model = model = Model(settings, data)
        self.outlook = Outlook(model, settings.advice, settings.advice.years) if settings.advice else None
        self.equilibrium = Equilibrium(self.outlook) if self.outlook else None
        self.limits = model.compile(catch_limits(self.equilibrium)) if self.equilibrium else None
        self.report = Report(model)
        model.check_parameters_used()

    def estimate(
        self,
        start: Array | None = None,
        changes: Mapping[str, Array] | None = None,
        held: Array | bool = False,
        *,
        near: bool = False,
        progress: Callable[[str], None] | None = None,
    ) -> Estimate:
        """Search from `start`, with some inputs changed and some parameters held. `near` skips the phases."""
        model, fitting = self.model, self.model.settings.fitting
        start = model.parameters.start if start is None else start
        surface = Surface(
            model.objective, {**model.inputs.values, **(changes or {})}, model.parameters.space(start, held)
        )
        report = progress or (lambda _: None)
        point = find_minimum(surface, start[surface.space.free], fitting, report, near=near)
        checks, root = judge(surface, point, model.parameters, fitting.max_gradient)
        return Estimate(surface.theta(point.x), surface.inputs, point, checks, root)

    def evaluate(self, theta: Array) -> Fit:
        """Describe the model at exactly these values, even where they break a bound or a constraint."""
        model = self.model
        space = model.parameters.space(theta)
        shifted = replace(space, origin=theta - space.basis @ theta[space.free])
        point = Surface(model.objective, model.inputs.values, shifted).at(theta[space.free])
        return self.describe(Estimate(theta, model.inputs.values, point, [], None))

    def describe(self, estimate: Estimate) -> Fit:
        model, report = self.model, self.report
        root = estimate.root if estimate.converged else None
        values = report.values(estimate.theta, estimate.inputs)
        advice, notes = self._advice(estimate, root)
        return Fit(
            converged=estimate.converged,
            verdict=_verdict(estimate),
            objective=estimate.point.value,
            max_gradient=estimate.point.max_gradient,
            n_parameters=len(estimate.point.x),
            advice_year=model.settings.years[1],
            units=model.settings.units,
            advice=advice,
            per_recruit=self._per_recruit(estimate, advice),
            series=report.series(values, _standard_errors(report.uncertain, estimate, root)),
            parameters=self._parameters(estimate.theta, root),
            likelihood=report.likelihood(values),
            observations=report.observations(values),
            compositions=report.compositions(values),
            curves=report.curves(values),
            numbers=report.numbers(values),
            checks=pl.DataFrame([asdict(check) for check in estimate.checks], _CHECKS),
            notes=model.notes
            + notes
            + report.notes(values)
            + [check.detail for check in estimate.checks if not (check.passed or check.required)],
        )

    def _advice(self, estimate: Estimate, root: Array | None) -> tuple[pl.DataFrame, list[str]]:
        rows: list[tuple[object, ...]] = []
        notes: list[str] = []
        if self.limits and self.outlook and estimate.converged is not False:
            values = {name: float(value[0]) for name, value in self.limits(estimate.theta, estimate.inputs).items()}
            errors = {name: float(se[0]) for name, se in _standard_errors(self.limits, estimate, root).items()}
            figures, notes = finish(self.outlook.advice, values, errors)
            rows = [(name.partition(".")[0], name.partition(".")[2] or None, *pair) for name, pair in figures.items()]
        schema = {"quantity": pl.String, "fleet": pl.String, "value": pl.Float64, "se": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row").fill_nan(None), notes

    def _per_recruit(self, estimate: Estimate, advice: pl.DataFrame) -> pl.DataFrame:
        curve = {}
        if self.equilibrium and advice.height:
            f_msy = advice.filter(quantity="f_msy")["value"].item()
            curve = per_recruit_curve(self.equilibrium, estimate.theta, estimate.inputs, np.linspace(0, 3 * f_msy, 31))
        return pl.DataFrame(curve, dict.fromkeys(["f", "mmb_per_recruit", "spr", "yield_per_recruit"], pl.Float64))

    def _parameters(self, theta: Array, root: Array | None) -> pl.DataFrame:
        parameters = self.model.parameters
        value = parameters.to_own_scale(theta)
        se = np.nan if root is None else np.linalg.norm(root, axis=1)
        bounds = [parameters.to_search_scale(parameters.table[end].to_numpy()) for end in ("lower", "upper")]
        return parameters.table.select(
            *ELEMENT,
            value=value,
            se=pl.Series(se * np.where(parameters.is_log, value, 1)).fill_nan(None).replace(0, None),
            start="start",
            **{end: pl.when(pl.col(end).is_finite()).then(end) for end in ("lower", "upper")},
            fixed="fixed",
            at_bound=pl.Series((theta <= bounds[0] + ON_BOUND) | (theta >= bounds[1] - ON_BOUND)) & ~pl.col("fixed"),
        )


_CHECKS = {"check": pl.String, "passed": pl.Boolean, "detail": pl.String, "remedy": pl.String, "required": pl.Boolean}


def _standard_errors(quantities: Compiled, estimate: Estimate, root: Array | None) -> dict[str, Array]:
    """By the delta method."""
    if root is None:
        return {}
    errors = np.linalg.norm(quantities.jacobian(estimate.theta, estimate.inputs) @ root, axis=1)
    return {name: errors[place] for name, place in quantities.places.items()}


def _verdict(estimate: Estimate) -> str:
    if estimate.converged is None:
        return "Evaluated at the given parameters, not fitted."
    failed = [check for check in estimate.checks if check.required and not check.passed]
    if not failed:
        gradient = estimate.point.max_gradient
        return f"Converged: the largest gradient is {gradient:.1g} and the Hessian is positive definite."
    return "Did not converge. " + " ".join(f"The {c.check} check failed: {c.detail}. {c.remedy}" for c in failed)
