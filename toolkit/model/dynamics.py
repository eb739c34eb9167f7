"""One year in the life of the stock. The fit, the reference points and the projections all use this step.

A year's `inputs` map names such as "pot.selectivity" to one value for each cell, in the order sex,
maturity, shell, size. "growth" holds the non-zero entries of each sex's growth matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from .field import Array
from .grid import Grid
from .settings import Event


def vulnerability(selectivity: Any, retention: Any, handling_mortality: Any) -> Any:
    """The share of a fleet's F that kills: all of what it keeps, and part of what it throws back."""
    return selectivity * (retention + (1 - retention) * handling_mortality)


def total_mortality(name: str, fleets: Sequence[str], get: Callable[[str], Any]) -> Any:
    """Z over one event: its share of the year's natural mortality, and the fleets that fish in it."""
    natural = get(f"{name}.duration") * get("natural_mortality")
    return sum((get(f"{fleet}.f") * get(f"{fleet}.vulnerability") for fleet in fleets), natural)


def _remove(numbers: Any, name: str, event: Event, inputs: Mapping[str, Any], seen: dict[str, Any]) -> Any:
    """Take each fleet's catch exactly, shared among the cells by the numbers as the event starts."""
    survival = inputs[f"{name}.survival"]
    for fleet in event.fleets:
        seen[f"{fleet}.f"] = inputs[f"{fleet}.removed"] / (ca.dot(numbers, inputs[f"{fleet}.counted"]) + 1e-30)
        survival = survival - seen[f"{fleet}.f"] * inputs[f"{fleet}.vulnerability"]
    seen[f"{name}.overdrawn"] = (survival < 0) * (numbers > 0)
    return numbers * ca.fmax(survival, 0) + seen[f"{name}.overdrawn"] * event.floor


@dataclass(frozen=True)
class Dynamics:
    grid: Grid
    transitions: Array  # for each sex, true where a molt can lead from one size class to another

    @property
    def n_cells(self) -> int:
        return int(np.prod(self.grid.cells))

    @property
    def events(self) -> dict[str, Event]:
        return dict(zip(self.grid.settings.event_names, self.grid.settings.events, strict=True))

    def length(self, name: str) -> int:
        return int(self.transitions.sum()) if name == "growth" else self.n_cells

    def symbols(self, names: list[str]) -> dict[str, Any]:
        return {n: ca.SX.sym(n, self.length(n)) for n in names}

    def step(self, numbers: Any, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        """The numbers at the start of each event, with exact fleets' harvest rates; and next year's numbers."""
        seen: dict[str, Any] = {}
        for name, event in self.events.items():
            seen[name] = numbers
            if event.fleets and f"{event.fleets[0]}.removed" in inputs:
                numbers = _remove(numbers, name, event, inputs, seen)
            elif event.kills:
                numbers = numbers * inputs[f"{name}.survival"]
            elif event.do == "growth":
                numbers = self._grow(numbers, inputs)
            elif event.do == "recruitment":
                numbers = numbers + inputs["recruits"]
        return seen, numbers

    def _grow(self, numbers: Any, inputs: Mapping[str, Any]) -> Any:
        """Molters grow and become new shell; the rest become old shell. A terminal molt ends molting."""
        sexes, maturities, shells, sizes = self.grid.cells[:4]
        cells = np.arange(self.n_cells).reshape(sexes, maturities, shells, sizes).tolist()
        entries = ca.vertsplit(inputs["growth"], [0, *np.cumsum(self.transitions.sum(axis=(1, 2))).tolist()])
        molting = numbers * inputs["molt_probability"]
        staying = numbers - molting
        after = ca.SX.zeros(self.n_cells)
        for sex, pattern, values in zip(cells, self.transitions, entries, strict=True):
            before, to = np.nonzero(pattern)
            matrix = ca.SX(ca.Sparsity.triplet(sizes, sizes, to.tolist(), before.tolist()), values)
            for state in sex:
                after[state[-1]] = sum(staying[shell] for shell in state)
            grown = ca.densify(ca.mtimes(matrix, sum(molting[shell] for shell in sex[0])))
            if maturities == 2:
                matured = grown * inputs["maturation"][sex[0][0]]
                after[sex[1][0]] += matured
                grown = grown - matured
            after[sex[0][0]] += grown
        return after
