"""One fit against its data, the stock that it estimates, and scenarios side by side."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ..charts import LARGEST_RESIDUAL, YEAR, Chart, bubbles, panels, plot
from .canvas import Canvas, analyses, notes, stock_of
from .overview import MMB, biomass, fit_row, is_catch_survey
from .surveys import GROUP, SIZE

RECRUITS = "Recruits (crab)"
_UNITS = {"kt": "thousand t", "relative_numbers": "relative units", "relative_biomass": "relative units"}
_CAPPED = f"Residuals beyond {LARGEST_RESIDUAL} are drawn at that size."
_OBSERVED = {"Observed": "errors points", "": "line dots"}


def chosen_fits(out: Canvas) -> Iterator[dict[str, Any]]:
    for name in analyses(out, "Fit", "fits", "fits", printed=out.featured_fits()):
        fit = fit_row(out, name)
        if not fit["converged"]:
            out.say(f"These figures are for diagnosis only, and are not advice. {fit['verdict']}", "warning")
            out.subject += ", not converged"
        yield fit


def series_chart(out: Canvas, names: Sequence[str], kind: str, series: str) -> Chart | None:
    """The first fit's observations, with the predictions of each fit that gives them weight."""
    key = (kind, series)
    observed = out.sql(
        "SELECT year AS x, value AS y, lower AS low, upper AS high, 'Observed' AS series FROM fit_intervals "
        "WHERE name = $1 AND kind = $2 AND quantity = $3",
        names[0],
        *key,
    )
    predicted = out.sql(
        "SELECT year AS x, predicted AS y, if(len($1) = 1, 'Predicted', name) AS series, unit "
        "FROM fit_observations JOIN fit_likelihood USING (name, kind, series) WHERE name IN $1 AND kind = $2 "
        "AND series = $3 AND (emphasis > 0 OR len($1) = 1) ORDER BY list_position($1, name), year",
        tuple(names),
        *key,
    )
    unit = next(iter(predicted["unit"].drop_nulls()), "model units")
    parts = [observed, predicted.drop("unit")]
    both = pl.concat(parts if len(names) == 1 else parts[::-1], how="diagonal_relaxed")
    return plot(both, YEAR, f"{kind.capitalize()} ({_UNITS.get(unit, unit.replace('_', ' '))})", _OBSERVED)


def series_of(out: Canvas, name: str, kind: str) -> list[str]:
    return out.release.column("SELECT series FROM fit_likelihood WHERE name = $1 AND kind = $2", name, kind)


def observations(out: Canvas) -> None:
    for fit in chosen_fits(out):
        name = fit["name"]
        for series in series_of(out, name, "index"):
            caption = "With the 95% intervals that the likelihood assumes."
            out.figure(f"Index: {series}", series_chart(out, [name], "index", series), caption)
            residuals = """SELECT year AS x, residual AS y FROM fit_observations
                WHERE name = $1 AND kind = 'index' AND series = $2"""
            chart = plot(out.sql(residuals, name, series), YEAR, "Log residual (SD)", "bars", levels={"": 0})
            out.figure(f"Residuals: {series}", chart)
        for series in series_of(out, name, "catch"):
            out.figure(f"Catch: {series}", series_chart(out, [name], "catch", series))


def compositions(out: Canvas) -> None:
    for fit in chosen_fits(out):
        names = series_of(out, fit["name"], "composition")
        if not names:
            out.missing("Add a series under [compositions] in the model file")
        for series in out.each("Series", names):
            key, own = (fit["name"], series), "WHERE name = $1 AND series = $2"
            every = out.sql(f"SELECT *, {GROUP} AS crab FROM fit_compositions {own}", *key)
            groups = every["crab"].unique(maintain_order=True).to_list()
            for group in out.each("Crab", groups):
                rows, label = every.filter(crab=group), series if len(groups) == 1 else f"{series}, {group}"
                residuals = rows.select(x="year", y="size_mm", value="pearson")
                chart = bubbles(residuals, YEAR, SIZE, "Pearson residual (SD)", signs=("higher", "lower"), width=760)
                out.figure(f"Composition residuals: {label}", chart, _CAPPED, wide=True)
                yearly = panels(rows.select("year", "observed", x="size_mm", y="predicted"), SIZE, "Proportion")
                out.figure(f"Compositions by year: {label}", yearly, wide=True)
            means = out.sql(
                "SELECT year AS x, unnest([observed_mean_mm, predicted_mean_mm]) AS y, "
                "unnest([observed_mean_mm - 2 * se_mm, NULL]) AS low, unnest([observed_mean_mm + 2 * se_mm, NULL]) "
                f"AS high, unnest(['Observed', 'Predicted']) AS series FROM fit_samples {own}",
                *key,
            )
            chart = plot(means, YEAR, "Mean size (mm)", _OBSERVED, zero=False)
            out.figure(f"Mean size: {series}", chart, "With two standard errors at the sample sizes used.")
            sizes = f"""SELECT year AS x, unnest([sample_size, implied_n]) AS y,
                unnest(['Used', 'Implied by the fit']) AS series FROM fit_samples {own}"""
            chart = plot(
                out.sql(sizes, *key), YEAR, "Sample size (crab)", {"Used": "line dots", "": "points"}, log=True
            )
            out.figure(f"Sample sizes: {series}", chart)


def population(out: Canvas) -> None:
    for fit in chosen_fits(out):
        name = fit["name"]
        biomass(out, fit)
        recruits = """SELECT year AS x, value AS y, lower AS low, upper AS high FROM fit_intervals
            WHERE name = $1 AND kind = 'series' AND quantity = 'recruits'"""
        chart = plot(out.sql(recruits, name), YEAR, RECRUITS, "errors points")
        out.figure("Recruitment", chart, "With 95% intervals.")
        rates = f"""SELECT year AS x, max(value) AS y, concat_ws(', ', series, sex) AS series FROM fit_curves
            WHERE name = $1 AND quantity = 'f' AND year < {fit["advice_year"]} GROUP BY ALL ORDER BY 3, 1"""
        out.figure("Fishing mortality", plot(out.sql(rates, name), YEAR, "Fully selected F (per year)"))
        caption = "Directed F against MMB in each fished year, both relative to today's reference points."
        out.figure("Phase plot", _phase_chart(out, fit), caption)
        table = """SELECT year AS "Year", mmb_t AS "MMB (t)", mmb_se_t AS "SE of MMB (t)",
            recruits AS "Recruits (crab)", mature_males AS "Mature males", legal_males AS "Legal males",
            legal_biomass_t AS "Legal biomass (t)", mature_females AS "Mature females", directed_f AS "Directed F"
            FROM fit_series LEFT JOIN fit_catch USING (name, year) WHERE name = $1 ORDER BY year"""
        out.table("The estimated stock", out.sql(table, name))


def _phase_chart(out: Canvas, fit: dict[str, Any]) -> Chart | None:
    if not fit["bmsy_t"] or not fit["f_msy"]:
        return None
    from crabstock.toolkit.advice.rules import federal_share
    from crabstock.toolkit.model.settings import Advice

    advice = Advice.model_validate(json.loads(fit["settings"])["advice"])
    past = out.sql(
        "SELECT mmb_t / $2 AS x, directed_f / $3 AS y, 'Past years' AS series, "
        "CASE WHEN year IN (min(year) OVER (), max(year) OVER ()) OR directed_f = max(directed_f) OVER () "
        "THEN year::VARCHAR END AS label FROM fit_series JOIN fit_catch USING (name, year) "
        "WHERE name = $1 ORDER BY year",
        fit["name"],
        fit["bmsy_t"],
        fit["f_msy"],
    )
    corners = [0.0, advice.beta, advice.beta + 1e-9, 1.0, max([1.5, *past["x"].drop_nulls()])]
    shares = [max(float(federal_share(status, advice.alpha, advice.beta)), 0) for status in corners]
    rule = pl.DataFrame({"x": corners, "y": shares, "series": "Control rule"})
    ahead = pl.DataFrame({"x": fit["status"], "y": fit["f_ofl"] / fit["f_msy"], "series": f"{fit['advice_year']} OFL"})
    frame = pl.concat([past, rule, ahead], how="diagonal_relaxed").with_row_index("step")
    marks = {"Past years": "path dots labels", "Control rule": "line", "": "stars"}
    return plot(frame, "MMB / BMSY", "F / FMSY", marks, uprights={"MSST": 0.5, "BMSY": 1})


def _by_period(out: Canvas, name: str, quantity: str) -> pl.DataFrame:
    """A curve by size, once for each run of years in which it stays the same; or, if often, the first and last."""
    return out.sql(
        """WITH curves AS (
            SELECT series AS owner, concat_ws(', ', sex, maturity, shell || ' shell') AS crab, year,
                list(size_mm ORDER BY class) AS sizes, list(round(value, 9) ORDER BY class) AS curve
            FROM fit_curves WHERE name = $1 AND quantity = $2 AND class IS NOT NULL GROUP BY ALL
        ), changes AS (
            FROM curves QUALIFY curve IS DISTINCT FROM lag(curve) OVER (PARTITION BY owner, crab ORDER BY year)
        ), periods AS (
            SELECT *, count(*) OVER own AS n, year IN (min(year) OVER own, max(year) OVER own) AS at_an_end
            FROM changes WINDOW own AS (PARTITION BY owner, crab)
        )
        SELECT owner, unnest(sizes) AS x, unnest(curve) AS y, n > 4 AS thinned,
            concat_ws(', ', nullif(crab, ''), CASE WHEN n > 4 THEN 'in ' WHEN n > 1 THEN 'from ' END || year) AS series
        FROM periods WHERE n <= 4 OR at_an_end ORDER BY owner, crab, year, x""",
        name,
        quantity,
    )


_CURVES = {
    "selectivity": ("Fishery selectivity", "Proportion selected"),
    "retention": ("Retention", "Proportion retained"),
    "survey_selectivity": ("Index selectivity", "Proportion selected"),
    "molt_probability": ("Molting", "Probability per year"),
    "maturation": ("Terminal molt", "Probability per molt"),
    "mature": ("Maturity", "Proportion mature"),
    "recruit_sizes": ("Size of recruits", "Proportion of recruits"),
    "natural_mortality": ("Natural mortality by size", "M (per year)"),
}


def _curves(out: Canvas, name: str, *quantities: str) -> None:
    for quantity in quantities:
        title, y_title = _CURVES[quantity]
        for (owner,), curves in _by_period(out, name, quantity).group_by("owner", maintain_order=True):
            caption = "It changes often; only its first and last forms are drawn." * curves["thinned"].any()
            used = curves.filter(pl.col("y").max().over("series") > 0)
            named = used.select("x", "y", pl.col("series").replace("", "all crab" if curves["series"].max() else ""))
            if used.height:
                out.figure(f"{title}: {owner}" if owner else title, plot(named, SIZE, y_title, height=190), caption)


def selectivity(out: Canvas) -> None:
    for fit in chosen_fits(out):
        if not is_catch_survey(out, fit["name"]):
            _curves(out, fit["name"], "selectivity", "retention", "survey_selectivity")
        table = """SELECT series AS "Index", sex AS "Sex", min(year) AS "From", max(year) AS "To",
            value AS "Catchability" FROM fit_curves
            WHERE name = $1 AND quantity = 'catchability' GROUP BY ALL ORDER BY ALL"""
        out.table("Catchability", out.sql(table, fit["name"]))


def mortality_chart(out: Canvas, names: Sequence[str]) -> Chart | None:
    rates = out.sql(
        "SELECT s.year AS x, arg_max(value, coalesce(class, 0)) AS y, "
        "concat_ws(', ', CASE WHEN len($1) > 1 THEN name END, sex, maturity, shell || ' shell') AS series "
        "FROM fit_series AS s JOIN fit_curves AS c USING (name) WHERE name IN $1 AND quantity = 'natural_mortality' "
        "AND (len($1) = 1 OR (coalesce(sex, 'male') = 'male' AND coalesce(maturity, 'mature') = 'mature')) "
        "AND coalesce(c.year, s.year) = s.year GROUP BY name, s.year, sex, maturity, shell "
        "ORDER BY list_position($1, name), 3, 1",
        tuple(names),
    )
    return plot(rates, YEAR, "M (per year)", "line", height=190)


def biology(out: Canvas) -> None:
    for fit in chosen_fits(out):
        name = fit["name"]
        out.figure("Natural mortality", mortality_chart(out, [name]), "Of the largest crab, if it varies by size.")
        if is_catch_survey(out, name):  # it has stages, not sizes
            continue
        _curves(out, name, "natural_mortality", "molt_probability", "maturation", "mature", "recruit_sizes")
        growth = out.sql(
            f"SELECT {GROUP} AS crab, size_mm AS x, y, value FROM fit_curves JOIN (SELECT DISTINCT class AS to_class, "
            "size_mm AS y FROM fit_numbers WHERE name = $1) USING (to_class) WHERE name = $1 AND quantity = 'growth' "
            "AND value > 0.001 QUALIFY year IS NOT DISTINCT FROM max(year) OVER () ORDER BY 1 DESC",
            name,
        )
        for (group,), own in growth.group_by("crab", maintain_order=True):
            chart = bubbles(own.drop("crab"), "Size before the molt (mm)", "Size after (mm)", "Probability")
            out.figure(f"Growth: {group}", chart, "In the last year, if it varies by year.")


_TABLES = {
    "Convergence checks": """check_name AS "Check", passed AS "Passed", required AS "Required", detail AS "Found",
        CASE WHEN NOT passed THEN remedy END AS "What to try" FROM fit_checks""",
    "Likelihood components": """kind AS "Kind", series AS "Series", n AS "Rows", emphasis AS "Emphasis", nll AS "NLL"
        FROM fit_likelihood""",
    "How well each series is fitted": """kind AS "Kind", series AS "Series", n_years AS "Years", sdnr AS "SDNR",
        sdnr_limit AS "SDNR limit", mar AS "MAR", runs_p AS "Runs test p", input_n AS "Input n",
        implied_n AS "Implied n", francis_weight AS "Francis weight" FROM fit_diagnostics""",
}


def tables(out: Canvas) -> None:
    for fit in chosen_fits(out):
        name = fit["name"]
        if fit["converged"]:
            size = f"The objective is {fit['objective']:,.3f}, with {fit['n_parameters']} free parameters."
            out.say(f"{fit['verdict']} {size}", "good")
        for title, query in _TABLES.items():
            out.table(title, out.sql(f"SELECT {query} WHERE name = $1", name))
        shown = {"Estimated parameters": "NOT fixed AND year IS NULL", "Yearly parameters": "NOT fixed AND year > 0"}
        shown["Fixed parameters"] = "fixed"
        for title in out.each("Parameters", list(shown), list(shown)[:1]):
            query = f"""SELECT parameter AS "Parameter", sex AS "Sex", maturity AS "Maturity", shell AS "Shell",
                class AS "Class", year AS "Year", value AS "Value", se AS "SE", lower AS "Lower bound",
                upper AS "Upper bound", nullif(at_bound, false) AS "On a bound"
                FROM fit_parameters WHERE name = $1 AND {shown[title]}"""
            out.table(title, out.sql(query, name))
        notes(out, "fits", name)


def compare(out: Canvas, names: Sequence[str]) -> None:
    """Fits side by side. Those that did not converge are listed, and left off the charts."""
    order = "WHERE name IN $1 ORDER BY list_position($1, name)"
    table = f"""SELECT name AS "Fit", converged AS "Converged", n_parameters AS "Parameters", objective AS "Objective",
        mmb_t AS "MMB (t)", bmsy_t AS "BMSY (t)", status AS "MMB / BMSY", f_ofl AS "FOFL", ofl_t AS "OFL (t)",
        abc_t AS "ABC (t)", round(100 * ofl_t / nullif((SELECT ofl_t FROM fits WHERE name = $1[1]), 0) - 100, 1)
        AS "OFL change (%)" FROM fits {order}"""
    caption = "Objectives compare only between fits to the same data with the same weights."
    out.table("Scenarios side by side", out.sql(table, tuple(names)), caption)
    sound = out.release.column(f"SELECT name FROM (FROM fits WHERE converged) {order}", tuple(names))
    if not sound:
        return
    for title, column, y_title in (("MMB", "mmb_t", MMB), ("Recruitment", "recruits", RECRUITS)):
        series = out.sql(f"SELECT year AS x, {column} AS y, name AS series FROM fit_series {order}, year", tuple(sound))
        out.figure(f"{title} by scenario", plot(series, YEAR, y_title, "line"))
    out.figure("Natural mortality by scenario", mortality_chart(out, sound), "Of the largest mature males.")
    for index in series_of(out, sound[0], "index"):
        out.figure(f"Index by scenario: {index}", series_chart(out, sound, "index", index), f"Data as in {sound[0]}.")
    parts = out.sql(
        f"SELECT kind || ': ' || series AS part, 'NLL, ' || name AS fit, nll FROM fit_likelihood {order}", tuple(sound)
    )
    wide = parts.pivot("fit", index="part", values="nll").rename({"part": "Component"})
    out.table("Likelihood by scenario", wide)


def scenarios(out: Canvas) -> None:
    groups = dict(
        out.sql("SELECT base, list(name) FROM fit_comparison GROUP BY 1 HAVING count(*) > 1 ORDER BY 1").rows()
    )
    if not groups:
        out.missing("Add a second entry for the same stock under [fits] in crabstock.toml")
    for base in out.each("Base", list(groups)):
        out.begin(base, stock_of(out, "fits", base)["title"])
        compare(out, groups[base])
    out.subject = ""
