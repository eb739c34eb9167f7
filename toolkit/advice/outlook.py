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
from ..model.settings import Advice, AdviceFleet, AdviceYears
from ..model.special import removal_factor

_BYCATCH_YEARS = 5


@dataclass(frozen=True)
class Outlook:
    model: Model
    advice: Advice
    years: AdviceYears  # the advice's own, or those of a projection

    def check(self) -> None:
        settings, advice = self.model.settings, self.advice
        first, last = settings.years
        problems = Problems(
            Problem(unknown("fleet", name, settings.fleets), key=("advice", "fleets", name))
            for name in [*advice.fleets, *([advice.winter.fleet] if advice.winter else [])]
            if name not in settings.fleets
        )
        for name, window in self.years:
            if window and not first <= window[0] <= window[1] <= last:
                problems.append(
                    Problem(f"should lie within the model's years, {first}-{last}", key=("advice", "years", name))
                )
        if advice.regime and not first <= self.recruitment_years[0] <= self.recruitment_years[1]:
            problems.append(Problem("leaves no years of recruitment in the model", key=("advice", "regime")))
        if not self.directed:
            problems.append(Problem("advice needs a fleet with directed = true", key=("advice",)))
        problems.raise_any()

    @property
    def directed(self) -> list[str]:
        return [name for name, fleet in self.model.settings.fleets.items() if fleet.directed]

    def average(self, field: Field, window: tuple[int, int] | None = None, *, slide: bool = True) -> Field:
        """The mean over a window of years; by default, the advice year's value.

        In a retrospective run the window's end moves back with the peel, and its start too if `slide`.
        The windows that do not slide are those behind BMSY, whose start a regime replaces.
        """
        if field.shape[YEAR] == 1:
            return field
        years = self.model.grid.years
        first, last = window or (years[-1], years[-1])
        peel = years[-1] - self.model.last_year
        end = ca.fmax(last - peel, years[0])
        start = (
            first - peel
            if slide
            else ca.fmin(ca.if_else(self.model.reference_start, self.model.reference_start, first), end)
        )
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
        recent = self.years.bycatch or (max(last - _BYCATCH_YEARS, first), last - 1)
        rates = {}
        for name in self.model.settings.fleets:
            whole_history = name in self.directed and not self.years.bycatch
            rates[name] = self.average(self._setting(name, "f"), (first, last) if whole_history else recent)
        floor = {name: rates[name] + 1e-30 for name in self.directed}  # a fleet that never fished still has a share
        total = sum(
            (f.pick(SEX, 0).pick(MATURITY, -1).pick(SHELL, 0).pick(SIZE, -1) for f in floor.values()), Field.of(0)
        )
        return rates | {name: f / total for name, f in floor.items()}

    @property
    def recruitment_years(self) -> tuple[int, int]:
        """Unless the years are given, the newest estimate, which rests on a single survey, is left out."""
        first, last = self.model.settings.years
        known = self.model.grid.years[(self.model.scope.lookup("recruitment").value != 0).any(axis=0).ravel()]
        unseen, regime = 1 if self.model.settings.recruits_seen_at_once else 2, self.advice.regime
        start, end = self.years.recruitment or (int(known[0]) if len(known) else first, max(last - unseen, first))
        return regime.break_year + regime.lag if regime else start, end

    def recruits_over(self, window: tuple[int, int]) -> Field:
        scope, given = self.model.scope, self.advice.recruitment
        numbers = scope.lookup("recruitment") if given is None else scope.evaluate(given, "advice", "recruitment")
        return scope.complete(self.average(numbers, window, slide=False), "advice", "years", "recruitment")

    @cached_property
    def mean_recruits(self) -> Field:
        """By sex."""
        return self.recruits_over(self.recruitment_years)

    @cached_property
    def steady_rates(self) -> Any:
        """`rates` with mean recruitment."""
        sizes, place = (
            self.average(self.model.scope.lookup("recruit_sizes"), self.years.growth),
            self.places("recruits"),
        )
        return ca.vertcat(
            self.rates[: place.start],
            self.model.population.columns(self.mean_recruits * sizes, 1),
            self.rates[place.stop :],
        )

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every input of the yearly step, for the year ahead."""
        get, years = self.model.scope.lookup, self.years
        fields = {
            name: self.average(get(name), years.growth)
            for name in ("growth", "molt_probability", "maturation", "weight", "mature")
        }
        fields["natural_mortality"] = self.average(get("natural_mortality"), years.natural_mortality)
        fields["recruits"] = self.average(get("recruits"))
        fields["legal"] = (
            self.average(get("legal"), years.growth) if self.model.settings.biology.legal is not None else Field.of(0)
        )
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
            fields[f"{name}.selectivity"] = self.average(selectivity, years.selectivity)
            if self.advice.calculation == "gmacs":  # the product of the means
                fields[f"{name}.kept"] = fields[f"{name}.selectivity"] * self.average(retention, years.selectivity)
            else:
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
        return self.model.population.columns(self.average(history[event or self.model.settings.event_names[0]]), 1)

    @cached_property
    def males(self) -> Any:
        grid = self.model.grid
        return ca.DM(np.broadcast_to(grid.select("male"), grid.cells).ravel().astype(float))

    def places(self, name: str) -> slice:
        """Where one of `fields` lies in `rates`."""
        sizes = {field: self.model.population.dynamics.length(field) for field in self.fields}
        start = sum(list(sizes.values())[: list(sizes).index(name)])
        return slice(start, start + sizes[name])

    @cached_property
    def year(self) -> Any:
        """One year from `numbers`, with `f` as the directed F and `fleets` a multiplier of each fleet's F."""
        settings, dynamics = self.model.settings, self.model.population.dynamics
        symbols = dynamics.symbols(list(self.fields))
        numbers, f = ca.SX.sym("numbers", dynamics.n_cells), ca.SX.sym("f")
        bycatch = ca.SX.sym("bycatch", len(settings.fleets))
        inputs = dict(symbols)
        for number, name in enumerate(settings.fleets):
            inputs[f"{name}.f"] = symbols[f"{name}.f"] * (f if name in self.directed else 1) * bycatch[number]
        z = {
            name: total_mortality(name, e.fleets, inputs.__getitem__) for name, e in dynamics.events.items() if e.kills
        }
        seen, after = dynamics.step(numbers, inputs | {f"{name}.survival": ca.exp(-value) for name, value in z.items()})
        catches = [self._catch(name, seen, z, inputs) for name in settings.fleets]
        outputs = {
            "mmb": ca.dot(seen[settings.first_event("mating") or ""] * inputs["mature"] * self.males, inputs["weight"]),
            "after": after,
            "dead": ca.vertcat(*(dead for dead, _ in catches)),
            "retained": ca.vertcat(*(retained for _, retained in catches)),
            "surveyed": seen[settings.census],
        }
        arguments = {"numbers": numbers, "rates": ca.vertcat(*symbols.values()), "f": f, "fleets": bycatch}
        return ca.Function(
            "year", list(arguments.values()), list(outputs.values()), list(arguments), list(outputs), {"cse": True}
        )

    def only(self, *outputs: str) -> Any:
        """`year` with just these outputs, and none of the work that the others need."""
        arguments = self.year.sx_in()
        results = dict(zip(self.year.name_out(), self.year(*arguments), strict=True))
        return ca.Function("year", arguments, [results[name] for name in outputs])

    def _catch(self, fleet: str, seen: dict[str, Any], z: dict[str, Any], inputs: dict[str, Any]) -> list[Any]:
        """A fleet's dead and retained biomass."""
        event = self.model.settings.event_of(fleet)
        biomass, rates = (
            seen[event] * inputs["weight"],
            [inputs[f"{fleet}.f"] * inputs[f"{fleet}.{p}"] for p in ("vulnerability", "kept")],
        )
        if self.advice.calculation == "separate_fleets":  # each as if it fished alone
            return [ca.dot(biomass, -ca.expm1(-rate)) for rate in rates]
        competing = z[event]
        if self.advice.calculation == "gmacs":  # every crab caught competes, even one that is released alive
            fleets = self.model.population.dynamics.events[event].fleets
            competing = sum(
                (inputs[f"{k}.f"] * inputs[f"{k}.selectivity"] for k in fleets),
                total_mortality(event, [], inputs.__getitem__),
            )
        return [ca.dot(biomass * removal_factor(competing), rate) for rate in rates]
