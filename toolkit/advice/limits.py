"""Reference points and catch limits, as expressions of the parameters, so that each has a standard error."""

from __future__ import annotations

from typing import Any

import casadi as ca

from ..errors import InputError, Problem
from ..model.field import MATURITY, SEX, SHELL, SIZE, Field
from ..model.special import removal_factor
from .outlook import Outlook
from .rules import consistent_share, federal_share


def catch_limits(outlook: Outlook) -> dict[str, Any]:
    """bmsy, msst, f_msy, mmb, status, f_ofl, ofl, ofl_retained, abc, and `ofl.<fleet>` for each fleet."""
    outlook.check()
    advice = outlook.advice
    bmsy, f_msy = _tier_4(outlook)
    calculate = _consistent if advice.calculation == "consistent" else _gmacs_2018
    mmb, f_ofl, dead, retained = calculate(outlook, bmsy, f_msy)
    ofl = ca.sum1(dead)
    return {
        "bmsy": bmsy,
        "msst": bmsy / 2,
        "f_msy": f_msy,
        "mmb": mmb,
        "status": mmb / bmsy,
        "f_ofl": f_ofl,
        "ofl": ofl,
        "ofl_retained": ca.sum1(retained),
        "abc": ofl * (1 - advice.abc_buffer),
        **{f"ofl.{name}": dead[number] for number, name in enumerate(outlook.model.settings.fleets)},
    }


def _base_mortality(outlook: Outlook) -> Any:
    """The M of the control rule: that of mature males in the year ahead, unless the settings give one."""
    given = outlook.advice.natural_mortality
    scope = outlook.model.scope
    m: Field = (
        outlook.fields["natural_mortality"]
        if given is None
        else outlook.average(scope.complete(given, "advice", "natural_mortality"))
    )
    if m.shape[SIZE] > 1:
        raise InputError(
            Problem("M varies with size, so give the one value that sets F_MSY", key=("advice", "natural_mortality"))
        )
    return m.pick(SEX, 0).pick(MATURITY, -1).pick(SHELL, 0).flat()


def _tier_4(outlook: Outlook) -> tuple[Any, Any]:
    first, last = outlook.model.settings.years
    years = outlook.advice.years.bmsy or (first, last - 1)
    bmsy = outlook.average(outlook.model.population.mmb, years, slide=False).flat()
    return bmsy, outlook.advice.gamma * _base_mortality(outlook)


def _consistent(outlook: Outlook, bmsy: Any, f_msy: Any) -> tuple[Any, Any, Any, Any]:
    """F_OFL agrees with the MMB that it leaves, and the OFL is every death that fishing causes."""
    numbers, rates = outlook.numbers(), outlook.rates
    mmb_at = outlook.year.slice("mmb", [0, 1, 2], [0]).expand()
    share = consistent_share(
        lambda s: mmb_at(numbers, rates, s * f_msy) / bmsy, outlook.advice.alpha, outlook.advice.beta
    )
    mmb, _, dead, retained = outlook.year(numbers, rates, share * f_msy)
    return mmb, share * f_msy, dead, retained


def _gmacs_2018(outlook: Outlook, bmsy: Any, f_msy: Any) -> tuple[Any, Any, Any, Any]:
    """GMACS in 2018: age the numbers `at` an event once more, to the fishery; count retained catch only.

    The status ignores F, and the catch equation has a whole year's natural mortality in it.
    """
    advice, settings = outlook.advice, outlook.model.settings
    if advice.at is None or len(outlook.directed) != 1:
        raise InputError(Problem("gmacs_2018 needs advice.at and one directed fleet", key=("advice", "calculation")))
    (fleet,) = outlook.directed

    def column(name: str) -> Any:
        return outlook.model.population.columns(outlook.fields[name], 1)

    earlier = settings.event_names[: settings.event_names.index(settings.event_of(fleet))]
    wait = sum(column(f"{name}.duration") for name in earlier if f"{name}.duration" in outlook.fields)
    m = _base_mortality(outlook)
    biomass = outlook.numbers(advice.at) * ca.exp(-m * wait) * column("weight") * outlook.males
    mmb = ca.dot(biomass, column("mature"))
    f_ofl = f_msy * federal_share(mmb / bmsy, advice.alpha, advice.beta)
    f = f_ofl * column(f"{fleet}.kept")
    catch = ca.dot(biomass, f * removal_factor(f + m)) * ca.DM([float(name == fleet) for name in settings.fleets])
    return mmb, f_ofl, catch, catch
