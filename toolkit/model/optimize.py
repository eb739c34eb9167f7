"""Find the minimum: L-BFGS-B phase by phase to get near, then Newton steps to finish.

A Hessian costs about as much as a few hundred gradients, so each one is reused: BFGS updates keep it
current for as long as the steps make progress.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import Bounds, minimize

from .compiled import Compiled
from .field import Array
from .parameters import Space
from .settings import Fitting

ON_BOUND = 1e-8
_TARGET_GRADIENT = 1e-7
_WARM_UP_ITERATIONS = 100
_OTHER_WARM_UPS = (15, 40)
_MAX_HESSIANS = 40


@dataclass(frozen=True)
class Point:
    """A place in the space of free parameters. `held` marks those that the slope presses against a bound."""

    x: Array
    value: float
    gradient: Array
    held: Array
    rivals: int = 0  # other minima that the search met, less than 2 above this one

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.gradient[~self.held]).max(initial=0))

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


@dataclass(frozen=True)
class Surface:
    """The objective as a function of the free parameters alone."""

    objective: Compiled
    inputs: Mapping[str, Array]
    space: Space

    def theta(self, x: Array) -> Array:
        return self.space.origin + self.space.basis @ x

    def at(self, x: Array, on_bound: float = ON_BOUND) -> Point:
        value, gradient = self.objective.gradient(self.theta(x), self.inputs)
        with np.errstate(invalid="ignore"):
            gradient = gradient @ self.space.basis
        held = ((x <= self.space.lower + on_bound) & (gradient >= 0)) | (
            (x >= self.space.upper - on_bound) & (gradient <= 0)
        )
        return Point(x, value, gradient, held)

    def hessian(self, x: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self.objective.hessian(self.theta(x), self.inputs, self.space.basis)


def find_minimum(
    surface: Surface, start: Array, fitting: Fitting, report: Callable[[str], None], *, near: bool = False
) -> Point:
    """The best point found. Whether it is a minimum is for the caller to judge. A `near` start needs no phases."""
    first = surface.at(np.clip(start, surface.space.lower, surface.space.upper))
    if not first.is_finite or not len(start):
        return first
    phases = 0 if near else len(np.unique(surface.space.phase))
    depth = min(_WARM_UP_ITERATIONS, fitting.max_iterations // max(phases, 1))
    point = _through_phases(surface, first, depth, report) if phases and depth else first
    point, curvature = _converge(surface, point, fitting.max_iterations - phases * depth, report)
    if phases and fitting.restarts and curvature is not None:
        lower, minima = _look_further(surface, first, point, curvature, fitting.restarts, report)
        point = point if lower is point else _converge(surface, lower, fitting.max_iterations, report)[0]
        return replace(point, rivals=sum(0.02 < value - point.value < 2 for value in minima))
    return point


def _through_phases(surface: Surface, point: Point, iterations: int, report: Callable[[str], None]) -> Point:
    for phase in np.unique(surface.space.phase):
        report(f"phase {phase}, objective {point.value:.2f}")
        point = _warm_up(surface, point, surface.space.phase <= phase, iterations)
    return point


def _converge(surface: Surface, point: Point, left: int, report: Callable[[str], None]) -> tuple[Point, Array | None]:
    """Newton steps until the gradient vanishes or nothing more is gained. Also returns the last curvature."""
    curvature = None
    for _ in range(_MAX_HESSIANS):
        if point.max_gradient < _TARGET_GRADIENT or left <= 0:
            break
        report(f"objective {point.value:.4f}, largest gradient {point.max_gradient:.2g}")
        before, curvature = point, _curvature(surface, point)
        point, steps = _descend(
            surface, point, curvature.copy(), min(max(60, len(point.x) // 2), left), _TARGET_GRADIENT
        )
        left -= steps
        if before.value - point.value < 1e-6 and point.max_gradient > before.max_gradient / 2:
            break
    return point, curvature


def _look_further(
    surface: Surface, first: Point, best: Point, curvature: Array, patience: int, report: Callable[[str], None]
) -> tuple[Point, list[float]]:
    """Seek a lower minimum: a robust likelihood has one for each choice of which observations are outliers.

    First come other paths from the start, then jumps of two standard errors from the best point so far, until
    `patience` jumps in a row gain nothing, or a third as many if all lead to one minimum.
    Each descent reuses the known curvature, and so costs little.
    """

    minima = [best.value]

    def lower_of(best: Point, start: Point, steps: int) -> Point:
        found = _descend(surface, start, curvature.copy(), steps, 0.05)[0] if start.is_finite else best
        if found.max_gradient < 0.05 and np.abs(np.array(minima) - found.value).min() > 0.02:
            minima.append(found.value)
        return found if found.value < best.value - 1e-3 else best

    for iterations in _OTHER_WARM_UPS:
        best = lower_of(best, _through_phases(surface, first, iterations, report), 200)
    random, space, scale = np.random.default_rng(1), surface.space, np.sqrt(np.diag(curvature))
    values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
    root = vectors / np.sqrt(np.maximum(values, 1e-4)) / scale[:, None]
    failures = 0
    for _ in range(4 * patience):
        report(f"looking for a minimum below {best.value:.4f}")
        jump = np.clip(2 * root @ random.standard_normal(len(scale)), -2, 2) * ~best.held
        found = lower_of(best, surface.at(np.clip(best.x + jump, space.lower, space.upper)), 80)
        best, failures = found, failures + 1 if found is best else 0
        if failures == patience or (len(minima) == 1 and failures >= patience / 3):
            break
    return best, minima


def _warm_up(surface: Surface, start: Point, moving: Array, iterations: int) -> Point:
    best = start

    def value_and_gradient(values: Array) -> tuple[float, Array]:
        nonlocal best
        x = start.x.copy()
        x[moving] = values
        point = surface.at(x)
        if not point.is_finite:  # a bowl around the best point sends the line search back towards it
            away = values - best.x[moving]
            return best.value + 1e3 * (1 + away @ away), 2e3 * away
        best = point if point.value < best.value else best
        return point.value, point.gradient[moving]

    bounds = Bounds(surface.space.lower[moving], surface.space.upper[moving])
    options = {"maxiter": iterations, "maxcor": 20}
    minimize(value_and_gradient, start.x[moving], jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def positive_definite(hessian: Array) -> Array:
    """The same curvatures with their signs made positive, so that a step always leads downhill."""
    hessian = np.nan_to_num(hessian, posinf=0, neginf=0)
    scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-10))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    vectors *= scale[:, None]
    return (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T


def _curvature(surface: Surface, point: Point) -> Array:
    hessian = surface.hessian(point.x)
    free = np.ix_(~point.held, ~point.held)
    curvature = np.diag(np.maximum(np.abs(np.nan_to_num(np.diag(hessian))), 1e-10))
    curvature[free] = positive_definite(hessian[free])
    return curvature


def _descend(surface: Surface, point: Point, curvature: Array, budget: int, target: float) -> tuple[Point, int]:
    """Quasi-Newton steps, which update `curvature` in place."""
    damping = 0.0
    for step in range(1, budget + 1):
        found, damping = _damped_step(surface, point, curvature, damping)
        if found is None:
            return point, step
        moved, change = found.x - point.x, found.gradient - point.gradient
        expected = curvature @ moved
        if (bend := moved @ change) > 1e-3 * (moved @ expected) > 0:
            curvature += np.outer(change, change / bend) - np.outer(expected, expected / (moved @ expected))
        point = found
        if point.max_gradient < target:
            return point, step
    return point, budget


def _damped_step(surface: Surface, point: Point, curvature: Array, damping: float) -> tuple[Point | None, float]:
    """A Levenberg-Marquardt step that lowers the objective, and the damping to start from next time."""
    noise = 1e-13 * max(abs(point.value), 1)
    for _ in range(25):
        try:
            trial = surface.at(_bounded_step(surface.space, point, curvature, damping))
        except LinAlgError:
            trial = point
        if trial.is_finite and trial is not point:
            gain = point.value - trial.value
            if gain > noise or (gain > -10 * noise and trial.max_gradient < point.max_gradient):
                return trial, damping / 5 if damping > 1e-6 else 0
            if -point.gradient @ (trial.x - point.x) < noise and damping > 1:
                break
        damping = max(damping * 5, 1e-3)
    return None, damping


def _bounded_step(space: Space, point: Point, curvature: Array, damping: float) -> Array:
    """Solve for the step; parameters that would cross a bound stop on it, and the rest are solved again."""
    step, free = np.zeros_like(point.x), ~point.held
    for _ in range(5):
        if not free.any():
            break
        matrix = curvature[np.ix_(free, free)]
        matrix[np.diag_indices_from(matrix)] += damping
        pull = point.gradient[free] + curvature[free] @ np.where(free, 0, step)
        step[free] = -cho_solve(cho_factor(matrix, overwrite_a=True, check_finite=False), pull, check_finite=False)
        target = np.clip(point.x + step, space.lower, space.upper)
        if not (crossed := free & (target != point.x + step)).any():
            break
        step[crossed] = (target - point.x)[crossed] * (1 + 1e-9)
        free &= ~crossed
    return np.clip(point.x + step, space.lower, space.upper)
