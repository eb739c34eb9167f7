"""The stock under constant recruitment and fishing: spawners per recruit, and the F that leaves a share of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca

from ..model.field import SEX, Array
from .outlook import Outlook
from .rules import falling_root

LOG_F_LIMIT = 7  # F is sought between exp(-7) and exp(7)


@dataclass(frozen=True)
class Equilibrium:
    outlook: Outlook

    @cached_property
    def _solve(self) -> Any:
        """The year is linear in the numbers, n' = A n + r, so its fixed point is one triangular solve."""
        year = self.outlook.year
        numbers, rates, f, fleets = year.sx_in()
        after = year(numbers=numbers, rates=rates, f=f, fleets=fleets)["after"]
        identity, empty = ca.SX.eye(numbers.numel()), ca.SX.zeros(numbers.numel())
        steady = ca.solve(identity - ca.jacobian(after, numbers), ca.substitute(after, numbers, empty))
        results = year(numbers=steady, rates=rates, f=f, fleets=fleets)
        return [
            ca.Function("steady", [rates, f, fleets], [result])
            for result in (results["mmb"], ca.sum1(results["retained"]))
        ]

    @cached_property
    def _fishing(self) -> Any:
        fleets, own = self.outlook.model.settings.fleets, self.outlook.advice.fleets
        return ca.DM([float(name not in own or own[name].in_equilibrium) for name in fleets])

    def mmb(self, rates: Any, f: Any) -> Any:
        """With the directed fleets at `f`, and the others at their recent mean."""
        return self._solve[0](rates, f, self._fishing)

    def retained(self, rates: Any, f: Any) -> Any:
        return self._solve[1](rates, f, self._fishing)

    def unfished(self, rates: Any) -> Any:
        return self._solve[0](rates, 0, 0)

    def f_at(self, share: float) -> Any:
        """The directed F that leaves `share` of the unfished MMB; with `f_step`, the first step at or above it."""
        rates = self.outlook.steady_rates
        target = share * self.unfished(rates)
        f = ca.exp(
            falling_root(lambda log_f: self.mmb(rates, ca.exp(log_f)) - target, -LOG_F_LIMIT, LOG_F_LIMIT, halvings=20)
        )
        step = self.outlook.advice.f_step
        return step * ca.ceil(f / step) if step else f


def per_recruit_curve(
    equilibrium: Equilibrium, theta: Array, inputs: Mapping[str, Array], f: Array
) -> dict[str, Array]:
    outlook = equilibrium.outlook
    values = outlook.model.compile(
        {"rates": outlook.steady_rates, "recruits": outlook.mean_recruits.pick(SEX, 0).flat()}
    )(theta, inputs)
    rates, levels = ca.DM(values["rates"]), ca.DM(f).T
    mmb, retained = (function(rates, levels).full().ravel() for function in (equilibrium.mmb, equilibrium.retained))
    recruits = values["recruits"][0]
    return {
        "f": f,
        "mmb_per_recruit": mmb / recruits,
        "spr": mmb / float(equilibrium.unfished(rates)),
        "yield_per_recruit": retained / recruits,
    }
