"""One projected year under one strategy, for many replicates at once."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from ..advice.limits import overfishing_limit
from ..advice.outlook import Outlook
from ..advice.rules import falling_root
from ..advice.state import state_harvest
from ..errors import InputError
from ..model.compiled import Buffered
from ..model.field import Array
from .settings import Strategy

OUTPUTS = ("mmb", "retained_catch", "total_dead_catch", "ofl", "abc", "directed_f")
_BATCH = 50
_HALVINGS = 9  # with the closing secant step, a catch is then right to about 1 in 100,000


class Harvest:
    """Managers set the catch by the advice's rates (`assumed`); the stock then meets the `actual` ones."""

    def __init__(self, assumed: Outlook, actual: Outlook, strategy: Strategy, abc_share: float) -> None:
        count = assumed.model.population.dynamics.n_cells
        numbers, points = ca.SX.sym("numbers", count), ca.SX.sym("points", 3)
        advice_rates, rates = ca.SX.sym("assumed", assumed.rates.numel()), ca.SX.sym("actual", actual.rates.numel())
        bmsy, f_msy, f_rule = ca.vertsplit(points)
        limit = overfishing_limit(assumed, numbers, advice_rates, bmsy, f_msy)
        on_retained = assumed.advice.abc_of == "retained"
        ofl, abc = ca.sum1(limit.dead), abc_share * ca.sum1(limit.retained if on_retained else limit.dead)
        others = strategy.bycatch and strategy.rule != "no_fishing"
        fleets = ca.DM([float(others or name in actual.directed) for name in actual.model.settings.fleets])

        def f_taking(catch: Any, retained: bool, most: Any) -> Any:
            taken = actual.only("retained" if retained else "dead")
            # Catch bends with F, so the search is on the square root, where it is straighter.
            return (
                most
                * falling_root(
                    lambda r: catch - ca.sum1(taken(numbers, rates, most * r**2, fleets)), 0, 1, halvings=_HALVINGS
                )
                ** 2
            )

        if strategy.rule == "federal":
            f = (
                overfishing_limit(assumed, numbers, advice_rates, bmsy, f_rule).f_ofl
                if strategy.spr_target
                else limit.f_ofl
            )
        elif strategy.rule == "abc":
            f = f_taking(strategy.share * abc, on_retained, 3 * f_msy)
        elif strategy.rule == "state":
            if assumed.advice.state is None:
                raise InputError("the rule 'state' needs [advice.state] in the model")
            surveyed = assumed.only("surveyed")(numbers, advice_rates, 0, 1)
            f = f_taking(
                state_harvest(assumed, assumed.advice.state, surveyed, advice_rates, projected=True)[1],
                True,
                ca.fmax(3 * f_msy, 3),
            )
        else:
            f = ca.SX(strategy.f or 0)
        f = f_taking(abc, on_retained, f) if strategy.cap_at_abc else f
        mmb, after, dead, retained = actual.only("mmb", "after", "dead", "retained")(numbers, rates, f, fleets)
        results = [after, ca.vertcat(mmb, ca.sum1(retained), ca.sum1(dead), ofl, abc, f)]
        year = ca.Function("year", [numbers, advice_rates, rates, points], results, {"cse": True}).map(_BATCH)
        arguments = year.mx_in()
        self._year = Buffered(arguments, list(year(*arguments)))

    def __call__(self, *arguments: Array) -> tuple[Array, Array]:
        """Numbers, both sets of rates and the reference points, a row for each replicate; gives next numbers and
        OUTPUTS.
        """
        count = len(arguments[0])
        batches = [np.minimum(np.arange(start, start + _BATCH), count - 1) for start in range(0, count, _BATCH)]
        results = [self._year(*(argument[rows].T for argument in arguments)) for rows in batches]
        after, outputs = (
            np.concatenate(parts).reshape(len(batches) * _BATCH, -1)[:count] for parts in zip(*results, strict=True)
        )
        return after, outputs
