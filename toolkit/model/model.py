"""Settings and data, assembled into one objective that can be evaluated and refitted."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from ..errors import InputError, Problem, Problems, setting
from ..units import factor
from .compiled import Compiled
from .data import ModelData
from .defaults import check_references, with_defaults
from .field import YEAR, Field, along
from .formula import Scope
from .grid import Grid
from .likelihood import Inputs, Term, composition_term, lognormal_term, penalty_term
from .observed import prepare
from .parameters import Parameters
from .population import Population
from .settings import ModelSettings


class Model:
    """A model ready to evaluate. Building it checks everything that can be checked without fitting."""

    def __init__(self, settings: ModelSettings, data: ModelData) -> None:
        check_references(settings)
        self.data, self.notes = prepare(data, Grid(settings))
        self.settings = with_defaults(settings, self.data, _mean_weight(settings, data))
        self.grid = Grid(self.settings)
        self.parameters = Parameters(self.settings.parameters, self.grid)
        self.inputs = Inputs()
        self.last_year = self.inputs.add("last_year", self.grid.years[-1])
        places = along(YEAR, np.arange(len(self.grid.years)))
        self.scope = Scope(self.grid, Field.symbolic(ca.DM(self.grid.years) <= self.last_year, places))
        self.population = Population(self.scope)
        _define_names(self.scope, self.data)
        for name in self.parameters.declared:
            with setting("parameters", name):
                self.scope.define(name, partial(self.parameters.field, name))
        self.terms = self._terms()
        self.weighted = {term.component: self._weigh(term) for term in self.terms}
        self.objective = self.compile({"objective": sum(ca.sum1(nll) for nll in self.weighted.values())})

    def _terms(self) -> list[Term]:
        population, inputs, settings = self.population, self.inputs, self.settings
        builders: dict[str, Any] = {
            "catches": lambda name, series: lognormal_term(
                population, inputs, "catch", name, series, self.data.catches[name]
            ),
            "indices": lambda name, series: lognormal_term(
                population, inputs, "index", name, series, self.data.indices[name]
            ),
            "compositions": lambda name, series: composition_term(
                population, inputs, name, series, self.data.compositions[name]
            ),
            "penalties": partial(penalty_term, population),
        }
        problems, terms = Problems(), []
        for section, build in builders.items():
            for name, entry in getattr(settings, section).items():
                with problems.gather(), setting(section, name):
                    terms.append(build(name, entry))
        with problems.gather():
            self.population.mmb  # noqa: B018 - looks up, and so checks, weight and maturity
            if (priors := self.parameters.priors()).numel():
                terms.append(
                    Term("prior", "parameters", pl.DataFrame({"year": [None]}, {"year": pl.Int32}), ca.sum1(priors))
                )
        problems.raise_any()
        return terms

    def _weigh(self, term: Term) -> Any:
        """Each observation has a weight of 1, which a refit may change, and 0 once its year is peeled."""
        weight = self.inputs.add(f"{term.component}.weight", np.ones(term.rows.height))
        years = ca.DM(term.rows["year"].fill_null(0).to_list())
        return term.nll * (weight * (years <= self.last_year) * term.emphasis)

    def compile(self, outputs: Mapping[str, Any]) -> Compiled:
        return Compiled(self.parameters.symbol, self.inputs.symbols, outputs)

    def check_parameters_used(self) -> None:
        """A parameter that no formula names is a slip, and would make the Hessian singular."""
        unused = [name for name, p in self.parameters.declared.items() if not self.scope.used(name) and not p.fixed]
        if unused:
            raise InputError(Problem("no formula uses this parameter", key=("parameters", name)) for name in unused)


def _define_names(scope: Scope, data: ModelData) -> None:
    for name, table in data.tables.items():
        with setting("tables", name):
            scope.define(name, partial(Field.of, scope.grid.field(table)))
    for name, value in scope.grid.settings.define.items():
        with setting("define", name):
            scope.define(name, partial(scope.evaluate, value, "define", name))


def _mean_weight(settings: ModelSettings, data: ModelData) -> float:
    """A typical crab's weight in model units, for starting values; 1 kg if weight depends on parameters."""
    units = settings.units
    scope = Scope(Grid(settings), Field.of(1))
    try:
        _define_names(scope, data)
        weights = scope.evaluate(settings.biology.weight).value
        typical = float(np.mean(weights[weights > 0])) if (weights > 0).any() else factor("kg", units.weight)
    except InputError:  # reported, with its place, when the model itself is built
        typical = factor("kg", units.weight)
    return typical * factor(units.weight, units.biomass) * factor(units.numbers, "crab")
