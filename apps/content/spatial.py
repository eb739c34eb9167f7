"""A spatio-temporal index's model: where it puts the stock, and how well it predicts the tows."""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy.special import ndtri

from ..charts import YEAR, plot
from .canvas import Canvas
from .surveys import OWN, chosen

_PLACES = {
    "east": ("Centre of gravity, west to east", "East of its mean position (km)"),
    "north": ("Centre of gravity, south to north", "North of its mean position (km)"),
}
_OF_MEASURE = f"{OWN} AND measure = $3"


def model(out: Canvas) -> None:
    for name, category, measure in chosen(out, "spatial_fits", 'Give an entry under [indices] method = "spatial"'):
        (fit,) = out.release.rows(f"FROM spatial_fits WHERE {OWN}", name, category)
        out.say(
            f"{fit['verdict']} The model is delta-{fit['family']} on {fit['n_knots']} knots, "
            f"{fit['knot_spacing_km']:.3g} km apart, and covers the strata of {fit['area_year']}."
        )
        own = (name, category, measure.stem)
        years = out.sql(f"FROM spatial_distribution WHERE {_OF_MEASURE} ORDER BY year", *own)
        caption = "With two standard errors either side."
        for axis, (title, y_title) in _PLACES.items():
            centred = pl.col(f"{axis}_km") - pl.mean(f"{axis}_km")
            chart = plot(_banded(years, centred, f"{axis}_se_km"), YEAR, y_title, "band line dots", zero=False)
            out.figure(title, chart, caption)
        occupied = _banded(years, pl.col("occupied_km2"), "occupied_se_km2").with_columns(pl.col("low").clip(0))
        out.figure("Area occupied", plot(occupied, YEAR, "Effective area (km²)", "band line dots"), caption)
        residuals = out.release.column(
            f"SELECT residual FROM spatial_residuals WHERE {_OF_MEASURE} AND residual NOTNULL", *own
        )
        marks = {"Tows": "dots", "": "path"}
        chart = plot(_quantiles(residuals), "Standard normal quantile", "Quantile residual (SD)", marks, zero=False)
        out.figure("Q-Q plot", chart, "Each tow as predicted from the others.")
        scores = f"""SELECT n_tows AS "Tows", log_score AS "Mean log score", gain_from_fields AS "Gain from the fields",
            residual_mean AS "Residual mean", residual_sd AS "Residual SD"
            FROM spatial_validation WHERE {_OF_MEASURE}"""
        out.table(
            "Cross-validation by tow", out.sql(scores, *own), "A gain above 0 means that the fields predict better."
        )
        parameters = f"""SELECT part AS "Part", parameter AS "Parameter", value AS "Estimate", lower AS "Lower 95%",
            upper AS "Upper 95%" FROM spatial_parameters WHERE {OWN} AND part IN ('encounter', $3)"""
        out.table("Parameters of the spatial model", out.sql(parameters, *own))


def _banded(years: pl.DataFrame, value: pl.Expr, se: str) -> pl.DataFrame:
    return years.select(x="year", y=value, low=value - 2 * pl.col(se), high=value + 2 * pl.col(se))


def _quantiles(residuals: list[float]) -> pl.DataFrame:
    """At most 200 points, spaced evenly along the normal axis so that the tails keep theirs."""
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 200)).clip(0, len(normal) - 1))
    tows = pl.DataFrame({"x": normal[shown], "y": np.sort(residuals)[shown], "series": "Tows"})
    return pl.concat([tows, tows[[0, -1]].with_columns(y="x", series=pl.lit("If the model holds"))])
