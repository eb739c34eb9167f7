"""Stock and recruits by regime, and projections."""

from __future__ import annotations

from ..charts import BREAK_YEAR, YEAR, plot
from .canvas import Canvas, analyses, notes
from .fits import RECRUITS
from .overview import MMB


def breakpoints(out: Canvas) -> None:
    for name in analyses(out, "Analysis", "breakpoints", "breakpoints"):
        curves = out.release.column("SELECT DISTINCT model FROM breakpoints WHERE name = $1 ORDER BY 1 DESC", name)
        for curve in out.each("Curve", curves):
            own = "WHERE name = $1 AND model = $2"
            _best_break(out, name, curve)
            points = out.sql(
                "SELECT mmb_t AS x, recruits AS y, fitted, brood_year AS label, 'Broods of ' || "
                "min(brood_year) OVER own || '-' || max(brood_year) OVER own AS series "
                f"FROM breakpoint_points {own} WINDOW own AS (PARTITION BY regime) ORDER BY regime, x",
                name,
                curve,
            )
            chart = plot(points, MMB, RECRUITS, "points curve")
            out.figure(f"Stock and recruits: {curve.title()}", chart, "Lines are the best fit's median in each regime.")
            scores = f"""SELECT break_year AS x, aicc AS y, CASE WHEN best THEN 'Best' WHEN implausible THEN
                'Implausible' ELSE 'Plausible' END AS series FROM breakpoints {own} ORDER BY 3 DESC"""
            none = out.release.column(f"SELECT min(aicc) FROM breakpoints {own} AND break_year IS NULL", name, curve)
            levels = {"No break": none[0]}
            chart = plot(
                out.sql(scores, name, curve),
                BREAK_YEAR,
                "AICc",
                {"Best": "stars", "": "points"},
                levels=levels,
                zero=False,
            )
            out.figure(f"AICc by break year: {curve.title()}", chart, "Lower is better.")
            table = f"""SELECT coalesce(break_year::VARCHAR, 'no break') AS "Break year", aicc AS "AICc",
                odds AS "Odds against", weight AS "Akaike weight", bmsy_t AS "BMSY (t)", ofl_t AS "OFL (t)",
                doubt AS "Doubt" FROM breakpoints {own} ORDER BY aicc"""
            out.table(f"Candidate breaks: {curve.title()}", out.sql(table, name, curve), printed_rows=10)
        notes(out, "breakpoints", name)


def _best_break(out: Canvas, name: str, curve: str) -> None:
    for best in out.release.rows("FROM breakpoints WHERE name = $1 AND model = $2 AND best", name, curve):
        found = f"a new regime from the brood of {best['break_year']}" if best["break_year"] else "no break"
        said = f"The best plausible {curve.title()} fit has {found}, with {best['weight']:.0%} of the weight."
        unbroken = "SELECT weight FROM breakpoints WHERE name = $1 AND model = $2 AND break_year IS NULL"
        for weight in out.release.column(unbroken, name, curve) if best["break_year"] else []:
            weak = weight is not None and best["weight"] < 10 * weight
            said += f" The evidence is weak: no break at all has {weight:.0%}." if weak else ""
        out.say(said, "info")


def projections(out: Canvas) -> None:
    for name in analyses(out, "Projection", "projections", "projection_series"):
        every = out.sql("FROM projection_rebuilding WHERE name = $1", name)
        series = out.sql("FROM projection_series WHERE name = $1", name)
        scenarios = series["scenario"].unique(maintain_order=True).to_list()
        for scenario in out.each("Scenario", scenarios, scenarios[:2]):
            own = series.filter(scenario=scenario).rename({"year": "x", "strategy": "series"})
            target = out.pick("Target", every["target"].unique(maintain_order=True).to_list() or [""])
            chances = every.filter(scenario=scenario, target=target).rename({"year": "x", "strategy": "series"})
            levels = {"Target": next(iter(chances["target_biomass_t"]), None)}
            caption = f"Scenario: {scenario}. Target: {target}."
            for column, title in (("p_rebuilt", "having been rebuilt"), ("p_above", "being at or above the target")):
                chart = plot(chances.select("x", "series", y=column), YEAR, "Probability", levels={"Half": 0.5})
                out.figure(f"Chance of {title}", chart, caption)
            out.figure("Median MMB", plot(own.select("x", "series", y="mmb_t"), YEAR, MMB, levels=levels), caption)
            catch = own.select("x", "series", y="retained_catch_t")
            out.figure("Median retained catch", plot(catch, YEAR, "Retained catch (t)"), caption)
            ends = {"low": "mmb_p05_t", "high": "mmb_p95_t", "inner_low": "mmb_p25_t", "inner_high": "mmb_p75_t"}
            top = max([*own["mmb_p95_t"], levels["Target"] or 0])
            for (strategy,), fan in own.group_by("series", maintain_order=True):
                chart = plot(fan.select("x", y="mmb_t", **ends), YEAR, MMB, "band inner line", levels=levels, top=top)
                out.figure(
                    f"Projected MMB: {strategy}", chart, f"The median, with 50% and 90% of replicates. {caption}"
                )
        times = """SELECT scenario AS "Scenario", strategy AS "Strategy", target AS "Target",
            target_biomass_t AS "Target (t)", coalesce(rebuilt_year::VARCHAR, 'not in the projection') AS "Rebuilt in",
            t_min AS "Tmin", t_max AS "Tmax" FROM projection_times WHERE name = $1"""
        out.table("Time to rebuild", out.sql(times, name), "The first year with half the replicates at the target.")
        notes(out, "projections", name)
