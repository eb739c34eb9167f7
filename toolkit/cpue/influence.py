"""How each term moves nominal CPUE (Bentley et al. 2012), and the tables behind CDI plots."""

from __future__ import annotations

import numpy as np
import polars as pl

from .design import Array
from .index import Part

_BINS, _LEAST_POOLED = 5, 3  # with more bins, most of a small fleet's bubbles would have too few vessels to show


def influence(part: Part, term: str, years: Array) -> pl.DataFrame:
    """Above 1, the term raised that year's nominal CPUE; for the binomial part, its odds of a catch."""
    effect = part.glm.design.times(part.glm.coefficients, term)
    distinct, codes = np.unique(years, return_inverse=True)
    yearly = np.bincount(codes, effect - effect.mean()) / np.bincount(codes)
    slope = np.polyfit(np.arange(len(yearly)), yearly, 1)[0] if len(yearly) > 1 else 0.0
    return pl.DataFrame({"year": distinct, "influence": np.exp(yearly)}).with_columns(
        overall=float(np.expm1(np.abs(yearly).mean())), trend=float(np.expm1(slope))
    )


def bins(part: Part, term: str, values: pl.Series, *, identifying: bool) -> tuple[Array, list[str]]:
    """Each record's level on a CDI plot, and the levels' labels.

    A number is cut at its quintiles. Levels that identify a business are ranked by effect and pooled, at least
    three to a group, so that no coefficient stands under a real name.
    """
    block, span = next(part.glm.design.placed(term))
    if block.levels is None:
        x = values.cast(pl.Float64).to_numpy()
        edges = np.unique(np.quantile(x, np.linspace(0, 1, _BINS + 1), method="lower"))
        used, codes = np.unique(np.searchsorted(edges[1:-1], x, "right"), return_inverse=True)
        return codes, [f"{edges[i]:.4g} to {edges[min(i + 1, len(edges) - 1)]:.4g}" for i in used]
    used, codes = np.unique(block.codes, return_inverse=True)
    if not identifying:
        return codes, np.array(block.labels())[used].tolist()
    count = min(max(len(used) // _LEAST_POOLED, 1), _BINS)
    ranks = part.glm.coefficients[span][used].argsort(kind="stable").argsort()
    return (ranks * count // len(used))[codes], [f"group {number + 1}" for number in range(count)]


def effects(part: Part, term: str, codes: Array, labels: list[str]) -> pl.DataFrame:
    """Each level's multiplier against the mean record, with its standard error on the log scale."""
    design, counts = part.glm.design, np.bincount(codes)
    contrasts = np.zeros((len(labels), design.width))
    for block, span in design.placed(term):
        sums = block.sums(np.ones(len(codes)), codes, len(labels))
        contrasts[:, span] = sums / counts[:, None] - sums.sum(axis=0) / len(codes)
    return pl.DataFrame(
        {
            "position": np.arange(1, len(labels) + 1),
            "level": labels,
            "effect": np.exp(contrasts @ part.glm.coefficients),
            "se_log": np.sqrt((contrasts @ part.covariance * contrasts).sum(axis=1).clip(0)),
        }
    )
