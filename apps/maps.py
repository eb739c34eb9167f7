"""Maps, in the manner of `charts`: degrees on both axes, at true proportions."""

from __future__ import annotations

import polars as pl

from crabstock.warehouse.geography import Extent, land

from .charts import COLOURS, INK, RAMP, Chart, data

_WIDTH = 400
_WRAPPED = "((datum.value + 540) % 360 - 180)"
_LONGITUDE = f"format(abs({_WRAPPED}), '~f') + ({_WRAPPED} < 0 ? '°W' : '°E')"
_LATITUDE = "format(abs(datum.value), '~f') + (datum.value < 0 ? '°S' : '°N')"
_KEY = {"orient": "bottom", "direction": "horizontal", "format": ",.3~r", "titleLimit": _WIDTH}


def _position(extent: Extent) -> Chart:
    axes = {"x": (extent.west, extent.east, _LONGITUDE), "y": (extent.south, extent.north, _LATITUDE)}
    return {
        name: {
            "field": name,
            "type": "quantitative",
            "scale": {"domain": [low, high], "nice": False, "zero": False},
            "axis": {"title": None, "labelExpr": labels, "tickCount": 5, "grid": True},
        }
        for name, (low, high, labels) in axes.items()
    }


def _map(extent: Extent, strata: pl.DataFrame, under: list[Chart], over: list[Chart]) -> Chart:
    outline = {"detail": {"field": "ring"}, "order": {"field": "step"}}
    shore = {"type": "line", "fill": "#9a948755", "stroke": "#9a9487", "strokeWidth": 0.6, "clip": True}
    border = {"type": "line", "stroke": INK, "strokeWidth": 0.8, "opacity": 0.5, "clip": True}
    names = strata.group_by("label", maintain_order=True).agg(
        (pl.min("x") + pl.max("x")) / 2, y=0.85 * pl.max("y") + 0.15 * pl.min("y")
    )  # near the top, so that a stratum inside another keeps its name apart
    label = {"type": "text", "color": INK, "fontSize": 11, "fontWeight": "bold", "clip": True}
    layers = [
        *under,
        {"data": data(land(extent)), "mark": shore, "encoding": outline},
        {"data": data(strata), "mark": border, "encoding": outline},
        *over,
        {
            "data": data(names if 1 < len(names) <= 12 and not under else names.clear()),
            "mark": label,
            "encoding": {"text": {"field": "label"}},
        },
    ]
    drawn = [layer for layer in layers if layer["data"]["values"]]
    return {"layer": drawn, "encoding": _position(extent), "width": _WIDTH, "height": round(_WIDTH * extent.aspect)}


def _placed(points: pl.DataFrame, extent: Extent) -> pl.DataFrame:
    located = points.drop_nulls(["longitude", "latitude"])
    return located.with_columns(x=extent.unwrap(pl.col("longitude")), y="latitude").drop("longitude", "latitude")


def tow_map(tows: pl.DataFrame, extent: Extent, strata: pl.DataFrame, title: str, largest: float) -> Chart:
    """A circle for each tow's `value`, on a scale that ends at `largest`, and a cross for an empty one."""
    tows = _placed(tows, extent)
    tooltip = [{"field": "label", "title": "Station"}, {"field": "stratum", "title": "Stratum"}]
    tooltip.append({"field": "value", "title": title, "format": ",.4~r"})
    scale = {"domain": [0, largest], "range": [4, 1100]}
    size = {"field": "value", "type": "quantitative", "title": title, "scale": scale, "legend": _KEY | {"tickCount": 4}}
    circles = {"type": "circle", "color": COLOURS[0], "opacity": 0.6, "stroke": COLOURS[0], "strokeWidth": 0.6}
    crosses = {"type": "text", "text": "+", "color": INK, "opacity": 0.6, "fontSize": 10}
    layers = [
        {"data": data(tows.filter(pl.col("value") == 0)), "mark": crosses, "encoding": {"tooltip": tooltip}},
        {
            "data": data(tows.filter(pl.col("value") > 0)),
            "mark": circles,
            "encoding": {"size": size, "tooltip": tooltip},
        },
    ]
    return _map(extent, strata, [], layers)


def density_map(cells: pl.DataFrame, extent: Extent, strata: pl.DataFrame, title: str, largest: float) -> Chart:
    """A square of `area_km2` for each cell of a grid, coloured by `value` on a square-root scale."""
    pixels_per_km = _WIDTH * extent.aspect / (111.2 * (extent.north - extent.south))
    cells = _placed(cells, extent).with_columns(pixels=(pl.col("area_km2").sqrt() * pixels_per_km * 1.1 + 0.6) ** 2)
    scale = {"type": "sqrt", "domain": [0, largest], "scheme": RAMP}
    legend = _KEY | {"gradientLength": 280, "tickCount": 4}
    encoding = {
        "color": {"field": "value", "type": "quantitative", "title": title, "scale": scale, "legend": legend},
        "size": {"field": "pixels", "type": "quantitative", "scale": None},
        "tooltip": [{"field": "value", "title": title, "format": ",.4~r"}],
    }
    squares = {"type": "square", "opacity": 1, "clip": True, "aria": False}
    return _map(extent, strata, [{"data": data(cells), "mark": squares, "encoding": encoding}], [])
