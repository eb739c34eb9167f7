"""Give each tow its stratum and that stratum's area: from a lookup, from limits, or from polygons.

Each function returns the tows, with a null stratum for those in none, and the strata themselves.
"""

from __future__ import annotations

from typing import Any

import polars as pl

from ..errors import InputError, Problem, row_problems
from .crab import with_columns_present

_ASSIGNED = ["stratum", "stratum_area_km2", "station_area_km2", "district"]
_LIMITS = {"depth_m": ("min_depth_m", "max_depth_m"), "latitude": ("min_latitude", "max_latitude")}
_EQUAL_AREA_PROJ = "+proj=cea +ellps=WGS84 +units=m"


def strata_from_lookup(tows: pl.DataFrame, lookup: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Look strata up by station, or areas by stratum, and by year too where the lookup has years."""
    key = "station" if _given(lookup, "station") else "stratum"
    keys = ["_key"] + ["year"] * _given(lookup, "year")
    _require(tows, [key], "to look up its stratum")
    folded = pl.col(key).cast(pl.String).str.to_uppercase().alias("_key")
    values = [name for name in _ASSIGNED if _given(lookup, name)]
    lookup = lookup.with_columns(folded, *([] if "stratum" in values else [pl.lit("all").alias("stratum")]))
    values = list(dict.fromkeys(["stratum", *values]))
    distinct = lookup.unique([*keys, *values], keep="first", maintain_order=True)
    tows = tows.with_columns(folded).drop(values, strict=False) if key == "station" else tows.with_columns(folded)
    clashes = distinct.join(tows, on=keys, how="semi").filter(~pl.struct(keys).is_first_distinct())
    if clashes.height:
        raise InputError(row_problems(clashes, key, f"{key} {{{key}}} is listed twice, with different values"))
    added = [name for name in values if name != key]
    assigned = tows.drop(added, strict=False).join(
        distinct.select(*keys, *added), on=keys, how="left", maintain_order="left"
    )
    strata = with_columns_present(distinct, {"stratum_area_km2": pl.Float64})
    listed = [
        name
        for name in [*keys[1:], "district", "stratum", "stratum_area_km2"]
        if name in (*keys, *values, "stratum_area_km2")
    ]
    return assigned.drop("_key"), strata.select(listed).unique(maintain_order=True)


def strata_from_limits(
    tows: pl.DataFrame, limits: pl.DataFrame, cells: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Place tows by min <= value < max in depth, latitude or both.

    A stratum's area is its `stratum_area_km2`, or the `area_km2` of the `cells` inside its limits.
    """
    axes = {axis: ends for axis, ends in _LIMITS.items() if any(_given(limits, end) for end in ends)}
    _require(tows, list(axes), "to place it in a stratum")
    limits = with_columns_present(limits, dict.fromkeys([*sum(_LIMITS.values(), ()), "stratum_area_km2"], pl.Float64))
    limits = limits.with_columns(
        pl.col(end).cast(pl.Float64).fill_null(far)
        for ends in axes.values()
        for end, far in zip(ends, (-1e9, 1e9), strict=True)
    )
    if cells is not None:
        inside = [
            (pl.col(f"{lo}_cell") >= pl.col(lo)) & (pl.col(f"{hi}_cell") <= pl.col(hi)) for lo, hi in axes.values()
        ]
        areas = limits.join(cells, how="cross", suffix="_cell").filter(*inside)
        areas = areas.group_by("stratum", maintain_order=True).agg(stratum_area_km2=pl.col("area_km2").sum())
        limits = limits.drop("stratum_area_km2").join(areas, on="stratum", how="left", maintain_order="left")
    within = [pl.col(axis).is_between(pl.col(lo), pl.col(hi), closed="left") for axis, (lo, hi) in axes.items()]
    bounds = limits.select("stratum", *sum(axes.values(), ()))
    matches = tows.select(*axes).with_row_index("_row").join(bounds, how="cross").filter(*within)
    strata = limits.select("stratum", "stratum_area_km2").unique(maintain_order=True)
    return _attach(tows, matches.select("_row", "stratum"), strata), strata


def strata_from_polygons(
    tows: pl.DataFrame, polygons: Any, name_column: str = "stratum", area_km2: dict[str, float] | None = None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Place tows in the polygons of a GeoDataFrame; a tow on a shared border goes to the first.

    Areas are measured in an equal-area projection, unless `area_km2` states them by stratum.
    """
    import geopandas

    if polygons.crs is None:
        raise InputError("the polygons do not say which coordinate system they are in")
    _require(tows, ["latitude", "longitude"], "to place it in a polygon")
    shapes = geopandas.GeoDataFrame(
        {"stratum": polygons[name_column].astype(str)}, geometry=polygons.geometry.make_valid()
    )
    shapes = shapes.dissolve("stratum", sort=False).reset_index()
    points = geopandas.points_from_xy(tows["longitude"], tows["latitude"], crs="EPSG:4326").to_crs(shapes.crs)
    if shapes.crs.is_geographic:  # a polygon across 180 degrees may be drawn in -180..180, 0..360 or -360..0
        turns = [points.translate(turn) for turn in (0, 360, -360)]
        measured = shapes.segmentize(0.05).to_crs(f"{_EQUAL_AREA_PROJ} +lon_0={_middle_longitude(shapes)}")
    else:
        turns = [points]
        measured = shapes.to_crs(f"{_EQUAL_AREA_PROJ} +lon_0={_middle_longitude(shapes.to_crs(4326))}")
    found = []
    for predicate in ("within", "intersects"):
        pairs = [
            pl.DataFrame(shapes.sindex.query(turn, predicate=predicate).T, schema=["_row", "_shape"], orient="row")
            for turn in turns
        ]
        found.append(pl.concat(pairs).unique().sort("_row", "_shape"))
    on_border = found[1].join(found[0], on="_row", how="anti").unique("_row", keep="first")
    names = pl.Series(shapes["stratum"].tolist())
    matches = pl.concat([found[0], on_border])
    matches = matches.select(pl.col("_row").cast(pl.UInt32), stratum=names.gather(matches["_shape"]))
    areas = measured.area.to_numpy() / 1e6 if area_km2 is None else [area_km2.get(name) for name in names]
    strata = pl.DataFrame({"stratum": names, "stratum_area_km2": pl.Series(areas, dtype=pl.Float64)})
    return _attach(tows, matches, strata), strata


def _middle_longitude(shapes: Any) -> float:
    """A meridian through the shapes, so that the projection's seam is on the far side of the globe."""
    return float(shapes.representative_point().x.iloc[0] + 180) % 360 - 180


def _attach(tows: pl.DataFrame, matches: pl.DataFrame, strata: pl.DataFrame) -> pl.DataFrame:
    matches = matches.unique(maintain_order=True).join(strata, on="stratum", maintain_order="left")
    placed = tows.drop("stratum", "stratum_area_km2", strict=False).with_row_index("_row")
    placed = placed.join(matches, on="_row", how="left", maintain_order="left")
    if twice := row_problems(
        placed.filter(~pl.col("_row").is_first_distinct()),
        None,
        "strata overlap: this tow is in '{stratum}' and another",
    ):
        raise InputError(twice)
    return placed.drop("_row")


def _given(frame: pl.DataFrame, column: str) -> bool:
    return column in frame and frame[column].null_count() < frame.height


def _require(tows: pl.DataFrame, columns: list[str], purpose: str) -> None:
    problems = [Problem(f"a tow needs this column {purpose}", column=c) for c in columns if not _given(tows, c)]
    usable = tows.filter(pl.col("tow_type").ne_missing("bad")) if "tow_type" in tows else tows
    for column in columns if not problems else []:
        problems += row_problems(usable.filter(pl.col(column).is_null()), column, f"a tow needs a value here {purpose}")
    if problems:
        raise InputError(problems)
