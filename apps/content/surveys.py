"""Survey indices, the strata and tows behind them, and sizes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from crabstock.warehouse import geography

from .. import maps, markup
from ..charts import YEAR, bubbles, plot
from ..markup import Card
from ..output import readable
from .canvas import Canvas, analyses, notes

SIZE = "Size (mm)"
GROUP = "coalesce(nullif(concat_ws(', ', sex, maturity, shell || ' shell'), ''), 'all crab')"
OWN = "name = $1 AND category = $2"


class Measure(NamedTuple):
    stem: str
    ending: str
    title: str
    density: str
    density_title: str

    def column(self, part: str = "") -> str:
        return self.stem + part + self.ending


_MEASURES = {
    "Biomass": Measure("biomass", "_t", "Biomass (t)", "density_kg_per_km2", "Density (kg per km²)"),
    "Abundance": Measure("abundance", "", "Abundance (crab)", "density_per_km2", "Density (crab per km²)"),
}


def chosen(
    out: Canvas, view: str, needs: str = "Add entries under [surveys] and [indices] in crabstock.toml"
) -> Iterator[tuple[str, str, Measure]]:
    for name in analyses(out, "Index", "indices", view, needs):
        subject = out.subject
        categories = out.release.column("SELECT DISTINCT category FROM survey_index WHERE name = $1 ORDER BY 1", name)
        for category in out.each("Category", categories, categories[:1] if view == "survey_tows" else None):
            out.subject = subject if category == "all" else f"{category}, {subject}"
            known = out.sql(f"FROM survey_index WHERE {OWN}", name, category)
            measures = [label for label, measure in _MEASURES.items() if known[measure.column()].count()]
            yield name, category, _MEASURES[out.pick("Measure", measures or list(_MEASURES))]


def indices(out: Canvas) -> None:
    for name, category, measure in chosen(out, "survey_index"):
        ends = (
            f"{measure.column()} AS y, {{0}}{measure.column('_lower')} AS low, {{0}}{measure.column('_upper')} AS high"
        )
        both = f"""SELECT year AS x, {ends.format("")}, if(method = 'spatial', 'Model-based', 'Design-based') AS series
            FROM survey_index WHERE {OWN} AND NOT interpolated
            UNION ALL SELECT year, design_{ends.format("design_")}, 'Design-based' FROM spatial_comparison WHERE {OWN}
            ORDER BY series, x"""
        marks = {"Design-based": "errors points", "": "band line dots"}
        caption = "With intervals: 95% lognormal, unless the survey's settings say otherwise."
        out.figure("Survey index", plot(out.sql(both, name, category), YEAR, measure.title, marks), caption)
        shares = f"SELECT year AS x, 100 * max({measure.stem}_share) AS y FROM survey_tows WHERE {OWN} GROUP BY 1"
        chart = plot(out.sql(shares, name, category), YEAR, f"Share of the year's {measure.stem} (%)", "bars")
        out.figure("The largest tow's share", chart, "A tall bar marks a design-based estimate that rests on one tow.")
        estimates = f"""SELECT year AS "Year", abundance AS "Abundance (crab)", abundance_cv AS "Abundance CV",
            biomass_t AS "Biomass (t)", biomass_cv AS "Biomass CV", n_tows AS "Tows",
            n_positive_tows AS "Tows with crab", nullif(flags, '') AS "Flags" FROM survey_index WHERE {OWN}"""
        out.table("Survey estimates", out.sql(estimates, name, category))
        notes(out, "indices", name)


def tows(out: Canvas) -> None:
    for name, category, measure in chosen(out, "survey_tows"):
        every = out.sql(f"FROM survey_tows WHERE {OWN}", name, category)
        year = out.pick("Year", every["year"].unique().sort(descending=True).to_list())
        own = every.filter(year=year).sort(measure.column(), descending=True, nulls_last=True)
        stratum = out.pick("Stratum", ["All strata", *own["stratum"].unique().sort()])
        out.html(markup.cards(_year_cards(out, name, category, own, measure)))
        _maps(out, name, category, every, year, measure)
        strata = f"""SELECT stratum AS "Stratum", area_km2 AS "Area (km²)", n_tows AS "Tows",
            n_positive_tows AS "Tows with crab", {measure.column()} AS "{measure.title}", {measure.stem}_cv AS "CV",
            flag AS "Flag" FROM survey_strata WHERE {OWN} AND year = $3 ORDER BY 5 DESC"""
        listed = own.filter(stratum=stratum) if stratum in own["stratum"] else own
        share = (100 * pl.col(f"{measure.stem}_share")).alias("Share of the year (%)")
        largest = listed.head(12).select(y=pl.coalesce("station", "tow_id"), x=share, tow=pl.int_range(1, pl.len() + 1))
        ranked = largest.select(pl.format("{}. {}", "tow", pl.col("y").fill_null("")).alias("x"), y="x")
        out.figure(f"The largest tows of {year}", plot(ranked, "Station", "Share of the year's estimate (%)", "bars"))
        out.table(f"Strata in {year}", out.sql(strata, name, category, year))
        headings = {"stratum": "Stratum", "station": "Station", "tow_id": "Tow", "latitude": "Latitude"}
        headings |= {"longitude": "Longitude", "area_swept_km2": "Swept (km²)", "catch_number": "Crab caught"}
        headings |= {measure.density: measure.density_title, measure.column(): measure.title}
        out.table(f"Tows in {year}, largest first", listed.select(*headings, share).rename(headings), printed_rows=10)


def _year_cards(out: Canvas, name: str, category: str, own: pl.DataFrame, measure: Measure) -> Iterator[Card]:
    year, top = own["year"][0], own.row(0, named=True)
    for row in out.release.rows(f"FROM survey_index WHERE {OWN} AND year = $3", name, category, year):
        cv = row[f"{measure.stem}_cv"]
        detail = ["Model-based"] * (row["method"] == "spatial") + ([] if cv is None else [f"CV {cv:.2f}"])
        yield Card(f"{measure.title}, {year}", readable(row[measure.column()]), ", ".join(detail))
        yield Card("Tows", str(row["n_tows"]), f"{row['n_positive_tows']} with crab")
    if share := top[f"{measure.stem}_share"]:
        yield Card(
            "From the largest tow",
            f"{share:.0%}",
            f"of the design-based estimate: {top['station'] or top['tow_id']}, in {top['stratum']}",
        )


def _maps(out: Canvas, name: str, category: str, every: pl.DataFrame, year: int, measure: Measure) -> None:
    placed = every.drop_nulls(["longitude", "latitude"])
    if placed.is_empty():
        out.say("There is no map, since these tows have no latitude and longitude.", "aside")
        return
    extent = geography.Extent.around(placed)
    own = extent.inside(placed.filter(year=year))
    polygons = out.sql(
        "FROM survey_polygons WHERE name = (SELECT settings ->> 'survey' FROM analyses "
        "WHERE section = 'indices' AND name = $1)",
        name,
    )
    strata = geography.strata(extent, polygons, own)
    points = own.select("longitude", "latitude", "stratum", label="station", value=measure.density)
    largest = placed.select(pl.max(measure.density)).item() or 1
    outlines = "strata" if polygons.height else "the extent of each stratum's tows"
    caption = f"Crosses are empty tows, and outlines are {outlines}. All years share one scale. Coastline: GSHHG."
    if strays := every.filter(year=year).height - own.height:
        caption += f" Tows off the map or without a position: {strays}."
    out.figure(f"Tows in {year}", maps.tow_map(points, extent, strata, measure.density_title, largest), caption)
    cells = f"""SELECT longitude, latitude, cell_side_km ^ 2 AS area_km2, {measure.density} AS value
        FROM spatial_density JOIN spatial_fits USING (name, category) WHERE {OWN} AND year = $3 AND value NOTNULL"""
    if (modelled := out.sql(cells, name, category, year)).height:
        top = modelled.select(pl.max("value")).item() or 1
        chart = maps.density_map(modelled, extent, strata, measure.density_title, top)
        caption = "Each year has its own square-root scale of colour. Blank cells are not in the index's area."
        out.figure(f"Modelled density in {year}", chart, caption)


def sizes(out: Canvas) -> None:
    for name in analyses(out, "Composition", "compositions", "survey_compositions"):
        rows = out.sql(f"SELECT *, {GROUP} AS crab FROM survey_compositions WHERE name = $1 ORDER BY class DESC", name)
        staged = rows["min_size_mm"].has_nulls()
        for (group,), own in sorted(rows.group_by("crab"), key=lambda item: item[0]):
            for column, title in {"proportion": "Proportion", "abundance": "Abundance (crab)"}.items():
                cells = own.select(x="year", y="label" if staged else "min_size_mm", value=column)
                chart = bubbles(cells, YEAR, "Stage" if staged else "Size class, lower edge (mm)", title)
                out.figure(f"Survey {column} at size: {group}", chart)
        notes(out, "compositions", name)


def pots(out: Canvas) -> None:
    for name in analyses(out, "Pot survey", "pot_surveys", "pot_survey_index"):
        rates = out.sql(
            "SELECT year AS x, cpue AS y, greatest(cpue - 2 * se, 0) AS low, cpue + 2 * se AS high, stage AS series "
            "FROM pot_survey_index WHERE name = $1",
            name,
        )
        caption = "With two standard errors either side."
        if rates["x"].n_unique() == 1:
            chart = plot(rates.select("y", "low", "high", x="series"), "Stage", "Crab per pot", "errors points")
            out.figure(f"Pot-survey catch rates in {rates['x'][0]}", chart, caption)
        else:
            for (stage,), own in rates.group_by("series", maintain_order=True):
                chart = plot(own.drop("series"), YEAR, "Crab per pot", "errors line points")
                out.figure(f"Pot-survey catch rate: {stage}", chart, caption)
        table = """SELECT stage AS "Stage", year AS "Year", cpue AS "Crab per pot", cv AS "CV", n_pots AS "Pots",
            nullif(flags, '') AS "Flags" FROM pot_survey_index WHERE name = $1"""
        out.table("Pot-survey estimates", out.sql(table, name))
        notes(out, "pot_surveys", name)
