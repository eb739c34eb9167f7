"""The charts of the app and the report, as Vega-Lite specifications.

Each takes a frame with fixed column names, so that users' text is only ever a value: `x` and `y`, and as needed
`series`, an interval `low` to `high`, an inner one `inner_low` to `inner_high`, `value` and `label`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

Chart = dict[str, Any]
YEAR, BREAK_YEAR = _YEARS = ("Year", "Break year")  # the titles of axes that count years
# Okabe and Ito's colours, without the black and the yellow, each of which vanishes in one theme.
COLOURS = ["#1f83c4", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c"]
INK = "currentColor"  # the theme's text colour
RAMP = {"name": "viridis", "extent": [0.15, 0.92]}
LARGEST_RESIDUAL = 4  # a few huge residuals would otherwise shrink all the rest to dots
_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3]]
_MARKS: dict[str, Chart] = {
    "band": {"type": "area", "opacity": 0.18},
    "inner": {"type": "area", "opacity": 0.28},
    "errors": {"type": "rule", "opacity": 0.7, "strokeWidth": 1.2},
    "line": {"type": "line", "strokeWidth": 2},
    "curve": {"type": "line", "strokeWidth": 2},  # through `fitted`
    "path": {"type": "line", "strokeWidth": 1, "opacity": 0.6},
    "points": {"type": "point", "filled": True, "size": 38, "opacity": 1},
    "dots": {"type": "point", "filled": True, "size": 13, "opacity": 1},
    "stars": {"type": "point", "filled": True, "shape": "diamond", "size": 150, "opacity": 1},
    "bars": {"type": "bar", "opacity": 0.9},
    "labels": {"type": "text", "dy": -10, "fontSize": 11},
}
_MILLIONS = {"labelExpr": "datum.value ? replace(format(datum.value, '~s'), 'G', 'B') : '0'"}
_LINE_KEY = {"symbolType": "stroke", "symbolSize": 500, "symbolStrokeWidth": 2.5}
_ENDS = {"band": ("low", "high"), "errors": ("low", "high"), "inner": ("inner_low", "inner_high")}


def data(frame: pl.DataFrame) -> Chart:
    floats = pl.col(pl.Float64, pl.Float32)
    return {"values": frame.with_columns(pl.when(floats.is_finite()).then(floats.round_sig_figs(6))).to_dicts()}


def with_gaps(frame: pl.DataFrame) -> pl.DataFrame:
    """An empty row in each year that a series skips, at which its line breaks."""
    spans = frame.group_by("series", maintain_order=True).agg(first=pl.min("x"), last=pl.max("x"))
    years = spans.select("series", x=pl.int_ranges("first", pl.col("last") + 1)).explode("x")
    return years.join(frame.cast({"x": pl.Int64}), on=["series", "x"], how="left", maintain_order="left")


def _axis(frame: pl.DataFrame, field: str, title: str, zero: bool = False) -> Chart:
    if frame[field].dtype == pl.String:
        axis = {
            "labelAngle": -30 if field == "x" else 0,
            "labelLimit": 160,
            "labelOverlap": frame[field].n_unique() > 30,
        }
        return {"field": field, "type": "ordinal", "title": title, "sort": None, "axis": axis}
    encoding: Chart = {"field": field, "type": "quantitative", "title": title, "scale": {"zero": zero}}
    if title in _YEARS:
        encoding["scale"] |= {"nice": False, "padding": 12}
        return encoding | {"axis": {"format": "d", "tickMinStep": 1, "grid": False, "tickCount": 8}}
    largest = frame.select(pl.col(field).abs().max()).item() or 0
    return encoding | {"axis": {"tickCount": 6, **(_MILLIONS if largest >= 1e6 else {})}}


def _legend(names: Sequence[str], title: str | None) -> Chart:
    in_one_row = sum(len(name) + 6 for name in names) <= 66
    columns = len(names) if in_one_row else max(1, 66 // (max(map(len, names)) + 5))
    layout = {"orient": "bottom", "direction": "horizontal", "columns": columns, "labelLimit": 380}
    return {"title": title, "symbolOpacity": 1, "symbolType": "circle", "symbolSize": 80, **layout}


def _tooltip(frame: pl.DataFrame, titles: Mapping[str, str]) -> list[Chart]:
    named = {"series": "Series", "label": "Label", **titles, "low": "From", "high": "To"}
    return [
        {"field": field, "title": title, **({"format": ",.4~r"} if frame[field].dtype.is_float() else {})}
        for field, title in named.items()
        if field in frame and (field != "series" or frame[field][0] != "")
    ]


def _layer(mark: str, frame: pl.DataFrame, names: list[str], x: Chart, y: Chart) -> Chart:
    layer: Chart = {"mark": dict(_MARKS[mark]), "encoding": {"x": x, "y": y}}
    encoding = layer["encoding"]
    if mark in _ENDS:
        encoding |= {"y": y | {"field": _ENDS[mark][0]}, "y2": {"field": _ENDS[mark][1]}}
    elif mark == "bars" and x["type"] == "quantitative":
        half = 0.4 * frame.select(pl.col("x").unique().sort().diff().min().fill_null(1)).item()
        layer["transform"] = [
            {"calculate": f"datum.x - {half}", "as": "left"},
            {"calculate": f"datum.x + {half}", "as": "right"},
            {"stack": "y", "groupby": ["x"], "as": ["bottom", "top"]},
        ]
        encoding |= {"x": x | {"field": "left"}, "x2": {"field": "right"}}
        encoding |= {"y": y | {"field": "top"}, "y2": {"field": "bottom"}}
    elif mark == "curve":
        encoding["y"] = y | {"field": "fitted"}
    elif mark == "path":
        encoding["order"] = {"field": "step"}
    elif mark == "labels":
        encoding |= {"text": {"field": "label"}, "color": {"value": INK}}
        layer["transform"] = [{"filter": "isValid(datum.label)"}]
    elif mark == "line" and len(names) > 1:  # so that lines differ in more than colour, and show where they overlap
        dashes = [_DASHES[n % len(_DASHES)] for n in range(len(names))]
        encoding["strokeDash"] = {"field": "series", "type": "nominal", "scale": {"domain": names, "range": dashes}}
    return layer


def _rule(channel: str, label: str, at: float, number: int) -> list[Chart]:
    """A reference line with its name on it."""
    shared = {"data": {"values": [{"at": at, "label": label}]}}
    place = {channel: {"field": "at", "type": "quantitative"}}
    line = {"type": "rule", "color": INK, "opacity": 0.65, "strokeDash": _DASHES[1 + number % 3]}
    spot = {"x": "width", "dx": 4} if channel == "y" else {"y": 6, "dx": 4}
    text = {"type": "text", "color": INK, "fontSize": 11, "align": "left", **spot}
    return [
        shared | {"mark": line, "encoding": place},
        shared | {"mark": text, "encoding": place | {"text": {"field": "label"}}},
    ]


def plot(
    frame: pl.DataFrame,
    x_title: str,
    y_title: str,
    marks: str | Mapping[str, str] = "line dots",
    *,
    levels: Mapping[str, float | None] | None = None,
    uprights: Mapping[str, float | None] | None = None,
    zero: bool = True,
    legend: str | None = None,
    ordered: bool = False,
    log: bool = False,
    top: float | None = None,
    height: int = 250,
) -> Chart | None:
    """`marks` names how every series is drawn, or each one with "" for the rest. None if there is nothing to draw.

    `levels` and `uprights` are reference lines. An `ordered` series takes its colour from a ramp.
    """
    frame = frame.drop_nulls("x") if "series" in frame else frame.drop_nulls("x").with_columns(series=pl.lit(""))
    if frame["y"].is_null().all():
        return None
    frame = frame.filter(pl.col("y").is_not_null().any().over("series"))
    names = frame["series"].unique(maintain_order=True).to_list()
    frame = with_gaps(frame) if x_title in _YEARS else frame
    styles = {name: marks if isinstance(marks, str) else marks.get(name, marks.get("", "line")) for name in names}
    x, y = _axis(frame, "x", x_title), _axis(frame, "y", y_title, zero)
    y["scale"] |= {"domainMax": max(top, frame.select(pl.max("y")).item())} if top else {}
    y |= {"scale": {"type": "log"}, "axis": {"grid": False}} if log else {}
    palette = {"scheme": RAMP} if ordered and len(names) > 1 else {"range": COLOURS}
    key = _legend(names, legend) if any(names) else None
    colour = {"field": "series", "type": "nominal", "scale": {"domain": names, **palette}, "legend": key}
    shared = {"color": colour, "tooltip": _tooltip(frame, {"x": x_title, "y": y_title})}
    layers = []
    for mark in _MARKS:
        if drawn := [name for name, style in styles.items() if mark in style.split()]:
            layer = _layer(mark, frame, names if isinstance(marks, str) and not ordered else [], x, y)
            if mark == "dots" and colour["legend"] is not key:  # a filled mark would take the lines out of the key
                layer["mark"] |= {"filled": False, "size": 5, "strokeWidth": 2}
            if dash := layer["encoding"].get("strokeDash"):
                dash["legend"] = colour["legend"] = _legend(names, legend) | _LINE_KEY
            only = [{"filter": {"field": "series", "oneOf": drawn}}, *layer.get("transform", [])]
            layers.append(layer | {"transform": only, "encoding": shared | layer["encoding"]})
    for channel, rules in (("y", levels), ("x", uprights)):
        for number, (label, at) in enumerate((rules or {}).items()):
            layers += [] if at is None else _rule(channel, label, at, number)
    return {"data": data(frame), "layer": layers, "height": height}


def bubbles(
    frame: pl.DataFrame,
    x_title: str,
    y_title: str,
    size_title: str,
    *,
    signs: tuple[str, str] | None = None,
    width: int = 420,
) -> Chart | None:
    """Area shows `value`. With `signs`, the names of its positive and negative sides, the first is filled."""
    frame = frame.drop_nulls(["x", "y"]).filter(pl.col("value") != 0).with_columns(area=pl.col("value").abs())
    if frame.is_empty():
        return None
    rows, columns = frame["y"].n_unique(), frame["x"].n_unique()
    height = min(max(15 * rows, 240), 340, 45 * rows + 20)
    diameter = min(max((1 if signs else 1.3) * min(height / rows, width / columns), 14), 26)
    x, y = _axis(frame, "x", x_title), _axis(frame, "y", y_title)
    for axis in (x, y):
        axis["scale"] = {"zero": False, "nice": False, "padding": 14} if axis["type"] == "quantitative" else {}
    key = {"orient": "bottom", "direction": "horizontal"}
    sizes = key | {"tickCount": 4, "symbolFillColor": COLOURS[-1], "symbolStrokeWidth": 0}
    sizes |= _MILLIONS if frame.select(pl.max("area")).item() >= 1e6 else {}
    size = {"field": "area", "type": "quantitative", "title": size_title, "scale": {"range": [0, diameter**2]}}
    encoding = {"x": x, "y": y, "size": size | {"legend": sizes}}
    if signs:
        encoding["size"]["scale"] |= {"domain": [0, LARGEST_RESIDUAL], "clamp": True}
        side = pl.when(pl.col("value") > 0).then(pl.lit(signs[0])).otherwise(pl.lit(signs[1]))
        frame = frame.with_columns(side=side)
        for channel, colours in {"fill": [COLOURS[0], "transparent"], "stroke": COLOURS[:2]}.items():
            scale = {"domain": list(signs), "range": colours}
            encoding[channel] = {"field": "side", "title": "Observed is", "scale": scale, "legend": key}
    tooltip = _tooltip(frame, {"x": x_title, "y": y_title, "value": size_title})
    mark = {"type": "point", "filled": True, "color": COLOURS[0], "opacity": 0.75, "strokeWidth": 1.2}
    return {"data": data(frame), "mark": mark, "encoding": encoding | {"tooltip": tooltip}, "height": height}


def panels(frame: pl.DataFrame, x_title: str, y_title: str) -> Chart | None:
    """A small chart for each `year`, with `observed` as points on an area and `y` as a line."""
    if frame.is_empty():
        return None
    x, y = _axis(frame, "x", x_title), _axis(frame, "y", y_title, zero=True)
    x |= {"axis": {"tickCount": 3, "grid": False, "labelFlush": True}, "scale": {"zero": False, "nice": False}}
    y |= {"axis": {"tickCount": 2, "grid": False}}
    scale = {"domain": ["Observed", "Predicted"], "range": COLOURS[:2]}
    layers = [
        {
            "mark": mark,
            "encoding": {
                "x": x | {"title": None},
                "y": y | {"field": field, "title": None},
                "color": {"datum": name, "scale": scale, "legend": _legend(list(scale["domain"]), None)},
            },
        }
        for name, field, mark in (
            ("Observed", "observed", {"type": "area", "opacity": 0.45, "interpolate": "step"}),
            ("Predicted", "y", {"type": "line", "strokeWidth": 1.6}),
        )
    ]
    header = {"title": f"{y_title} against {x_title[0].lower()}{x_title[1:]}", "labelPadding": 0, "labelFontSize": 11}
    return {
        "data": data(frame),
        "facet": {"field": "year", "type": "ordinal", "header": header},
        "columns": min(8, math.ceil(math.sqrt(2 * frame["year"].n_unique()))),
        "spacing": 10,
        "spec": {"layer": layers, "width": 108, "height": 64},
    }


def cdi_chart(effects: pl.DataFrame, records: pl.DataFrame, influence: pl.DataFrame) -> Chart | None:
    """A term's effects above its records by level and year, with its influence beside them on the same years."""
    top = plot(effects, "Level", "Effect (multiplier)", "errors points", levels={"": 1}, zero=False, height=130)
    middle = bubbles(records, "Level", YEAR, "Records")
    if not top or not middle:
        return None
    levels = {"scale": {"domain": effects["x"].to_list(), "type": "point", "padding": 0.5}}
    for layer in top["layer"][:2]:
        layer["encoding"]["x"] = layer["encoding"]["x"] | levels | {"axis": None}
    years = _axis(influence, "y", YEAR)
    years["scale"]["domain"] = [influence["y"].min(), influence["y"].max()]
    middle["encoding"] |= {"x": middle["encoding"]["x"] | levels, "y": years}
    place = {"x": _axis(influence, "x", "Influence (multiplier)"), "y": years | {"axis": None}}
    stems = {"mark": _MARKS["errors"] | {"color": COLOURS[0]}, "encoding": place | {"x2": {"datum": 1}}}
    heads = {"mark": _MARKS["points"] | {"color": COLOURS[0]}, "encoding": place}
    side = {"data": data(influence), "layer": [stems, heads, *_rule("x", "", 1, 0)], "width": 220, "height": 330}
    return {"vconcat": [top | {"width": 480}, {"hconcat": [middle | {"width": 480, "height": 330}, side]}]}
