"""Settings and data, assembled into one objective that can be evaluated and refitted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from ..errors import InputError, Problem, Problems, setting
from ..units import factor
from .compiled import Compiled
from .data import ModelData
from .defaults import check_references, with_defaults
from .field import YEAR, Field, along
from .formula import Scope
from .grid import Grid
from .likelihood import Inputs, Term, composition_term, lognormal_term, penalty_term, undated
from .observed import prepare
from .parameters import Parameters
from .population import Population
from .settings import ModelSettings
from .tagging import increment_term, tag_term


class Model:
    """A model ready to evaluate. Building it checks everything that can be checked without fitting."""

    def __init__(self, settings: ModelSettings, data: ModelData) -> None:
        check_references(settings)
        constants = Scope(Grid(settings), Field.of(settings.years[1]))
        tables = _tables(constants.grid, data)
        _define_names(constants, tables)
        self.data, self.notes = prepare(data, constants)
        self.settings = with_defaults(settings, self.data, _mean_weight(constants))
        self.grid = Grid(self.settings)
        self.parameters = Parameters(self.settings.parameters, self.grid)
        self.inputs = Inputs()
        self.last_year = self.inputs.add("last_year", self.grid.years[-1])
        regime = settings.advice and settings.advice.regime
        self.reference_start = self.inputs.add("reference_start", regime.break_year + regime.lag if regime else 0)
        self.scope = Scope(self.grid, Field.symbolic(self.last_year, along(YEAR, [0])))
        self.population = Population(self.scope, self.data)
        _define_names(self.scope, tables)
        for name in self.parameters.declared:
            with setting("parameters", name):
                self.scope.define(name, partial(self.parameters.field, name))
        self.terms = [replace(term, lag=self._lag(term)) for term in self._terms()]
        self.weighted = {term.component: self._weigh(term) for term in self.terms}
        self.objective = self.compile({"objective": sum(ca.sum1(nll) for nll in self.weighted.values())})

    def _terms(self) -> list[Term]:
        builders: dict[str, Callable[..., Term]] = {
            "catches": lognormal_term,
            "indices": lognormal_term,
            "compositions": composition_term,
            "tags": tag_term,
            "increments": increment_term,
        }
        problems, terms = Problems(), []
        for section, build in builders.items():
            for name, entry in getattr(self.settings, section).items():
                rows = getattr(self.data, section)[name]
                with problems.gather(), setting(section, name):
                    if rows.height and not getattr(entry, "exact", False):
                        terms.append(build(self.population, self.inputs, name, entry, rows))
        for name, penalty in self.settings.penalties.items():
            with problems.gather(), setting("penalties", name):
                terms.append(penalty_term(self.population, name, penalty))
        with problems.gather():
            self.population.mmb  # noqa: B018 - looks up, and so checks, weight and maturity
            if (priors := self.parameters.priors()).numel():
                terms.append(Term("prior", "parameters", undated(1), ca.sum1(priors)))
        problems.raise_any()
        return terms

    def _lag(self, term: Term) -> int:
        """A series with nothing in the advice year is peeled a year further, unless it is seen at the survey."""
        if term.rows["year"].max() in (None, self.settings.years[1]):
            return 0
        series = self.series_of(term)
        return 1 if series is None or series.fleet else int(not self._at_census(series.at or self.settings.census))

    def series_of(self, term: Term) -> Any:
        """The settings of a catch, index or composition; None for other terms."""
        section = {"catch": "catches", "index": "indices", "composition": "compositions"}.get(term.kind)
        return getattr(self.settings, section)[term.name] if section else None

    def _at_census(self, event: str) -> bool:
        """Whether an event finds the stock as the survey does, or before it."""
        names, history, census = self.settings.event_names, self.population.history, self.settings.census
        return history[event] is history[census] or names.index(event) < names.index(census)

    @property
    def mmb_lag(self) -> int:
        """1 if the advice year's MMB waits on a catch that is not yet in the data."""
        fished = any(self.settings.years[1] in rows["year"] for rows in self.data.catches.values())
        return int(not fished and not self._at_census(self.settings.first_event("mating") or ""))

    def _weigh(self, term: Term) -> Any:
        """Each observation has a weight of 1, which a refit may change, and 0 once its year is peeled."""
        weight = self.inputs.add(f"{term.component}.weight", np.ones(term.rows.height))
        years = ca.DM(term.rows["year"].fill_null(0).to_list())
        return term.nll * (weight * (years + term.lag <= self.last_year) * term.emphasis)

    def compile(self, outputs: Mapping[str, Any]) -> Compiled:
        return Compiled(self.parameters.symbol, self.inputs.symbols, outputs)

    def check_parameters_used(self) -> None:
        """A parameter that no formula names is a slip, and would make the Hessian singular."""
        unused = [
            name for name, p in self.parameters.declared.items() if not self.scope.used(name) and not np.all(p.fixed)
        ]
        if unused:
            raise InputError(Problem("no formula uses this parameter", key=("parameters", name)) for name in unused)


def _tables(grid: Grid, data: ModelData) -> dict[str, Field]:
    fields, problems = {}, Problems()
    for name, table in data.tables.items():
        with problems.gather(), setting("tables", name):
            fields[name] = grid.field(table)
    problems.raise_any()
    return fields


def _define_names(scope: Scope, tables: Mapping[str, Field]) -> None:
    for name, field in tables.items():
        with setting("tables", name):
            scope.define(name, partial(Field.of, field))
    for name, value in scope.grid.settings.define.items():
        with setting("define", name):
            scope.define(name, partial(scope.evaluate, value, "define", name))


def _mean_weight(constants: Scope) -> float:
    """A typical crab's weight in model units, for starting values; 1 kg if weight depends on parameters."""
    settings = constants.grid.settings
    units, typical = settings.units, factor("kg", settings.units.weight)
    with suppress(InputError):  # reported, with its place, when the model itself is built
        weights = constants.evaluate(settings.biology.weight).value
        typical = float(np.mean(weights[weights > 0])) if (weights > 0).any() else typical
    return typical * factor(units.weight, units.biomass) * factor(units.numbers, "crab")
