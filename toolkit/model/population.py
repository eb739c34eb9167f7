"""The stock's history: every rate that the settings describe, and the numbers that follow from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from ..errors import InputError, setting
from ..units import factor
from .curves import shares
from .data import ModelData
from .dynamics import Dynamics, total_mortality, vulnerability
from .field import MATURITY, SEX, SHELL, SIZE, TO, YEAR, Field, along
from .formula import Scope
from .growth import growth_matrix
from .observed import measure, unit_factor
from .settings import Fleet
from .special import share_removed

CELL_AXES = [SEX, MATURITY, SHELL, SIZE]
_SHARE, _POSITIVE = (0.0, 1.0), (0.0, np.inf)


def of_large_males(field: Field) -> Field:
    """For mature, new-shell males of the last size class."""
    return field.pick(SEX, 0).pick(MATURITY, -1).pick(SHELL, 0).pick(SIZE, -1)


class Population:
    """Defines the model's named quantities in a scope, and runs the years."""

    def __init__(self, scope: Scope, data: ModelData) -> None:
        self.data = data
        self.scope, self.grid, self.settings = scope, scope.grid, scope.grid.settings
        self._define_biology()
        for name, fleet in self.settings.fleets.items():
            with setting("fleets", name):
                self._define_fleet(name, fleet)
        for number, (name, event) in enumerate(zip(self.settings.event_names, self.settings.events, strict=True)):
            scope.define(f"{name}.numbers", partial(self._numbers_at, name))
            if event.kills:
                self._declare(
                    f"{name}.duration", event.duration or 0, ("events", number, "duration"), (-np.inf, np.inf)
                )
                by_rate = [fleet for fleet in event.fleets if fleet not in self.settings.removals]
                scope.define(f"{name}.z", partial(total_mortality, name, by_rate, scope.lookup))
                scope.define(f"{name}.survival", lambda name=name: (-scope.lookup(f"{name}.z")).exp())  # type: ignore[misc]

    def _declare(
        self,
        name: str,
        value: Any,
        key: tuple[str | int, ...],
        limits: tuple[float, float],
        adjust: Callable[[Field], Field] = lambda field: field,
    ) -> None:
        scope = self.scope
        scope.define(name, lambda: scope.complete(adjust(scope.evaluate(value, *key)), *key, limits=limits))

    def _define_biology(self) -> None:
        biology, growth, units = self.settings.biology, self.settings.growth, self.settings.units
        per_number = factor(units.weight, units.biomass) * factor(units.numbers, "crab")
        molts = self.grid.select("immature") if self.settings.terminal_molt else 1
        self._declare("natural_mortality", biology.natural_mortality, ("biology", "natural_mortality"), _POSITIVE)
        self._declare("weight", biology.weight, ("biology", "weight"), _POSITIVE, lambda weight: weight * per_number)
        self._declare("mature", biology.mature, ("biology", "mature"), _SHARE)
        self._declare(
            "molt_probability", growth.molt_probability, ("growth", "molt_probability"), _SHARE, lambda p: p * molts
        )
        self._declare("maturation", growth.maturation or 0, ("growth", "maturation"), _SHARE)
        if biology.legal is not None:
            self._declare("legal", biology.legal, ("biology", "legal"), _SHARE)
        self.scope.define("growth", lambda: growth_matrix(self.scope, growth))
        self.scope.define("recruitment", self._recruitment)
        self.scope.define("recruit_sizes", self._recruit_sizes)
        self.scope.define("recruits", self._recruits)

    def _define_fleet(self, name: str, fleet: Fleet) -> None:
        parts = {"selectivity": _POSITIVE, "retention": _SHARE, "handling_mortality": _SHARE}
        for part, limits in parts.items():
            self._declare(f"{name}.{part}", getattr(fleet, part), ("fleets", name, part), limits)
        if name in self.settings.removals:
            self._define_removal(name, self.settings.removals[name])
        else:
            self._declare(f"{name}.f", fleet.f, ("fleets", name, "f"), _POSITIVE, lambda f: f.fill(0))
        self.scope.define(
            f"{name}.vulnerability", lambda: vulnerability(*(self.scope.lookup(f"{name}.{p}") for p in parts))
        )

    def _define_removal(self, fleet: str, name: str) -> None:
        """An exact catch: how much is `removed`, which crab are `counted` in it, and the harvest rate `f`."""
        scope, catch, rows = self.scope, self.settings.catches[name], self.data.catches[name]
        removed = self.grid.field(rows).fill(0) * unit_factor(catch, self.grid) if rows.height else Field.of(0)
        weight = "weight" if measure(catch) == "biomass" else 1
        scope.define(f"{fleet}.removed", lambda: removed)
        scope.define(f"{fleet}.counted", lambda: self.selected(fleet, catch.part) * scope.evaluate(weight))
        scope.define(f"{fleet}.f", lambda: self.history[f"{fleet}.f"].rearranged(lambda array: array[:1, :1, :1, :1]))

    def selected(self, fleet: str, part: str) -> Field:
        """A fleet's selectivity for its total, retained or discarded catch."""
        kept = self.scope.lookup(f"{fleet}.retention")
        share = Field.of(1) if part == "total" else kept if part == "retained" else 1 - kept
        return self.scope.lookup(f"{fleet}.selectivity") * share

    def _recruitment(self) -> Field:
        """Recruits of each sex by year. The advice year may lack them: nothing has seen them yet."""
        before_last = along(YEAR, self.grid.years < self.grid.years[-1])
        numbers = self.scope.complete(self.settings.recruitment.numbers, "recruitment", "numbers", where=before_last)
        return numbers.spread((self.grid.shape[SEX], 1, 1, 1, 1, self.grid.shape[YEAR]))

    def _recruit_sizes(self) -> Field:
        sizes = shares(self.scope, self.scope.complete(self.settings.recruitment.sizes, "recruitment", "sizes"))
        first = along(MATURITY, np.arange(self.grid.shape[MATURITY]) == 0) & along(
            SHELL, np.arange(self.grid.shape[SHELL]) == 0
        )
        return self.scope.complete(sizes, "recruitment", "sizes") * first

    def _recruits(self) -> Field:
        numbers = self.scope.lookup("recruitment")
        mean = numbers.sum([YEAR]) / numbers.known.sum(axis=YEAR, keepdims=True)
        return numbers.fill(mean) * self.scope.lookup("recruit_sizes")

    @cached_property
    def dynamics(self) -> Dynamics:
        growth = self._growth_by_sex(self.scope.lookup("growth"))
        return Dynamics(self.grid, (growth.value != 0).any(axis=YEAR)[:, 0, 0])

    def _growth_by_sex(self, growth: Field) -> Field:
        if growth.shape[MATURITY] > 1 or growth.shape[SHELL] > 1:
            raise InputError("growth may differ by sex and year, but not by maturity or shell")
        count = self.grid.shape[SIZE]
        return growth.spread((self.grid.shape[SEX], 1, 1, count, count, 1))

    def columns(self, field: Field, years: int) -> Any:
        """A field as the yearly step takes it: a matrix with a row for each cell and a column for each year."""
        if field.shape[TO] > 1:
            field = self._growth_by_sex(field).rearranged(lambda array: array[:, 0, 0][self.dynamics.transitions])
        else:
            field = field.spread(self.grid.cells).rearranged(lambda array: array.reshape(-1, array.shape[YEAR]))
        rows = field.shape[0]
        return ca.reshape(field.spread((rows, years)).rearranged(np.transpose).flat(), rows, years)

    @cached_property
    def initial(self) -> Field:
        first = along(YEAR, self.grid.years == self.grid.years[0])
        return self.scope.complete(self.settings.initial.numbers, "initial", "numbers", where=first).pick(YEAR, 0)

    @cached_property
    def history(self) -> dict[str, Field]:
        self._check_year_length()
        return self.run(self.scope.lookup)

    def run(self, get: Callable[[str], Field]) -> dict[str, Field]:
        """Numbers at the start of each event in every year, under the rates that `get` supplies."""
        dynamics, years = self.dynamics, len(self.grid.years)
        names = [f"{name}.survival" for name, event in dynamics.events.items() if event.kills]
        names += [
            f"{fleet}.{part}" for fleet in self.settings.removals for part in ("removed", "counted", "vulnerability")
        ]
        inputs = dynamics.symbols([*names, "growth", "molt_probability", "maturation", "recruits"])
        numbers = ca.SX.sym("numbers", dynamics.n_cells)
        seen, after = dynamics.step(numbers, inputs)
        distinct = list({id(value): value for value in seen.values()}.values())
        year = ca.Function("year", [numbers, *inputs.values()], [after, *distinct])
        results = year.mapaccum(years)(
            self.columns(self.initial, 1), *(self.columns(get(name), years) for name in inputs)
        )
        places = np.moveaxis(np.arange(dynamics.n_cells * years).reshape(years, *self.grid.cells[:YEAR]), 0, YEAR)
        fields = {
            id(value): Field.symbolic(ca.vec(result), places)
            for value, result in zip(distinct, results[1:], strict=True)
        }
        return {name: fields[id(value)] for name, value in seen.items()}

    def _numbers_at(self, event: str) -> Field:
        return self.history[event]

    def _check_year_length(self) -> None:
        durations = [
            self.scope.lookup(f"{name}.duration") for name, event in self.dynamics.events.items() if event.kills
        ]
        total = sum(durations, Field.of(0))
        gap = (total - self.scope.evaluate(self.settings.year_length, "year_length")).value
        if (wrong := np.abs(gap) > 0.011).any():  # published shares are rounded to two decimals
            found = np.broadcast_to(total.value, wrong.shape)[wrong][0]
            with setting("events"):
                raise InputError(f"the durations add to {found:g} for {self.grid.describe(wrong)}, not to year_length")

    def catches(self) -> dict[str, Field]:
        """By year: the biomass that all fleets retain and kill, and the directed fleets' F on large males."""
        get, zero = self.scope.lookup, Field.of(np.zeros(self.scope.lookup("year").shape))
        retained = dead = directed = zero
        for name, fleet in self.settings.fleets.items():
            event, exact = self.settings.event_of(name), name in self.settings.removals
            exposed = (
                self.history[event]
                * (get("weight") * get(f"{name}.f"))
                * (1 if exact else share_removed(get(f"{event}.z")))
            )
            retained += (exposed * self.selected(name, "retained")).sum(CELL_AXES)
            dead += (exposed * get(f"{name}.vulnerability")).sum(CELL_AXES)
            f = of_large_males(get(f"{name}.f"))
            directed += (-(1 - f).log() if exact else f) * fleet.directed
        return {"retained": retained, "dead": dead, "directed_f": directed}

    def unfished_mmb(self) -> Field:
        """Dynamic B0: the same start and recruits, with no fishing."""

        def get(name: str) -> Field:
            event, _, part = name.partition(".")
            if part == "survival":
                return (-total_mortality(event, [], self.scope.lookup)).exp()
            return Field.of(0) if part == "removed" else self.scope.lookup(name)

        return self.total(
            self.settings.first_event("mating") or "", "mature", "weight", sex="male", history=self.run(get)
        )

    def total(
        self, event: str, *factors: str, sex: str | None = None, history: dict[str, Field] | None = None
    ) -> Field:
        """A yearly sum of the numbers at an event, times the named quantities."""
        field = (history or self.history)[event]
        if sex:
            field = field.only(self.grid.select(sex))
        for name in factors:
            field = field * self.scope.lookup(name)
        return field.sum(CELL_AXES)

    @cached_property
    def mmb(self) -> Field:
        return self.total(self.settings.first_event("mating") or "", "mature", "weight", sex="male")
