"""Leave-one-tow-out predictions: their scores, and quantile residuals from them."""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from scipy.special import ndtri

from .families import expected, predictive
from .laplace import Mode
from .solver import Array


def left_out(density: Array, parts: list[tuple[Mode, Array]], uniform: Array) -> dict[str, Array]:
    """For each tow, as predicted from all the others. `parts` pairs each mode with the rows of its tows.

    A tow in no encounter part lies in a year in which every tow caught crab, or none did.
    """
    caught = density != 0
    chance, log_density, below = caught.astype(float), np.where(caught, np.nan, 0), np.zeros(len(density))
    for mode, rows in parts:
        eta, spread = mode.left_out()
        with np.errstate(invalid="ignore"):
            if mode.part.family == "binomial":
                chance[rows] = expected("binomial", eta, spread, 1)[0]
            else:
                log_density[rows], below[rows] = predictive(mode.part.family, mode.part.y, eta, spread, mode.sd)
    score = np.log(np.maximum(np.where(caught, chance, 1 - chance), 1e-300)) + log_density
    quantile = np.where(caught, 1 - chance * (1 - below), uniform * (1 - chance))
    residual = np.where(np.isnan(score), np.nan, ndtri(np.clip(quantile, 1e-12, 1 - 1e-12)))
    return {"encounter_probability": chance, "log_score": score, "residual": residual}


def neighbours_agree(tows: pl.DataFrame) -> float | None:
    """The correlation of each residual with that of the year's nearest tow, if it is clearly above zero.

    It shows patches that the fields miss. The range alone may not, since a coarse mesh overstates it.
    """
    pairs = [np.zeros((0, 2))]
    for _, own in tows.drop_nulls("residual").group_by("year", maintain_order=True):
        km, residual = own["x_km", "y_km"].to_numpy(), own["residual"].to_numpy()
        if own.height > 1:
            found = KDTree(km).query(km, 2)[1]
            nearest = np.where(found[:, 0] == np.arange(own.height), found[:, 1], found[:, 0])
            pairs.append(np.column_stack([residual, residual[nearest]]))
    both = np.concatenate(pairs)
    correlation = float(np.asarray(np.corrcoef(both.T))[0, 1]) if len(both) > 10 else 0
    return correlation if correlation > max(0.1, 3 * np.sqrt(2 / max(len(both), 1))) else None
