"""The year ahead: the rates assumed for it, and what fishing at a chosen F would leave and take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ..errors import InputError, Problem, Problems, unknown
from ..model.dynamics import total_mortality, vulnerability
from ..model.field import MATURITY, SEX, SHELL, SIZE, YEAR, Field, along
from ..model.model import Model
from ..model.settings import Advice, AdviceFleet
from ..model.special import removal_factor

_BYCATCH_YEARS = 5


@dataclass(frozen=True)
class Outlook:
    model: Model
    advice: Advice

    def check(self) -> None:
        settings, advice = self.model.settings, self.advice
        first, last = settings.years
        problems = Problems(
            Problem(unknown("fleet", name, settings.fleets), key=("advice", "fleets", name))
            for name in advice.fleets
            if name not in settings.fleets
        )
        for name, window in advice.years:
            if window and not first <= window[0] <= window[1] <= last:
                problems.append(
                    Problem(f"should lie within the model's years, {first}-{last}", key=("advice", "years", name))
                )
        if not self.directed:
            problems.append(Problem("advice needs a fleet with directed = true", key=("advice",)))
        problems.raise_any()

    @property
    def directed(self) -> list[str]:
        return [name for name, fleet in self.model.settings.fleets.items() if fleet.directed]

    def average(self, field: Field, window: tuple[int, int] | None = None, *, slide: bool = True) -> Field:
        """The mean over a window of years; by default, the advice year's value.

        In a retrospective run the window's end moves back with the peel, and its start too if `slide`.
        """
        if field.shape[YEAR] == 1:
            return field
        years = self.model.grid.years
        first, last = window or (years[-1], years[-1])
        peel = years[-1] - self.model.last_year
        end = ca.fmax(last - peel, years[0])
        start = first - peel if slide else ca.fmin(first, end)
        inside = (ca.DM(years) >= start) * (ca.DM(years) <= end)
        weights = Field.symbolic(inside, along(YEAR, np.arange(len(years)))).only(along(YEAR, years <= last))
        return (field * weights).sum([YEAR]) / weights.only(field.known).sum([YEAR])

    def _setting(self, fleet: str, part: str) -> Field:
        own = getattr(self.advice.fleets.get(fleet, AdviceFleet()), part)
        scope = self.model.scope
        return scope.lookup(f"{fleet}.{part}") if own is None else scope.complete(own, "advice", "fleets", fleet, part)

    def _fishing_rates(self) -> dict[str, Field]:
        """Bycatch fleets keep their recent mean F. Directed fleets share one unit of F on males."""
        first, last = self.model.settings.years
        recent = self.advice.years.bycatch or (max(last - _BYCATCH_YEARS, first), last - 1)
        rates = {}
        for name in self.model.settings.fleets:
            whole_history = name in self.directed and not self.advice.years.bycatch
            rates[name] = self.average(self._setting(name, "f"), (first, last) if whole_history else recent)
        floor = {name: rates[name] + 1e-30 for name in self.directed}  # a fleet that never fished still has a share
        total = sum(
            (f.pick(SEX, 0).pick(MATURITY, -1).pick(SHELL, 0).pick(SIZE, -1) for f in floor.values()), Field.of(0)
        )
        return rates | {name: f / total for name, f in floor.items()}

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every input of the yearly step, for the year ahead."""
        get, years = self.model.scope.lookup, self.advice.years
        fields = {
            name: self.average(get(name), years.growth)
            for name in ("growth", "molt_probability", "maturation", "weight", "mature")
        }
        fields["natural_mortality"] = self.average(get("natural_mortality"), years.natural_mortality)
        fields["recruits"] = self.average(get("recruits"))
        for name, event in self.model.population.dynamics.events.items():
            if event.kills:
                fields[f"{name}.duration"] = self.average(get(f"{name}.duration"), years.timing)
        for name, f in self._fishing_rates().items():
            selectivity, retention, handling = (
                self._setting(name, p) for p in ("selectivity", "retention", "handling_mortality")
            )
            fields[f"{name}.f"] = f
            fields[f"{name}.vulnerability"] = self.average(
                vulnerability(selectivity, retention, handling), years.selectivity
            )
            fields[f"{name}.kept"] = self.average(selectivity * retention, years.selectivity)
        return fields

    @cached_property
    def rates(self) -> Any:
        """`fields` as one vector, which `year` takes."""
        return ca.vertcat(*(self.model.population.columns(field, 1) for field in self.fields.values()))

    def numbers(self, event: str | None = None) -> Any:
        """The numbers in the advice year, at its start or at an event."""
        history = self.model.population.history
        if event is not None and event not in history:
            raise InputError(Problem(unknown("event", event, history), key=("advice", "at")))
        return self.model.population.columns(self.average(history[event or next(iter(history))]), 1)

    @cached_property
    def males(self) -> Any:
        grid = self.model.grid
        return ca.DM(np.broadcast_to(grid.select("male"), grid.cells).ravel().astype(float))

    @cached_property
    def year(self) -> Any:
        """(numbers, rates, f) -> (mmb, next year's numbers, dead and retained biomass by fleet)."""
        dynamics = self.model.population.dynamics
        symbols = dynamics.symbols(list(self.fields))
        numbers, f = ca.SX.sym("numbers", dynamics.n_cells), ca.SX.sym("f")
        inputs = symbols | {f"{name}.f": symbols[f"{name}.f"] * f for name in self.directed}
        z = {
            name: total_mortality(name, event, inputs.__getitem__)
            for name, event in dynamics.events.items()
            if event.kills
        }
        seen, after = dynamics.step(numbers, inputs | {f"{name}.survival": ca.exp(-value) for name, value in z.items()})
        mmb = ca.dot(
            seen[self.model.settings.first_event("mating") or ""] * inputs["mature"] * self.males, inputs["weight"]
        )
        dead, retained = [], []
        for name in self.model.settings.fleets:
            event = self.model.settings.event_of(name)
            exposed = seen[event] * removal_factor(z[event]) * inputs["weight"] * inputs[f"{name}.f"]
            dead.append(ca.dot(exposed, inputs[f"{name}.vulnerability"]))
            retained.append(ca.dot(exposed, inputs[f"{name}.kept"]))
        return ca.Function(
            "year",
            [numbers, ca.vertcat(*symbols.values()), f],
            [mmb, after, ca.vertcat(*dead), ca.vertcat(*retained)],
            ["numbers", "rates", "f"],
            ["mmb", "after", "dead", "retained"],
            {"cse": True},
        )
