"""Catch, discards, observer coverage, sizes and CPUE."""

from __future__ import annotations

import polars as pl

from ..charts import YEAR, bubbles, cdi_chart, plot
from .canvas import Canvas, analyses, notes

_INDEX = "CPUE (geometric mean of 1)"


def _withheld(out: Canvas, view: str, name: str) -> None:
    query = f"SELECT DISTINCT year FROM {view} WHERE name = $1 AND flags = 'withheld' ORDER BY 1"
    if years := out.release.column(query, name):
        out.say(
            f"Some figures are withheld as confidential in {', '.join(map(str, years))}. A gap is not zero.", "info"
        )


def catch(out: Canvas) -> None:
    for name in analyses(out, "Fishery", "fisheries", "fishery_catch"):
        _withheld(out, "fishery_catch", name)
        dead = out.sql(
            "SELECT year AS x, unnest([retained_t, discard_mortality_t]) AS y, "
            "unnest(['Retained', 'Discard mortality']) AS series FROM dead_catch WHERE name = $1",
            name,
        )
        short = out.release.column("SELECT count(*) FROM dead_catch WHERE name = $1 AND NOT complete", name)[0]
        caption = "All fisheries and sexes." + f" In {short} of the years, some deaths are unknown." * bool(short)
        out.figure("Retained catch and discard mortality", plot(dead, YEAR, "Dead catch (t)", "bars"), caption)
        discards = out.sql(
            "SELECT year AS x, discarded_t AS y, discarded_low_t AS low, discarded_high_t AS high "
            "FROM discards WHERE name = $1",
            name,
        )
        caption = (
            "Males in the directed fishery, with any bootstrap intervals. By subtraction, a discard can be negative."
        )
        out.figure("Discards", plot(discards, YEAR, "Discarded (t)", "errors points", levels={"": 0}), caption)
        deaths = out.sql(
            "SELECT year AS x, discard_mortality_t AS y, concat_ws(', ', fishery, nullif(sex, 'unknown')) AS series "
            "FROM fishery_catch WHERE name = $1 ORDER BY directed DESC, series, year",
            name,
        )
        out.figure("Discard mortality by fishery", plot(deaths, YEAR, "Discard mortality (t)"))
        coverage = "SELECT year AS x, 100 * coverage AS y, fishery AS series FROM observer_coverage WHERE name = $1"
        out.figure("Observer coverage", plot(out.sql(coverage, name), YEAR, "Pot lifts sampled (%)"))
        table = """SELECT year AS "Year", total_t AS "Total catch (t)", total_cv AS "CV", retained_t AS "Retained (t)",
            discarded_t AS "Discarded (t)", discard_mortality_t AS "Discard mortality (t)", dead_t AS "Dead (t)",
            nullif(flags, '') AS "Flags" FROM discards WHERE name = $1"""
        out.table("Catch of males in the directed fishery", out.sql(table, name))
        notes(out, "fisheries", name)


def sizes(out: Canvas) -> None:
    for name in analyses(out, "Composition", "catch_compositions", "catch_compositions"):
        rows = out.sql(
            "SELECT year AS x, min_size_mm AS y, proportion AS value, "
            "concat_ws(', ', part, sex, shell || ' shell') AS crab FROM catch_compositions WHERE name = $1",
            name,
        )
        hidden = rows.filter(pl.col("value").is_null())["x"].unique().sort()
        caption = f"Withheld as confidential: {', '.join(map(str, hidden))}." if len(hidden) else ""
        for (group,), own in rows.group_by("crab", maintain_order=True):
            chart = bubbles(own.drop("crab"), YEAR, "Size class, lower edge (mm)", "Proportion", width=760)
            out.figure(f"Catch at size: {group}", chart, caption, wide=True)
        notes(out, "catch_compositions", name)


def cpue(out: Canvas) -> None:
    for name in analyses(out, "CPUE model", "cpue", "cpue_index"):
        _withheld(out, "cpue_index", name)
        index = out.sql(
            "SELECT year AS x, index AS y, index_low AS low, index_high AS high, 'Standardized' AS series "
            "FROM cpue_index WHERE name = $1 UNION ALL "
            "SELECT year, nominal, NULL, NULL, 'Nominal' FROM cpue_index WHERE name = $1",
            name,
        )
        chart = plot(index, YEAR, _INDEX, {"Standardized": "band line dots", "Nominal": "points"})
        out.figure("Nominal and standardized CPUE", chart, "The band is two standard errors either side.")
        steps = "SELECT year AS x, index AS y, if(step = 0, '', '+ ') || term AS series FROM cpue_steps WHERE name = $1"
        chart = plot(out.sql(steps, name), YEAR, _INDEX, zero=False)
        out.figure("Step plot", chart, "The index as each term is added to the model.")
        for part in out.release.column("SELECT part FROM cpue_fits WHERE name = $1", name):
            _diagnostics(out, name, part)
        fits = """SELECT part AS "Part", family AS "Family", terms AS "Terms", n_records AS "Records",
            rank AS "Coefficients", deviance AS "Deviance", null_deviance AS "Null deviance",
            dispersion AS "Dispersion" FROM cpue_fits WHERE name = $1"""
        out.table("The CPUE model", out.sql(fits, name))
        table = """SELECT year AS "Year", index AS "Standardized", se_log AS "SE of log", nominal AS "Nominal",
            n_records AS "Records", nullif(flags, '') AS "Flags" FROM cpue_index WHERE name = $1"""
        out.table("The CPUE index", out.sql(table, name))
        notes(out, "cpue", name)


def _diagnostics(out: Canvas, name: str, part: str) -> None:
    own, which = "WHERE name = $1 AND part = $2", "" if part == "catch" else f" ({part} part)"
    terms = out.sql(f"SELECT year AS x, influence AS y, term AS series FROM cpue_influence {own}", name, part)
    chart = plot(terms, YEAR, "Influence (multiplier)", levels={"": 1}, zero=False)
    out.figure(f"Influence of each term{which}", chart, "Above 1, the term raised that year's nominal CPUE.")
    quantiles = out.sql(
        "SELECT expected AS x, unnest([quantile_residual, expected]) AS y, "
        f"unnest(['Residuals', 'If the model holds']) AS series FROM cpue_qq {own}",
        name,
        part,
    )
    chart = plot(quantiles, "Standard normal quantile", "Quantile residual (SD)", {"Residuals": "dots"})
    out.figure(f"Q-Q plot{which}", chart, "Randomized quantile residuals.")
    for against, x, title in (("year", "position", YEAR), ("fitted", "fitted", "Fitted value (the response's units)")):
        bins = f"""SELECT {x} AS x, residual_mean AS y, residual_q25 AS low, residual_q75 AS high
            FROM cpue_residuals {own} AND against = '{against}'"""
        chart = plot(out.sql(bins, name, part), title, "Quantile residual (SD)", "errors points", levels={"": 0})
        out.figure(f"Residuals by {against.replace('fitted', 'fitted value')}{which}", chart, "Means and quartiles.")


def cdi(out: Canvas) -> None:
    """Coefficient, distribution and influence plots (Bentley and others, 2012)."""
    for name in analyses(out, "CPUE model", "cpue", "cpue_index"):
        terms = out.sql("SELECT DISTINCT part, term FROM cpue_effects WHERE name = $1 ORDER BY ALL", name).rows()
        labels = {term if part == "catch" else f"{term} ({part} part)": (part, term) for part, term in terms}
        if not labels:
            out.missing("Add a term besides year to this model's formula")
        for label in out.each("Term", list(labels)):
            own, key = "WHERE name = $1 AND part = $2 AND term = $3", (name, *labels[label])
            effects = out.sql(
                "SELECT position, coalesce(level, 'withheld ' || position) AS x, effect AS y, "
                "effect * exp(-2 * se_log) AS low, effect * exp(2 * se_log) AS high "
                f"FROM cpue_effects {own} ORDER BY position",
                *key,
            )
            spread = out.sql(f"SELECT position, year AS y, n_records AS value FROM cpue_distribution {own}", *key)
            influence = out.sql(f"SELECT year AS y, influence AS x FROM cpue_influence {own} ORDER BY year", *key)
            chart = cdi_chart(effects, spread.join(effects["position", "x"], on="position"), influence)
            caption = (
                "Top: each level's effect, with two standard errors. Below: where each year's records fell. "
                "Right: what that did to the year's nominal CPUE. Withheld cells are blank."
            )
            out.figure(f"CDI plot: {label}", chart, caption, wide=True)
