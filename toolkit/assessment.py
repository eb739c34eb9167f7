"""Fit a model, judge the fit, and derive the advice from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

from .advice.equilibrium import Equilibrium, per_recruit_curve
from .advice.limits import abc_share, catch_limits, why_not
from .advice.outlook import Outlook
from .model.compiled import Compiled
from .model.convergence import Check, judge
from .model.data import ModelData
from .model.field import Array
from .model.model import Model
from .model.optimize import ON_BOUND, Point, Surface, find_minimum
from .model.parameters import ELEMENT
from .model.report import Report
from .model.residuals import fit_statistics, francis_weights, mean_sizes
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
    catch: pl.DataFrame
    parameters: pl.DataFrame
    likelihood: pl.DataFrame
    observations: pl.DataFrame
    compositions: pl.DataFrame
    samples: pl.DataFrame  # each composition sample's mean size and implied sample size
    diagnostics: pl.DataFrame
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
    return assessment.describe(assessment.fit(progress))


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

    @property
    def verdict(self) -> str:
        if self.converged is None:
            return "Evaluated at the given parameters, not fitted."
        if self.converged:
            gradient = self.point.max_gradient
            return f"Converged: the largest gradient is {gradient:.1g} and the Hessian is positive definite."
        failed = [check for check in self.checks if check.required and not check.passed]
        return "Did not converge. " + " ".join(f"The {c.check} check failed: {c.detail}. {c.remedy}" for c in failed)


class Assessment:
    """A model with its advice, compiled once and fitted as often as needed."""

    def __init__(self, settings: ModelSettings, data: ModelData) -> None:
        self.source = (settings, data)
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
        restarts: bool = True,
        progress: Callable[[str], None] | None = None,
    ) -> Estimate:
        """Search from `start`, with some inputs changed and some parameters held. `near` skips the phases."""
        model, fitting = self.model, self.model.settings.fitting
        fitting = fitting if restarts else fitting.model_copy(update={"restarts": 0})
        start = model.parameters.start if start is None else start
        surface = Surface(
            model.objective, {**model.inputs.values, **(changes or {})}, model.parameters.space(start, held)
        )
        report = progress or (lambda _: None)
        point = find_minimum(surface, start[surface.space.free], fitting, report, near=near)
        checks, root = judge(surface, point, model.parameters, fitting.max_gradient)
        return Estimate(surface.theta(point.x), surface.inputs, point, checks, root)

    def fit(self, progress: Callable[[str], None] | None = None) -> Estimate:
        """The base fit: from the start values, and then with compositions reweighted if the settings ask."""
        estimate, rounds = self.estimate(progress=progress), self.model.settings.fitting.francis_iterations
        for remaining in range(rounds, -1, -1) if rounds else []:
            compositions = self.report.compositions(self.report.values(estimate.theta, estimate.inputs))
            weights = {name: weight for name, weight in francis_weights(mean_sizes(compositions)).items() if weight}
            gap = max((abs(weight - 1) for weight in weights.values()), default=0)
            if not estimate.converged or gap < 0.01 or not remaining:
                detail = f"the Francis weights are within {gap:.1%} of settling"
                check = Check("reweighting", gap < 0.01, detail, "Raise fitting.francis_iterations.", required=False)
                return replace(estimate, checks=[*estimate.checks, check])
            sizes = {f"composition.{name}.sample_size": weight for name, weight in weights.items()}
            changes = {name: values * sizes.get(name, 1) for name, values in estimate.inputs.items()}
            estimate = self.estimate(estimate.theta, changes, near=True, progress=progress)
        return estimate

    def evaluate(self, theta: Array) -> Fit:
        return self.describe(self.at(theta))

    def at(self, theta: Array, inputs: Mapping[str, Array] | None = None) -> Estimate:
        """The model at exactly these values, even where they break a bound or a constraint."""
        model, inputs = self.model, inputs or self.model.inputs.values
        space = model.parameters.space(theta)
        shifted = replace(space, origin=theta - space.basis @ theta[space.free])
        # ADMB transforms bounded parameters, so its estimates come very near a bound but never reach it.
        point = Surface(model.objective, inputs, shifted).at(theta[space.free], on_bound=1e-6)
        return Estimate(theta, inputs, point, [], None)

    def describe(self, estimate: Estimate) -> Fit:
        model, report = self.model, self.report
        root = estimate.root if estimate.converged else None
        values = report.values(estimate.theta, estimate.inputs)
        series, advice = self.uncertain(estimate)
        observations, compositions = report.observations(values), report.compositions(values)
        samples = mean_sizes(compositions)
        warnings = [check.detail for check in estimate.checks if not (check.passed or check.required)]
        return Fit(
            converged=estimate.converged,
            verdict=estimate.verdict,
            objective=estimate.point.value,
            max_gradient=estimate.point.max_gradient,
            n_parameters=len(estimate.point.x),
            advice_year=model.settings.years[1],
            units=model.settings.units,
            advice=advice,
            per_recruit=self._per_recruit(estimate, advice),
            series=series,
            catch=report.catch(values),
            parameters=self._parameters(estimate.theta, root),
            likelihood=report.likelihood(values),
            observations=observations,
            compositions=compositions,
            samples=samples,
            diagnostics=fit_statistics(observations, compositions, samples),
            curves=report.curves(values),
            numbers=report.numbers(values),
            checks=pl.DataFrame([asdict(check) for check in estimate.checks], _CHECKS),
            notes=model.notes + self._advice_notes(estimate, advice) + report.notes(values) + warnings,
        )

    def advice_figures(self, theta: Array, inputs: Mapping[str, Array]) -> dict[str, float]:
        """The advice at these parameters, but for the ABC; empty if there is none."""
        values = self._limits_at(theta, inputs)
        return {} if self.outlook is None or why_not(self.outlook.advice, values) else values

    def _limits_at(self, theta: Array, inputs: Mapping[str, Array]) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self.limits(theta, inputs).items()} if self.limits else {}

    def advice_errors(self, estimate: Estimate) -> dict[str, float]:
        return (
            {name: float(se[0]) for name, se in _standard_errors(self.limits, estimate).items()} if self.limits else {}
        )

    def uncertain(self, estimate: Estimate) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The series and the advice, with their standard errors."""
        values = self.report.values(estimate.theta, estimate.inputs)
        series = self.report.series(values, _standard_errors(self.report.uncertain, estimate))
        figures = self.advice_figures(estimate.theta, estimate.inputs) if estimate.converged is not False else {}
        rows = []
        if figures and self.outlook:
            errors, basis = self.advice_errors(estimate), self.outlook.advice.abc_basis
            rows = [(*[*name.split(".", 1), None][:2], value, errors.get(name)) for name, value in figures.items()]
            share = abc_share(self.outlook.advice, figures, errors)
            abc = ("abc", None, figures[basis] * share, errors.get(basis, np.nan) * share)
            rows.insert(list(figures).index("ofl_retained") + 1, abc)
        schema = {"quantity": pl.String, "fleet": pl.String, "value": pl.Float64, "se": pl.Float64}
        return series, pl.DataFrame(rows, schema, orient="row").fill_nan(None)

    def _advice_notes(self, estimate: Estimate, advice: pl.DataFrame) -> list[str]:
        if self.outlook is None or estimate.converged is False:
            return []
        if advice.is_empty():
            return [str(why_not(self.outlook.advice, self._limits_at(estimate.theta, estimate.inputs)))]
        totals = dict(advice.filter(pl.col("fleet").is_null()).drop_nulls("value")["quantity", "value"].rows())
        return ["the State rule's catch is above the ABC"] * (totals.get("tac", 0) > totals.get("abc", np.inf))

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


def _standard_errors(quantities: Compiled, estimate: Estimate) -> dict[str, Array]:
    """By the delta method."""
    if estimate.root is None or not estimate.converged:
        return {}
    errors = np.linalg.norm(quantities.jacobian(estimate.theta, estimate.inputs) @ estimate.root, axis=1)
    return {name: errors[place] for name, place in quantities.places.items()}
