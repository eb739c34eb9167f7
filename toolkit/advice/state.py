"""State harvest rules: a total allowable catch from the stock at the survey."""

from __future__ import annotations

from typing import Any

import casadi as ca

from ..errors import InputError, Problem
from ..model.settings import StateRule
from ..units import factor
from .outlook import Outlook


def state_harvest(
    outlook: Outlook, rule: StateRule, surveyed: Any, rates: Any, *, projected: bool = False
) -> tuple[Any, Any]:
    """The harvest rate and the catch in biomass. A given `indicator_value` holds for the advice year only."""
    settings = outlook.model.settings
    if settings.biology.legal is None and (
        rule.of != "mature_male_biomass" or rule.indicator == "legal_biomass" or rule.max_legal_share
    ):
        raise InputError(Problem("this rule needs biology.legal", key=("advice", "state")))
    if settings.sexes == 1 and (rule.min_mature_females or rule.indicator == "mature_female_biomass"):
        raise InputError(Problem("this rule needs a model with females", key=("advice", "state")))
    if projected and rule.indicator is None:
        raise InputError(
            Problem("a projection needs an indicator: a proxy that the model can compute", key=("advice", "state"))
        )
    weight, mature, legal = (rates[outlook.places(name)] for name in ("weight", "mature", "legal"))
    males, females = surveyed * outlook.males, surveyed * (1 - outlook.males)
    stock = {
        "legal_biomass": ca.dot(males * legal, weight),
        "mature_male_biomass": ca.dot(males * mature, weight),
        "mature_female_biomass": ca.dot(females * mature, weight),
    }
    # Mature males are counted, and the catch is taken from the legal ones at their mean weight.
    stock["mature_males"] = ca.dot(males, mature) * stock["legal_biomass"] / (ca.dot(males, legal) + 1e-30)
    if rule.indicator is None or (rule.indicator_value is not None and not projected):
        level = rule.indicator_value
    else:
        level = stock[rule.indicator] * rule.indicator_scale * factor(settings.units.biomass, rule.unit)
    rate, before = 0 * stock[rule.of], 0.0
    for threshold, step in rule.steps:
        rate, before = rate + (level >= threshold) * (step - before), step  # type: ignore[operator]
    rate = rate * (ca.dot(females, mature) * factor(settings.units.numbers, "crab") >= rule.min_mature_females)
    catch = rate * stock[rule.of]
    return rate, catch if rule.max_legal_share is None else ca.fmin(
        catch, rule.max_legal_share * stock["legal_biomass"]
    )
