"""Linear algebra for effects that are lasting, or belong to one year and are tied to the next.

Year t has the coefficients `lasting * z[0] + yearly * z[1 + t]`. The precision of z is then block tridiagonal with a
border, so eliminating one year at a time costs time and memory in proportion to the number of years.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, lapack

Array = NDArray[Any]


@dataclass(frozen=True)
class Prior:
    """The precision of z: `diagonal` has z's shape, and `ties[t]` joins each effect of year t to that of t + 1."""

    lasting: Array
    yearly: Array
    diagonal: Array
    ties: Array

    def coefficients(self, z: Array) -> Array:
        return self.lasting * z[0] + self.yearly * z[1:]

    def pull(self, z: Array) -> Array:
        """The precision times z."""
        pull = self.diagonal * z
        pull[1:-1] -= self.ties * z[2:]
        pull[2:] -= self.ties * z[1:-1]
        return pull


def _inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse of a positive definite matrix, and the log of its determinant."""
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed or not np.isfinite(log_determinant := 2 * np.log(np.diag(root)).sum()):
        raise LinAlgError("not positive definite")
    half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return half.T @ half, float(log_determinant)


class Factor:
    """The posterior precision, ready to solve with. `information[t]` is X' W X for the tows of year t."""

    def __init__(self, prior: Prior, information: Sequence[Array]) -> None:
        self.prior, self.log_determinant = prior, 0.0
        self.inverses: list[Array] = []  # of each year's block, once the earlier years are eliminated
        self.gains: list[Array] = []  # how each year's effects answer a change in the lasting ones
        lasting, yearly = prior.lasting, prior.yearly
        corner = np.diag(prior.diagonal[0]) + sum(information) * np.outer(lasting, lasting)
        own, mixed = np.outer(yearly, yearly), np.outer(yearly, lasting)
        for t, seen in enumerate(information):
            block, border = seen * own, seen * mixed
            block.flat[:: len(block) + 1] += prior.diagonal[1 + t]
            if t and (tie := prior.ties[t - 1]).any():
                block -= self.inverses[-1] * np.outer(tie, tie)
                border += tie[:, None] * self.gains[-1]
            inverse, log_determinant = _inverse(block)
            self.inverses.append(inverse)
            self.gains.append(inverse @ border)
            corner -= border.T @ self.gains[-1]
            self.log_determinant += log_determinant
        self.corner, log_determinant = _inverse(corner)
        self.log_determinant += log_determinant

    def solve(self, right: Array) -> Array:
        ties, z, rest = self.prior.ties, np.empty_like(right), right[0].copy()
        for t, inverse in enumerate(self.inverses):
            own = right[1 + t] + (ties[t - 1] * z[t] if t else 0)
            z[1 + t] = inverse @ own
            rest -= own @ self.gains[t]
        z[0] = self.corner @ rest
        for t in reversed(range(len(self.inverses))):
            z[1 + t] -= self.gains[t] @ z[0]
            if t < len(ties) and ties[t].any():
                z[1 + t] += self.inverses[t] @ (ties[t] * z[2 + t])
        return z

    def covariances(self) -> Iterator[Array]:
        """The covariance of each year's coefficients, from the last year back."""
        prior = self.prior
        answer = spread = self.corner
        for t in reversed(range(len(self.inverses))):
            if t < len(prior.ties) and prior.ties[t].any():
                carried = self.inverses[t] * prior.ties[t]
                answer, spread = carried @ answer - self.gains[t], self.inverses[t] + carried @ spread @ carried.T
            else:
                answer, spread = -self.gains[t], self.inverses[t]
            through = np.diag(prior.lasting) + prior.yearly[:, None] * answer
            yield through @ self.corner @ through.T + spread * np.outer(prior.yearly, prior.yearly)
