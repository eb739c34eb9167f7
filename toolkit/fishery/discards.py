"""One year of one fishery: total catch, less what was retained, is the discard."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .expansion import Array, Expansion, ratio
from .settings import GROUPS, Accounting

Row = dict[str, Any]


@dataclass(frozen=True)
class Spread:
    """Intervals are Student's t on the log scale, with the bootstrap's standard error."""

    df: int
    confidence: float

    def of(self, name: str, unit: str, replicates: Array, less: float = 0) -> Row:
        """An estimate with its CV and limits. `less` is a known amount, which shifts them all."""
        from scipy.special import stdtrit

        total, se = float(replicates[0]), float(replicates[1:].std(ddof=1)) if self.df else np.nan
        reach = np.exp(stdtrit(max(self.df, 1), (1 + self.confidence) / 2) * se / total) if total > 0 else np.nan
        limits = {f"{name}_low{unit}": total / reach - less, f"{name}_high{unit}": total * reach - less}
        return {name + unit: total - less, f"{name}_cv": se / (total - less) if total > less else np.nan, **limits}


def group_rows(expansion: Expansion, settings: Accounting) -> Iterator[Row]:
    spread = Spread(expansion.df, settings.confidence)
    for group, number, tonnes in zip(GROUPS, expansion.number.T, expansion.tonnes.T, strict=True):
        yield {
            "crab_group": group,
            **spread.of("number", "", number),
            **spread.of("weight", "_t", tonnes),
            "mean_weight_kg": float(ratio(1000 * tonnes[0], number[0])),
            "flags": ", ".join(expansion.flags) or None,
        }


def sex_row(
    sex: str, expansion: Expansion, retained: Mapping[str, float], rate: float, settings: Accounting
) -> tuple[Row, Array]:
    """The account of one sex, and the replicates of its discarded tonnes. A negative discard stays negative."""
    spread, male = Spread(expansion.df, settings.confidence), sex == "male"
    kept = dict(retained) if male else dict.fromkeys(retained, 0.0)
    both, flags = (expansion.number, expansion.tonnes), list(expansion.flags)
    number, tonnes = (values[:, 1:].sum(axis=1) if male else values[:, 0] for values in both)
    direct = [values[:, 1] + values[:, 2] * expansion.not_retained for values in both]
    gross, less = (number, tonnes), (kept["retained_number"], kept["retained_t"])
    if male and settings.discards_by == "direct_rate" and less[1] != 0:
        if np.isnan(expansion.not_retained[0]):
            flags.append("subtracted")
        else:
            gross, less = (direct[0], direct[1]), (0, 0)
    row = {
        "sex": sex,
        **kept,
        **spread.of("total_number", "", number),
        **spread.of("total", "_t", tonnes),
        **spread.of("discarded_number", "", gross[0], less[0]),
        **spread.of("discarded", "_t", gross[1], less[1]),
    }
    if male and "males_undivided" not in flags:
        legal = expansion.number[0, 2]
        row |= {
            "legal_number": legal,
            "legal_discarded_number": legal - kept["retained_number"],
            "legal_discard_rate": 1 - float(ratio(np.array(kept["retained_number"]), legal)),
            "direct_discard_rate": expansion.not_retained[0],
            "direct_discarded_t": direct[1][0],
        }
    tests = {
        "no_tickets": np.isnan(kept["retained_t"]) and np.isnan(kept["retained_number"]),
        "negative_discard": row["discarded_t"] < 0 or row["discarded_number"] < 0,
        "negative_legal_discard": row.get("legal_discard_rate", 0) < 0,
    }
    flags = [f for f in flags if f != "no_weight" or np.isnan(tonnes[0])] + [name for name in tests if tests[name]]
    return with_deaths(row | {"flags": ", ".join(flags) or None}, rate), gross[1] - less[1]


def with_deaths(row: Row, rate: float) -> Row:
    """Only mortality is floored at zero."""
    dead = {
        f"discard_mortality{end}": rate * float(np.maximum(row.get(f"discarded{end}", np.nan), 0))
        for end in ("_t", "_low_t", "_high_t")
    }
    return row | dead | {"handling_mortality": rate, "dead_t": row["retained_t"] + dead["discard_mortality_t"]}
