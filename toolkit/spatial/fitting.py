"""Estimate a part's variances and range, drop a field that has none, and judge the result."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError
from scipy.optimize import Bounds, minimize

from .field import stretching
from .laplace import Mode, Part, Values
from .settings import SpatialModel
from .solver import Array

_FIELDS = {"spatial_sd": "spatial", "yearly_sd": "yearly"}
_STEP = 0.02  # for second differences, on the scale of the search
_NEGLIGIBLE = 0.01  # of log likelihood


def _to_search(name: str, value: Any) -> Any:
    return np.arctanh(value) if name == "rho" else value if name in ("along", "across") else np.log(value)


def _from_search(name: str, value: Any) -> Any:
    return np.tanh(value) if name == "rho" else value if name in ("along", "across") else np.exp(value)


@dataclass(frozen=True)
class PartFit:
    """`root` is a square root of the covariance of the parameters, on the scale of the search."""

    mode: Mode
    root: Array
    failure: str | None
    notes: list[str] = field(default_factory=list)

    def moved(self, direction: Array) -> Mode:
        values = self.mode.values
        shifted = {n: _from_search(n, _to_search(n, values[n]) + by) for n, by in zip(values, direction, strict=True)}
        return Mode(self.mode.part, shifted, self.mode)

    def parameters(self, covariates: list[str]) -> list[tuple[str, float, float | None, float | None]]:
        """Each estimate with its 95% interval, which one that is on a bound lacks."""
        values, rows = self.mode.values, []
        for name, se in zip(values, np.linalg.norm(self.root, axis=1), strict=True):
            ends = [_from_search(name, _to_search(name, values[name]) + z * se) if se else None for z in (-1.96, 1.96)]
            rows += [(name, values[name], ends[0], ends[1])] * (name not in ("along", "across"))
        if "along" in values:
            sizes, axes = np.linalg.eigh(stretching(values["along"], values["across"]))
            rows.append(("anisotropy_ratio", sizes[1] / sizes[0], None, None))
            rows.append(("anisotropy_bearing", np.degrees(np.arctan2(*axes[:, 0])) % 180, None, None))
        for column, name in enumerate(covariates, 1):
            value, half = self.mode.z[0, column], 1.96 * np.sqrt(self.mode.factor.corner[column, column])
            rows.append((name, value, value - half, value + half))
        return rows


class _Search:
    """The marginal likelihood as a function of the parameters in `start`."""

    def __init__(self, part: Part, start: Values, spacing_km: float, extent_km: float) -> None:
        self.part, self.names, self.best = part, list(start), Mode(part, start)
        limits = {"range_km": (spacing_km, 3 * extent_km), "rho": (-0.99, 0.99), "along": (-1, 1), "across": (-1, 1)}
        ends = [_to_search(name, np.array(limits.get(name, (0.02, 20)))) for name in start]
        self.lower, self.upper = np.reshape(ends, (-1, 2)).T
        # The tows' own spread is known far better than the rest; stretching its axis rounds the bowl.
        self.scale = np.array([max(np.sqrt(len(part.y)) / 15, 1) if name == "tow_sd" else 1 for name in start])

    @property
    def x(self) -> Array:
        return np.array([_to_search(name, self.best.values[name]) for name in self.names])

    def nll(self, x: Array) -> float:
        try:
            mode = Mode(self.part, {n: _from_search(n, v) for n, v in zip(self.names, x, strict=True)}, self.best)
        except LinAlgError:
            return self.best.nll + 1e3
        if mode.nll < self.best.nll and ((x >= self.lower - 1e-9) & (x <= self.upper + 1e-9)).all():
            self.best = mode
        return mode.nll

    def descend(self) -> None:
        if self.names:
            bounds = Bounds(self.lower * self.scale, self.upper * self.scale)
            options = {"eps": 1e-5, "gtol": 0.02, "ftol": 1e-12, "maxiter": 100}
            start = self.x * self.scale
            minimize(lambda u: self.nll(u / self.scale), start, method="L-BFGS-B", bounds=bounds, options=options)

    def curvature(self) -> tuple[Array, str | None]:
        """The root of the covariance, with a parameter on a bound taken as known; and why this is no minimum."""
        x, middle = self.x, self.best.nll
        steps = np.eye(len(x))[(x > self.lower + 1e-3) & (x < self.upper - 1e-3)] * _STEP
        up, down = (np.array([self.nll(x + sign * step) for step in steps]) for sign in (1, -1))
        hessian = np.diag(up + down - 2 * middle)
        for i, j in combinations(range(len(steps)), 2):
            both = self.nll(x + steps[i] + steps[j]) + self.nll(x - steps[i] - steps[j]) - 2 * middle
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
        sizes, axes = np.linalg.eigh(hessian)
        if (sizes < 1e-2 * _STEP**2).any():
            flat = self.names[int(np.argmax(np.abs(axes[:, 0] @ steps)))]
            return np.zeros((len(x), 0)), f"the tows do not determine {flat}"
        root = axes / np.sqrt(sizes)
        left = np.sum(((up - down) / 2 @ root) ** 2) / 2
        return steps.T @ root, None if left < _NEGLIGIBLE else f"the search stopped {left:.2g} short of the best fit"


def _without(values: Values, name: str) -> dict[str, float]:
    rest = {key: value for key, value in values.items() if key != name and (key, name) != ("rho", "yearly_sd")}
    return rest if rest.keys() & _FIELDS else {key: value for key, value in rest.items() if key == "tow_sd"}


def start_values(part: Part, model: SpatialModel, range_km: float) -> dict[str, float]:
    values = {"range_km": range_km, "spatial_sd": 1.0, "yearly_sd": 0.6}
    values |= {"rho": 0.3} if model.yearly_field == "ar1" else {}
    values |= {"along": 0.0, "across": 0.0} if model.anisotropy else {}
    values |= {} if part.family == "binomial" else {"tow_sd": 0.8}
    for name, wanted in {"spatial_sd": model.spatial_field, "yearly_sd": model.yearly_field != "none"}.items():
        values = values if wanted else _without(values, name)
    return values


def fit_part(part: Part, model: SpatialModel, spacing_km: float) -> PartFit:
    """Raises LinAlgError if the year effects and covariates have no finite estimates."""
    extent_km = max(float(np.hypot(*np.ptp(part.knots_km, axis=0))), 2 * spacing_km)
    values, notes = start_values(part, model, max(extent_km / 4, 2 * spacing_km)), []
    if len(part.years) == 1 and values.keys() >= _FIELDS.keys():
        values, notes = _without(values, "yearly_sd"), ["one year cannot tell two fields apart, so it has one"]
    while True:
        search = _Search(part, values, spacing_km, extent_km)
        search.descend()
        best = search.best
        losses = {n: Mode(part, _without(best.values, n)).nll - best.nll for n in _FIELDS if n in best.values}
        if not losses or min(losses.values()) > _NEGLIGIBLE:
            break
        name = min(losses, key=losses.__getitem__)
        values = _without(best.values, name)
        notes.append(f"the variance of the {_FIELDS[name]} field collapsed to zero, so the field is left out")
    root, failure = search.curvature()
    if failure:
        search.descend()
        root, failure = search.curvature()
    if (range_km := search.best.values.get("range_km", np.inf)) < 2 * spacing_km:
        notes.append(
            f"the range of {range_km:.3g} km is under twice the {spacing_km:.3g} km between knots, so small patches "
            "count as noise between tows; raise knots and compare"
        )
    return PartFit(search.best, root, failure, notes)
