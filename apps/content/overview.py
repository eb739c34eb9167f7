"""Each stock's status and catch limits, and how past years' limits were kept."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import polars as pl

from crabstock.toolkit.units import factor

from .. import markup
from ..charts import YEAR, Chart, plot
from ..markup import Card
from ..output import readable
from .canvas import Canvas, analyses, stock_of

MMB = "Mature male biomass (t)"
_MILLION_LB = factor("t", "million_lb")
_ADVICE = {
    "mmb": "MMB",
    "bmsy": "BMSY",
    "msst": "MSST",
    "ofl": "OFL",
    "ofl_retained": "Retained part of the OFL",
    "abc": "ABC",
    "tac": "State rule's TAC",
    "status": "MMB / BMSY",
    "f_msy": "FMSY proxy (per year)",
    "f_ofl": "FOFL (per year)",
}
_RATIOS = ("status", "f_msy", "f_ofl")


def fit_row(out: Canvas, name: str) -> dict[str, Any]:
    return out.release.rows("FROM fits WHERE name = $1", name)[0]


def _advice(out: Canvas, name: str) -> dict[str, dict[str, Any]]:
    rows = out.release.rows("FROM fit_intervals WHERE name = $1 AND kind = 'advice'", name)
    return {row["quantity"]: row for row in rows}


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cards(advice: dict[str, dict[str, Any]]) -> Iterator[Card]:
    for quantity in ("mmb", "bmsy", "msst", "status", "ofl", "abc"):
        if row := advice.get(quantity):
            show = "{:.2f}".format if quantity in _RATIOS else _rounded
            interval = "no interval" if row["lower"] is None else f"{show(row['lower'])} to {show(row['upper'])}"
            yield Card(_ADVICE[quantity], show(row["value"]) + " t" * (quantity not in _RATIOS), interval)


def _verdict(fit: dict[str, Any]) -> tuple[str, markup.Tone]:
    if not fit["converged"]:
        return f"There is no advice from this fit. {fit['verdict']}", "warning"
    if fit["status"] is None:
        return (
            "The fit converged, but gives no federal status or limits. Those need [advice] in the model file.",
            "info",
        )
    place = "below" if fit["status"] < 1 else "at or above"
    state = (
        "Overfished: MMB is below the minimum stock size threshold (MSST)."
        if fit["overfished"]
        else f"Not overfished: MMB is above the minimum stock size threshold (MSST), and {place} the target (BMSY)."
    )
    outlook = f"After fishing at the OFL in {fit['advice_year']}, it is projected at {fit['status']:.0%} of BMSY."
    return f"{state} {outlook}", "warning" if fit["overfished"] else "good"


def _biomass_chart(out: Canvas, fit: dict[str, Any]) -> Chart | None:
    series = out.sql(
        "SELECT year AS x, value AS y, lower AS low, upper AS high FROM fit_intervals "
        "WHERE name = $1 AND kind = 'series' AND quantity = 'mmb'",
        fit["name"],
    )
    return plot(series, YEAR, MMB, "band line dots", levels={"BMSY": fit["bmsy_t"], "MSST": fit["msst_t"]})


def is_catch_survey(out: Canvas, name: str) -> bool:
    return name in out.release.column("SELECT DISTINCT name FROM csa_series")


def biomass(out: Canvas, fit: dict[str, Any]) -> None:
    if not is_catch_survey(out, fit["name"]):
        caption = "At mating, with its 95% interval. The last year's is before any fishing that is not yet in the data."
        out.figure("Mature male biomass (MMB)", _biomass_chart(out, fit), caption)
    for crab in ("legal", "mature"):
        query = f"""SELECT year AS x, {crab}_biomass_t AS y, {crab}_biomass_lower_t AS low,
            {crab}_biomass_upper_t AS high FROM csa_series WHERE name = $1"""
        chart = plot(out.sql(query, fit["name"]), YEAR, f"{crab.capitalize()} biomass (t)", "band line dots")
        out.figure(f"{crab.capitalize()} biomass", chart, "At the survey, with any bootstrap's 95% limits.")


def _catch_survey_cards(out: Canvas, name: str) -> Iterator[Card]:
    for row in out.release.rows("FROM csa_series WHERE name = $1 ORDER BY year DESC LIMIT 1", name):
        for stem in ("legal_biomass", "mature_biomass", "guideline_harvest"):
            low, value, high = (row.get(f"{stem}{end}_t") for end in ("_lower", "", "_upper"))
            if value is not None:
                interval = "" if low is None or high is None else f"{_rounded(low)} to {_rounded(high)}"
                yield Card(f"{stem.replace('_', ' ').capitalize()}, {row['year']}", f"{_rounded(value)} t", interval)


def status(out: Canvas) -> None:
    names = out.featured_fits()
    if not names:
        out.missing("For stock status and catch limits, add an entry under [fits] in crabstock.toml")
    for name in names:
        fit, stock = fit_row(out, name), stock_of(out, "fits", name)["title"]
        out.subject = f"{name}: {stock}" if stock else name
        out.html(markup.tag("h2", stock or name))
        out.say(*_verdict(fit))
        if advice := _advice(out, name):
            out.html(markup.cards(_cards(advice)))
        elif fit["converged"] and (cards := list(_catch_survey_cards(out, name))):
            out.html(markup.cards(cards))
        ranges = f"Figures are for {fit['advice_year']}, with 95% intervals, from" if advice else "From"
        others = out.release.column("SELECT name FROM fits WHERE stock = $1 AND name != $2", fit["stock"], name)
        beside = f" Other scenarios: {', '.join(others)}." if others else ""
        out.say(f"{ranges} the fit {name}{': ' + fit['title'] if fit['title'] else ''}.{beside}", "aside")
        if fit["converged"]:
            biomass(out, fit)
            out.figure("Catch", _catch_chart(out, fit), "As the model estimates it.")
    out.subject = ""
    _overfishing(out)


def _catch_chart(out: Canvas, fit: dict[str, Any]) -> Chart | None:
    catch = out.sql(
        "SELECT year AS x, unnest([retained_t, dead_t]) AS y, unnest(['Retained', 'All fishing deaths']) AS series "
        "FROM fit_catch WHERE name = $1 UNION ALL SELECT advice_year, ofl_t, 'Next OFL' FROM fits WHERE name = $1",
        fit["name"],
    )
    return plot(catch, YEAR, "Catch (t)", {"Retained": "bars", "Next OFL": "stars", "": "points"})


def _overfishing(out: Canvas) -> None:
    latest = (
        "FROM management_performance WHERE overfishing IS NOT NULL QUALIFY year = max(year) OVER (PARTITION BY name)"
    )
    for row in out.release.rows(latest):
        if row["overfishing"]:
            stock = stock_of(out, "management", row["name"])["title"] or row["name"]
            figures = f"{readable(row['dead_t'])} t of dead catch against an OFL of {readable(row['ofl_t'])} t"
            out.say(f"{stock}: overfishing occurred in {row['year']}, with {figures}.", "warning")


def warnings(out: Canvas) -> None:
    notes = out.sql("""SELECT section || '.' || name AS "Analysis", note AS "Warning" FROM notes""")
    out.table("Warnings from the build", notes, "What each analysis left out, or what its reader should know.")


def limits(out: Canvas) -> None:
    for name in out.featured_fits():
        advice, stock = _advice(out, name), stock_of(out, "fits", name)["title"]
        ends = ("value", "lower", "upper")
        rows = [
            [
                label + " (t)" * (key not in _RATIOS),
                *(row[e] for e in ends),
                *(_pounds(row[e]) if key not in _RATIOS else None for e in ends),
            ]
            for key, label in _ADVICE.items()
            if (row := advice.get(key))
        ]
        headings = ["Estimate", "Lower", "Upper"]
        headings += ["Estimate (million lb)", "Lower (million lb)", "Upper (million lb)"]
        frame = pl.DataFrame(rows, {"Quantity": pl.String, **dict.fromkeys(headings, pl.Float64)}, orient="row")
        title = f"Status and catch limits for {fit_row(out, name)['advice_year']}: {stock or name}"
        out.table(title, frame, f"From the fit {name}. Intervals are 95%, lognormal, by the delta method.")


def _pounds(tonnes: float | None) -> float | None:
    return None if tonnes is None else tonnes * _MILLION_LB


def management(out: Canvas) -> None:
    weights = {"msst": "MSST", "mmb": "MMB", "tac": "TAC", "retained": "Retained", "dead": "Dead catch"}
    weights |= {"ofl": "OFL", "abc": "ABC"}
    for name in analyses(out, "Record", "management", "management_performance"):
        for unit, words, scale in (("t", "tonnes", 1.0), ("million lb", "millions of pounds", _MILLION_LB)):
            columns = ", ".join(f'{key}_t * $2 AS "{label} ({unit})"' for key, label in weights.items())
            query = f"""SELECT year AS "Year", {columns}, overfishing AS "Overfishing", overfished AS "Overfished",
                catch_source AS "Catch from" FROM management_performance WHERE name = $1"""
            out.table(f"Management performance, in {words}", out.sql(query, name, scale))
        past = out.sql(
            "SELECT year AS x, mmb_t AS y, assessment AS series FROM past_assessments WHERE name = $1 UNION ALL "
            "SELECT year, mmb_t, 'This assessment' FROM fit_series "
            "WHERE name IN (SELECT fit FROM past_assessments WHERE name = $1)",
            name,
        )
        out.figure("MMB in earlier assessments", plot(past, YEAR, MMB))
