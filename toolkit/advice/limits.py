"""Reference points and catch limits, as expressions of the parameters, so that each has a standard error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import casadi as ca

from ..errors import InputError, Problem
from ..model.field import SEX, SIZE
from ..model.population import of_large_males
from ..model.settings import Advice
from ..model.special import removal_factor
from .equilibrium import LOG_F_LIMIT, Equilibrium
from .outlook import Outlook
from .rules import consistent_share, federal_share, gmacs_share
from .state import state_harvest


class Limit(NamedTuple):
    """The control rule applied to one year; catches are by fleet."""

    mmb: Any
    f_ofl: Any
    dead: Any
    retained: Any


def catch_limits(equilibrium: Equilibrium) -> dict[str, Any]:
    """Every figure of the advice but the ABC. A name such as `ofl.pot` is one fleet's part."""
    outlook = equilibrium.outlook
    outlook.check()
    advice, rates, fleets = outlook.advice, outlook.rates, outlook.model.settings.fleets
    points = reference_points(equilibrium)
    bmsy, f_msy, numbers = points["bmsy"], points["f_msy"], outlook.numbers(advice.at)
    limit = overfishing_limit(outlook, numbers, rates, bmsy, f_msy, base_mortality(outlook) if advice.at else None)
    recruits = {
        sex: outlook.mean_recruits.pick(SEX, place).flat() for place, sex in enumerate(outlook.model.grid.labels[SEX])
    }
    b0 = equilibrium.unfished(outlook.steady_rates)
    figures = {
        "bmsy": bmsy,
        "msst": bmsy / 2,
        "f_msy": f_msy,
        "mmb": limit.mmb,
        "status": limit.mmb / bmsy,
        "f_ofl": limit.f_ofl,
        "ofl": ca.sum1(limit.dead),
        "ofl_retained": ca.sum1(limit.retained),
        **{f"ofl.{name}": limit.dead[number] for number, name in enumerate(fleets)},
        **{
            f"f_bycatch.{name}": of_large_males(outlook.fields[f"{name}.f"]).flat()
            for name in fleets
            if name not in outlook.directed
        },
        **points,
        "b0": b0,
        "mmb_per_recruit": b0 / recruits["male"],
        **{f"mean_{sex}_recruits": mean for sex, mean in recruits.items()},
    }
    if rule := advice.state:
        surveyed = outlook.only("surveyed")(outlook.numbers(), rates, 0, 1)
        figures["state_harvest_rate"], figures["tac"] = state_harvest(outlook, rule, surveyed, rates)
        figures |= {f"tac.{name}": figures["tac"] * share for name, share in rule.allocation.items()}
    return figures


def why_not(advice: Advice, values: Mapping[str, float]) -> str | None:
    """What keeps these figures from being advice, if anything."""
    if not all(math.isfinite(values[name]) for name in ("bmsy", "ofl")):
        return "there is no advice: BMSY or the OFL is not a finite number"
    if advice.tier == 3 and abs(math.log(values["f_msy"])) > LOG_F_LIMIT - 1e-3:
        return f"there is no advice: no directed F leaves {advice.spr_target:.0%} of the unfished MMB"
    return None


def abc_share(advice: Advice, values: Mapping[str, float], errors: Mapping[str, float]) -> float:
    """The ABC over the OFL: the smaller of the buffer's and P*'s. NaN if P* lacks the OFL's standard error."""
    share, ofl = 1 - (advice.abc_buffer or 0), values[advice.abc_basis]
    if advice.p_star and ofl > 0:
        log_sd = math.sqrt(math.log1p((errors.get(advice.abc_basis, math.nan) / ofl) ** 2) + advice.extra_log_sd**2)
        return min(math.exp(NormalDist().inv_cdf(advice.p_star) * log_sd), share)
    return share


def base_mortality(outlook: Outlook) -> Any:
    """The M of the control rule: that of mature males in the year ahead, unless the settings give one."""
    given, key = outlook.advice.natural_mortality, ("advice", "natural_mortality")
    m = (
        outlook.fields["natural_mortality"]
        if given is None
        else outlook.average(outlook.model.scope.complete(given, *key))
    )
    if m.shape[SIZE] > 1:
        raise InputError(Problem("M varies with size, so give the one value that sets F_MSY", key=key))
    return of_large_males(m).flat()


def reference_points(equilibrium: Equilibrium) -> dict[str, Any]:
    outlook = equilibrium.outlook
    if outlook.advice.tier == 3:
        f_msy = equilibrium.f_at(outlook.advice.spr_target)
        return {"bmsy": equilibrium.mmb(outlook.steady_rates, f_msy), "f_msy": f_msy, "f_40": equilibrium.f_at(0.4)}
    first, last = outlook.model.settings.years
    bmsy = outlook.average(outlook.model.population.mmb, outlook.years.bmsy or (first, last - 1), slide=False)
    return {"bmsy": bmsy.flat(), "f_msy": outlook.advice.gamma * base_mortality(outlook)}


def overfishing_limit(outlook: Outlook, numbers: Any, rates: Any, bmsy: Any, f_msy: Any, m: Any = None) -> Limit:
    """By default F_OFL agrees with the MMB that it leaves, and the OFL is every death that fishing causes."""
    advice = outlook.advice
    if advice.calculation in ("gmacs_2018", "winter_summer"):
        if len(outlook.directed) != 1:
            raise InputError(Problem("needs exactly one directed fleet", key=("advice", "calculation")))
        return (
            _gmacs_2018(outlook, numbers, rates, bmsy, f_msy, m)
            if advice.at
            else _winter_summer(outlook, numbers, rates, bmsy, f_msy)
        )
    mmb_at, find = outlook.only("mmb"), gmacs_share if advice.calculation == "gmacs" else consistent_share
    f_ofl = f_msy * find(lambda share: mmb_at(numbers, rates, share * f_msy, 1) / bmsy, advice.alpha, advice.beta)
    mmb, dead, retained = outlook.only("mmb", "dead", "retained")(numbers, rates, f_ofl, 1)
    return Limit(mmb, f_ofl, dead, retained)


def _by_fleet(outlook: Outlook, shares: Mapping[str, float]) -> Any:
    return ca.DM([shares.get(name, 0) for name in outlook.model.settings.fleets])


def _gmacs_2018(outlook: Outlook, numbers: Any, rates: Any, bmsy: Any, f_msy: Any, m: Any) -> Limit:
    """GMACS in 2018: age the numbers once more, to the fishery, and count the retained catch only.

    The status ignores F, and the catch equation has a whole year's natural mortality in it.
    """
    settings, (fleet,) = outlook.model.settings, outlook.directed
    earlier = settings.event_names[: settings.event_names.index(settings.event_of(fleet))]
    wait = sum(rates[outlook.places(f"{name}.duration")] for name in earlier if f"{name}.duration" in outlook.fields)
    biomass = numbers * ca.exp(-m * wait) * rates[outlook.places("weight")] * outlook.males
    mmb = ca.dot(biomass, rates[outlook.places("mature")])
    f_ofl = f_msy * federal_share(mmb / bmsy, outlook.advice.alpha, outlook.advice.beta)
    f = f_ofl * rates[outlook.places(f"{fleet}.kept")]
    catch = ca.dot(biomass, f * removal_factor(f + m)) * _by_fleet(outlook, {fleet: 1})
    return Limit(mmb, f_ofl, catch, catch)


def _winter_summer(outlook: Outlook, numbers: Any, rates: Any, bmsy: Any, f_msy: Any) -> Limit:
    """One F for every size, split between two pulses so that the first takes a set share of the catch.

    The status is that at the start of the year, before either fishery.
    """
    advice, (summer,) = outlook.advice, outlook.directed
    assert advice.winter is not None
    biomass, p = numbers * rates[outlook.places("weight")], advice.winter.share
    mmb = ca.dot(biomass * outlook.males, rates[outlook.places("mature")])
    f_ofl = f_msy * federal_share(mmb / bmsy, advice.alpha, advice.beta)
    natural = advice.winter.years_before_summer * rates[outlook.places("natural_mortality")]
    dying, dying_naturally = -ca.expm1(-f_ofl - natural), -ca.expm1(-natural)
    caught = biomass * (dying - dying_naturally * (1 - p * dying) / (1 - p * dying_naturally))
    split = _by_fleet(outlook, {advice.winter.fleet: p}) + _by_fleet(outlook, {summer: 1 - p})
    return Limit(
        mmb,
        f_ofl,
        *(ca.dot(caught, rates[outlook.places(f"{summer}.{part}")]) * split for part in ("vulnerability", "kept")),
    )
