"""Judge whether a search ended at a minimum, in plain words, and get the covariance there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .field import Array
from .optimize import Point, Surface
from .parameters import Parameters

_FLAT = 1e-9  # the least curvature that counts, relative to the parameters' own
_NEAR_BOUND = 1e-3  # of the distance between a parameter's bounds


@dataclass(frozen=True)
class Check:
    """One test of a fit. A failed check that is not `required` is only a warning."""

    check: str
    passed: bool
    detail: str
    remedy: str = ""
    required: bool = True


def judge(
    surface: Surface, point: Point, parameters: Parameters, max_gradient: float
) -> tuple[list[Check], Array | None]:
    """The checks, and a square root S of the covariance of all parameters (S S'), if there is one."""
    space = surface.space
    if not point.is_finite:
        remedy = "Evaluate at the start values to see which component is not finite, and change those values."
        return [Check("objective", False, "the objective or its gradient is not a finite number", remedy)], None

    def names(which: Array) -> str:
        listed = [parameters.label(position) for position in space.free[which]]
        return ", ".join(listed[:8]) + (f" and {len(listed) - 8} more" if len(listed) > 8 else "")

    steepest = np.argsort(-np.abs(np.where(point.held, 0, point.gradient)))[:1]
    at_bound = point.held | (point.x <= space.lower) | (point.x >= space.upper)
    hessian = surface.hessian(point.x) if len(point.x) else np.zeros((0, 0))
    root, weak = _inverse_root(hessian, ~at_bound)
    if root is None:  # the log of a number that tends to zero loses its slope just short of its bound
        span = np.nan_to_num(space.upper - space.lower, posinf=0)
        at_bound |= np.minimum(point.x - space.lower, space.upper - point.x) < _NEAR_BOUND * span
        root, weak = _inverse_root(hessian, ~at_bound)
    theta = parameters.to_own_scale(surface.theta(point.x))
    table = parameters.table
    outside = ~table["fixed"].to_numpy() & (
        (theta < table["lower"].to_numpy() - 1e-6) | (theta > table["upper"].to_numpy() + 1e-6)
    )
    checks = [
        Check(
            "gradient",
            point.max_gradient <= max_gradient,
            f"the largest gradient is {point.max_gradient:.2g} ({names(steepest)}); the limit is {max_gradient:g}",
            "Raise fitting.max_iterations, try other start values, or free that parameter in a later phase.",
        ),
        Check(
            "hessian",
            root is not None,
            "the Hessian is positive definite"
            if root is not None
            else f"the data do not determine {names(np.flatnonzero(~at_bound)[weak])}",
            "Fix one of these parameters, give it a prior, or simplify the curve that it belongs to.",
        ),
        Check(
            "bounds",
            not (at_bound.any() or outside.any()),
            "; ".join(
                [f"on a bound, and taken as known in standard errors: {names(at_bound)}"] * bool(at_bound.any())
                + [
                    f"{parameters.label(p)} is past its bound, to make the deviations sum to zero"
                    for p in np.flatnonzero(outside)
                ]
            )
            or "no parameter is on a bound",
            "Check that these bounds are meant to bind.",
            required=False,
        ),
    ]
    if point.rivals:
        detail = f"the search met {point.rivals} other minima that fit almost as well, and their advice may differ"
        checks.append(Check("minima", False, detail, "Compare them with `crabstock jitter`.", required=False))
    return checks, None if root is None else space.basis[:, ~at_bound] @ root


def _inverse_root(hessian: Array, free: Array) -> tuple[Array | None, Array]:
    """A square root of the inverse, or else the parameters that the flattest direction mostly moves."""
    hessian = hessian[np.ix_(free, free)]
    if not free.any():
        return hessian, np.zeros(0, int)
    diagonal = np.diag(hessian)
    if (bad := ~np.isfinite(hessian).all(axis=0) | ~(diagonal > 0)).any():
        return None, np.flatnonzero(bad)
    scale = np.sqrt(diagonal)
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    if values[0] <= _FLAT:
        loading = np.abs(vectors[:, 0])
        return None, np.argsort(-loading)[: (loading > 0.3 * loading.max()).sum()]
    return vectors / np.sqrt(values) / scale[:, None], np.zeros(0, int)
