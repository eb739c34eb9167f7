"""Check that a model's parts refer to one another, and fill in what it leaves to convention.

A model that says nothing of F, recruitment, first-year numbers or catchability gets the usual
parameters for them, under fixed names. A [parameters] entry with such a name changes its start or bounds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ..errors import Key, Problem, Problems, unknown
from ..settings import spell_years
from .data import ModelData
from .grid import Grid
from .observed import measure, unit_factor
from .settings import Catch, Fitting, Index, ModelSettings, Parameter, Penalty


def check_references(settings: ModelSettings) -> None:
    problems = Problems()

    def refuse(key: Key, cause: str, when: object = True) -> None:
        if when:
            problems.append(Problem(cause, key=key))

    names, growth = settings.event_names, settings.growth
    fishing = [fleet for event in settings.events for fleet in event.fleets]
    for kind in ("mating", "growth", "recruitment"):
        refuse(("events",), f"should have exactly one {kind} event", sum(e.do == kind for e in settings.events) != 1)
    refuse(("events",), "two events have the same name", len(set(names)) < len(names))
    for fleet in fishing:
        refuse(("events",), unknown("fleet", fleet, settings.fleets), fleet not in settings.fleets)
    for fleet in settings.fleets:
        refuse(("fleets", fleet), "should be named in exactly one fishing event", fishing.count(fleet) != 1)
        refuse(("fleets", fleet), "a fleet's name may hold only letters, digits and _", not fleet.isidentifier())
    for kind in ("catches", "indices", "compositions"):
        for name, series in getattr(settings, kind).items():
            refuse(
                (kind, name, "fleet"),
                unknown("fleet", series.fleet or "", settings.fleets),
                series.fleet not in (None, *settings.fleets),
            )
            refuse((kind, name, "at"), unknown("event", series.at or "", names), series.at not in (None, *names))
            refuse(
                (kind, name),
                "needs a survey event, or at, or fleet",
                not (series.at or series.fleet or settings.first_event("survey")),
            )
            refuse(
                (kind, name, "part"),
                "applies only to a series with a fleet",
                series.part != "total" and not series.fleet,
            )
    uses = {"matrix": ["matrix"], "gamma_increment_mm": ["increment", "scale", "min_increment", "max_increment"]}
    for key in ("matrix", "increment", "scale", "min_increment", "max_increment"):
        needed = key in uses.get(growth.method, ["increment", "scale"])
        verb = "needs" if needed else "does not use"
        refuse(
            ("growth", key), f"method '{growth.method}' {verb} this setting", needed == (getattr(growth, key) is None)
        )
    problems += _removal_problems(settings)
    refuse(
        ("growth", "maturation"),
        "is needed with terminal_molt, and only then",
        settings.terminal_molt == (growth.maturation is None),
    )
    refuse(
        ("biology", "mature"),
        "this setting is required",
        settings.biology.mature is None and not settings.terminal_molt,
    )
    refuse(
        (),
        "the model has no catch, index or composition to fit",
        not (settings.catches or settings.indices or settings.compositions),
    )
    problems.raise_any()


def _removal_problems(settings: ModelSettings) -> Iterator[Problem]:
    removals = settings.removals
    for name, catch in settings.catches.items():
        if catch.exact and (
            removals[catch.fleet] != name or getattr(settings.fleets.get(catch.fleet), "f", None) is not None
        ):
            yield Problem("a fleet with an exact catch has no other exact catch, and no f", key=("catches", name))
        if catch.exact and any((catch.sex, catch.maturity, catch.shell, catch.at, catch.selectivity)):
            yield Problem("an exact catch is of all crab that its fleet selects", key=("catches", name))
    for number, event in enumerate(settings.events):
        if len({fleet in removals for fleet in event.fleets}) > 1:
            yield Problem("fleets with exact catches need an event apart from those with an F", key=("events", number))


def with_defaults(settings: ModelSettings, data: ModelData, mean_weight: float) -> ModelSettings:
    """The same model with nothing left implicit. `mean_weight` only scales the starting values."""
    grid = Grid(settings)
    implied: dict[str, dict[str, Any]] = {}
    penalties = dict(settings.penalties)

    def crab(series: Catch | Index, rows: pl.DataFrame) -> Any:
        return (
            rows["value"].to_numpy() * unit_factor(series, grid) / (mean_weight if measure(series) == "biomass" else 1)
        )

    catches = {name: crab(series, data.catches[name]) for name, series in settings.catches.items()}
    surveys = {name: crab(series, data.indices[name]).mean() for name, series in settings.indices.items()}
    absolute = [surveys[name] for name, series in settings.indices.items() if not series.unit.startswith("relative")]
    stock = max([*absolute, *(3 * values.max() for values in catches.values() if len(values))], default=1e6) or 1e6

    fleets = {}
    for name, fleet in settings.fleets.items():
        f = fleet.f
        if f is None and name not in settings.removals:
            own = [(data.catches[n], catches[n]) for n, series in settings.catches.items() if series.fleet == name]
            f = _estimated_f(name, own, stock, implied)
        fleets[name] = fleet.model_copy(update={"f": f})

    indices = {}
    for name, index in settings.indices.items():
        q = 1 if index.catchability is None else index.catchability
        if index.catchability is None and index.unit.startswith("relative"):
            symbol = "log_q_" + "".join(c if c.isalnum() else "_" for c in name)
            implied[symbol], q = {"start": math.log(surveys[name] / stock or 1)}, f"exp({symbol})"
        indices[name] = index.model_copy(update={"catchability": q})

    recruitment, initial = settings.recruitment, settings.initial
    if recruitment.numbers is None:
        recruitment = recruitment.model_copy(update={"numbers": _estimated_recruits(settings, stock, implied)})
        penalties.setdefault("recruitment", Penalty(residual="rec_dev", sd=recruitment.sigma))
    if recruitment.sizes is None:
        recruitment = recruitment.model_copy(update={"sizes": "size_class <= 1"})
    if initial.numbers is None:
        middle = math.log(stock / np.prod(grid.cells))
        implied["log_n0"] = {
            "start": middle,
            "lower": middle - 12,
            "upper": middle + 8,
            "by": ["sex", "maturity", "shell", "size"],
        }
        initial = initial.model_copy(update={"numbers": "exp(log_n0)"})

    parameters = {name: Parameter(**values) for name, values in implied.items()}
    for name, own_settings in settings.parameters.items():
        parameters[name] = Parameter(**implied.get(name, {}) | own_settings.model_dump(exclude_unset=True))
    mature = {"immature": 0, "mature": 1} if settings.biology.mature is None else settings.biology.mature
    return settings.model_copy(
        update={
            "biology": settings.biology.model_copy(update={"mature": mature}),
            "fleets": fleets,
            "indices": indices,
            "recruitment": recruitment,
            "initial": initial,
            "parameters": parameters,
            "penalties": penalties,
            "fitting": _with_restarts(settings),
        }
    )


def _with_restarts(settings: ModelSettings) -> Fitting:
    robust = any(series.likelihood == "robust" for series in settings.compositions.values())
    given = settings.fitting.restarts
    return settings.fitting.model_copy(update={"restarts": 10 * robust if given is None else given})


def _estimated_f(
    fleet: str, catches: list[tuple[pl.DataFrame, Any]], stock: float, implied: dict[str, dict[str, Any]]
) -> Any:
    """One log F for each year with a catch, started at the share of the stock that the catch might be."""
    largest: dict[int, float] = {}
    for rows, numbers in catches:
        for year, effort, caught in zip(rows["year"], rows["effort"], numbers, strict=True):
            largest[year] = max(largest.get(year, 0), caught or (1e-3 * stock if effort else 0))
    years_fished = sorted(year for year, caught in largest.items() if caught > 0)
    if not years_fished:
        return 0
    start = [math.log(min(largest[year] / stock, 0.5)) for year in years_fished]
    implied[f"log_f_{fleet}"] = {"start": start, "upper": 5.0, "years": spell_years(years_fished)}
    return f"exp(log_f_{fleet})"


def _estimated_recruits(settings: ModelSettings, stock: float, implied: dict[str, dict[str, Any]]) -> str:
    """A mean and yearly deviations; recruits who arrive after the last survey are not estimated."""
    first, last = settings.years
    implied["log_rbar"] = {"start": math.log(0.3 * stock / settings.sexes)}
    implied["rec_dev"] = {
        "years": f"{first}-{last if settings.recruits_seen_at_once else last - 1}",
        "lower": -12.0,
        "upper": 12.0,
        "sum_to_zero": True,
    }
    return "exp(log_rbar + rec_dev)"
