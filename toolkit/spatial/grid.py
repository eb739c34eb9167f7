"""Where density is predicted, how much sea floor each cell stands for, and where the fields have their knots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from ..errors import InputError, Problem
from .solver import Array


@dataclass(frozen=True)
class Grid:
    """`shares` has a row for each stratum and cell in it. A stratum's `area_km2` add up to its stated area."""

    km: Array
    side_km: float
    shares: pl.DataFrame


def index_strata(strata: pl.DataFrame, year: int | None) -> pl.DataFrame:
    """The strata that every year's index covers, so that a change in coverage is not read as one in the stock.

    They are those of `year`; or else the most usual, and then the latest, of the layouts with the largest area.
    The `years` of each are those in which it had this area, and so lay on the same ground.
    """
    strata = strata.with_columns(area=pl.col("stratum_km2").round_sig_figs(6)).sort("year", "stratum")
    strata = strata.with_columns(years=pl.col("year").implode().over("stratum", "area"))
    if year is None:
        layouts = strata.group_by("year").agg(
            layout=pl.format("{} {}", "stratum", "area").str.join(), km2=pl.sum("area")
        )
        widest = layouts.filter(pl.col("km2") > 0.999 * pl.max("km2"))
        year = widest.sort(pl.len().over("layout"), "year")["year"][-1]
    if year not in strata["year"]:
        raise InputError(Problem(f"there was no survey in {year}", key=("area_year",)))
    return strata.filter(year=year).drop("area")


def _lattice(near_km: Array, reach_km: float, side_km: float) -> Array:
    """The centres of the square cells that lie within reach of any point."""
    steps = int(np.ceil(reach_km / side_km))
    offsets = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
    towed = np.unique(np.floor(near_km / side_km).astype(int), axis=0)
    cells = pl.DataFrame((towed[:, None] + offsets).reshape(-1, 2), ["x", "y"], orient="row").unique().sort("x", "y")
    return (cells.to_numpy() + 0.5) * side_km


def _around_stations(tows: pl.DataFrame, strata: pl.DataFrame, side_km: float) -> tuple[Array, pl.DataFrame]:
    """Each stratum takes the cells that are nearer to its tows than to another's, innermost first, up to its area."""
    spacings = strata.filter(pl.col("n_stations") > 0).select((pl.col("stratum_km2") / pl.col("n_stations")).sqrt())
    spacing_km = min(spacings.to_numpy().max(), 20 * side_km)
    tows = tows.join(strata.select("stratum", year="years").explode("year"), on=["stratum", "year"], how="semi")
    km = _lattice(tows["x_km", "y_km"].to_numpy(), spacing_km, side_km)
    # The mean distance to a tow from a ring around a cell is high past the survey's edge, but not between its tows.
    turns, towed = np.arange(12) * np.pi / 6, KDTree(tows["x_km", "y_km"].to_numpy())
    ring = np.column_stack([np.cos(turns), np.sin(turns)]) * spacing_km / 2
    outwardness = towed.query(km[:, None] + ring)[0].mean(axis=1).round(6)
    distances = {name: KDTree(own["x_km", "y_km"].to_numpy()).query(km)[0] for (name,), own in tows.group_by("stratum")}
    nearest, areas, shares = np.min(list(distances.values()), axis=0), dict(strata["stratum", "stratum_km2"].rows()), []
    for stratum, away in distances.items():
        cells = np.flatnonzero((away == nearest) if (away == nearest).any() else away <= side_km)
        cells = cells[np.argsort(outwardness[cells], kind="stable")][: max(round(areas[stratum] / side_km**2), 1)]
        shares.append(pl.DataFrame({"stratum": stratum, "cell": cells, "area_km2": 1.0}))
    return km, pl.concat(shares)


def _inside_polygons(shapes: Any, side_km: float) -> tuple[Array, pl.DataFrame]:
    """Each cell counts by the part of it that lies in a stratum's polygon."""
    import shapely

    if shapes.empty:
        raise InputError("no polygon has the name of a stratum")
    edges = shapely.get_coordinates(shapes.segmentize(side_km / 2).to_numpy())
    low, high = np.floor(edges.min(axis=0) / side_km), np.ceil(edges.max(axis=0) / side_km)
    if np.prod(high - low) > 4e6:
        raise InputError("the polygons lie too far apart for their stated areas; check the areas and their unit")
    corners = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T * side_km
    boxes = shapely.box(*corners.T, *(corners + side_km).T)
    shape, cell = shapely.STRtree(boxes).query(shapes.to_numpy(), predicate="intersects")
    parts = shapely.area(shapely.intersection(shapes.to_numpy()[shape], boxes[cell]))
    inside = pl.DataFrame({"stratum": [str(name) for name in shapes.index[shape]], "cell": cell, "area_km2": parts})
    return corners + side_km / 2, inside.filter(pl.col("area_km2") > 0).group_by("stratum", "cell").sum()


def prediction_grid(tows: pl.DataFrame, strata: pl.DataFrame, cells: int, shapes: Any = None) -> Grid:
    """About `cells` cells over the strata. `shapes` are their polygons in kilometres, indexed by name."""
    side_km = float(np.sqrt(strata["stratum_km2"].to_numpy().sum() / cells))
    km, shares = _around_stations(tows, strata, side_km) if shapes is None else _inside_polygons(shapes, side_km)
    shares = shares.join(strata, on="stratum").sort("stratum", "cell")
    used, cell = np.unique(shares["cell"].to_numpy(), return_inverse=True)
    scaled = pl.col("area_km2") / pl.col("area_km2").sum().over("stratum") * pl.col("stratum_km2")
    return Grid(km[used], side_km, shares.select("stratum", cell=cell, area_km2=scaled))


def spread_knots(km: Array, count: int) -> tuple[Array, float]:
    """Knots spread evenly over the points by k-means, with no random start; and the usual distance between them."""
    chosen = [int(np.argmax(np.linalg.norm(km - km.mean(axis=0), axis=1)))]
    away = np.linalg.norm(km - km[chosen[0]], axis=1)
    while len(chosen) < count and away.max() > 0:
        chosen.append(int(np.argmax(away.round(6))))
        away = np.minimum(away, np.linalg.norm(km - km[chosen[-1]], axis=1))
    knots = km[chosen]
    for _ in range(20):
        owner = KDTree(knots).query(km)[1]
        sums = np.column_stack([np.bincount(owner, axis) for axis in km.T])
        sizes = np.bincount(owner)
        knots = sums[sizes > 0] / sizes[sizes > 0, None]
    return knots, float(np.median(KDTree(knots).query(knots, 2)[0][:, 1]))
