"""Forward selection of terms by CAIC and deviance explained."""

from __future__ import annotations

import math
from typing import Any

from .glm import Glm, solve
from .settings import CpueModel


def select_terms(full: Glm, model: CpueModel) -> tuple[list[str], list[dict[str, Any]]]:
    """The chosen terms in order, and every candidate at every step.

    All candidates share the full model's records and its theta or power. Quasi-Poisson and Tweedie models share
    its dispersion too, and are compared by quasi-likelihood.
    """
    null, quasi = full.null_deviance(), full.family.name in ("quasipoisson", "tweedie")
    scale, penalty = full.dispersion() if quasi else 1, math.log(len(full.y)) + 1

    def trial(terms: list[str]) -> dict[str, Any]:
        glm = solve(full.design.of(terms), full.family, full.y, full.offset)
        likelihood = -glm.deviance / (2 * scale) if quasi else glm.log_likelihood() or 0.0
        count = glm.rank + (full.family.name not in ("poisson", "negbin", "binomial"))
        return {
            "step": len(terms) - 1,
            "term": terms[-1],
            "n_parameters": count,
            "log_likelihood": likelihood,
            "caic": -2 * likelihood + penalty * count,
            "r2": 1 - glm.deviance / null if null else 0.0,
            "chosen": False,
        }

    def qualifies(candidate: dict[str, Any], current: dict[str, Any]) -> bool:
        added = candidate["n_parameters"] - current["n_parameters"]
        falls = current["caic"] - candidate["caic"] >= model.min_caic_fall * added
        return added > 0 and falls and candidate["r2"] - current["r2"] >= model.min_r2_rise

    chosen: list[str] = []
    tried = qualified = [trial(full.design.terms[:1])]
    while qualified:
        best = min(qualified, key=lambda candidate: candidate["caic"])
        best["chosen"] = True
        chosen.append(best["term"])
        candidates = [trial([*chosen, term]) for term in full.design.terms if term not in chosen]
        tried, qualified = tried + candidates, [candidate for candidate in candidates if qualifies(candidate, best)]
    return chosen, tried
