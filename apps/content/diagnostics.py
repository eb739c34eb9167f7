"""What a review panel asks of a fit: retrospectives, jitters, profiles, self-tests and posteriors."""

from __future__ import annotations

from ..charts import YEAR, plot
from .canvas import Canvas, Section, analyses, notes
from .fits import RECRUITS
from .overview import MMB

_ADVICE = 'objective AS "Objective", bmsy_t AS "BMSY (t)", status AS "MMB / BMSY", ofl_t AS "OFL (t)"'
_RUN = f'converged AS "Converged", {_ADVICE}, problem AS "Problem"'
_OWN = "WHERE name = $1"


def _failures(out: Canvas, view: str, name: str) -> None:
    failed, runs = out.sql(f"SELECT count(*) FILTER (NOT converged), count(*) FROM {view} {_OWN}", name).row(0)
    if failed:
        out.say(f"{failed} of {runs} runs did not converge, and are left out of the figures.", "warning")


def retrospectives(out: Canvas) -> None:
    for name in analyses(out, "Retrospective", "retros", "retro_runs"):
        _failures(out, "retro_runs", name)
        rho = dict(out.sql(f"SELECT series, value FROM retro_summary {_OWN} AND statistic = 'mohns_rho'", name).rows())
        for key, column, title, y_title in (
            ("mmb", "mmb_t", "MMB", MMB),
            ("recruits", "recruits", "recruits", RECRUITS),
        ):
            peels = f"""SELECT year AS x, {column} AS y, advice_year::VARCHAR AS series
                FROM retro_series JOIN retro_runs USING (name, peel) {_OWN} ORDER BY peel, year"""
            chart = plot(out.sql(peels, name), YEAR, y_title, "line", legend="Data up to", ordered=True)
            out.figure(
                f"Retrospective {title}", chart, "" if rho.get(key) is None else f"Mohn's rho is {rho[key]:.3f}."
            )
        summary = f"""SELECT if(statistic = 'mase', 'Hindcast MASE', 'Mohn''s rho') AS "Statistic", series AS "Of",
            value AS "Value", n_peels AS "Peels" FROM retro_summary {_OWN}"""
        out.table("Retrospective statistics", out.sql(summary, name), "A MASE below 1 beats a naive forecast.")
        out.table("Peels", out.sql(f'SELECT advice_year AS "Data up to", {_RUN} FROM retro_runs {_OWN}', name))
        notes(out, "retros", name)


def jitters(out: Canvas) -> None:
    for name in analyses(out, "Jitter", "jitters", "jitter_runs"):
        _failures(out, "jitter_runs", name)
        for column, title, y_title in (
            ("round(objective - min(objective) OVER (), 3)", "Objective", "Objective above the lowest"),
            ("ofl_t", "OFL", "OFL (t)"),
        ):
            runs = f"""SELECT run AS x, {column} AS y, if(run = 0, 'The fit', 'Jittered starts') AS series
                FROM jitter_runs {_OWN} AND converged ORDER BY run"""
            out.figure(f"{title} from jittered starts", plot(out.sql(runs, name), "Run", y_title, "points", top=1))
        minima = f"""SELECT minimum AS "Minimum", n_runs AS "Runs", is_base AS "The fit's own", {_ADVICE}
            FROM jitter_minima {_OWN}"""
        out.table("Distinct minima", out.sql(minima, name))
        notes(out, "jitters", name)


def profiles(out: Canvas) -> None:
    for name in analyses(out, "Profile", "profiles", "profile_runs"):
        _failures(out, "profile_runs", name)
        parameter = out.release.column(f"SELECT parameter FROM profile_runs {_OWN}", name)[0]
        changes = out.sql(
            f"SELECT value AS x, change AS y, 'Total' AS series FROM profile_runs {_OWN} AND converged UNION ALL "
            f"(SELECT value, change, kind || ': ' || series FROM profile_components {_OWN} AND (kind, series) IN "
            f"(SELECT (kind, series) FROM profile_components {_OWN} GROUP BY ALL ORDER BY max(change) DESC LIMIT 6))",
            name,
        )
        chart = plot(changes, "Parameter value", "NLL above its lowest", {"Total": "line points"}, levels={"95%": 1.92})
        out.figure(f"Likelihood profile: {parameter}", chart, "The total, and the six components that change most.")
        limits = out.sql(f"SELECT value AS x, ofl_t AS y FROM profile_runs {_OWN}", name)
        out.figure(f"OFL along the profile: {parameter}", plot(limits, "Parameter value", "OFL (t)", "line points"))
        out.table("Points of the profile", out.sql(f'SELECT value AS "Value", {_RUN} FROM profile_runs {_OWN}', name))
        notes(out, "profiles", name)


def self_tests(out: Canvas) -> None:
    for name in analyses(out, "Self-test", "self_tests", "self_test_runs"):
        _failures(out, "self_test_runs", name)
        for column, title, y_title, ideal in (
            ("median_bias", "Bias of MMB", "Median error (%)", 0),
            ("coverage", "Coverage of MMB", "95% intervals that hold the truth (%)", 95),
        ):
            yearly = f"SELECT year AS x, 100 * {column} AS y FROM self_test_summary {_OWN} AND quantity = 'mmb'"
            out.figure(title, plot(out.sql(yearly, name), YEAR, y_title, levels={"Ideal": ideal}))
        table = f"""SELECT upper(quantity) AS "Quantity", truth AS "Truth (t)", 100 * bias AS "Bias (%)",
            100 * coverage AS "Coverage (%)", n_runs AS "Runs" FROM self_test_summary {_OWN} AND year IS NULL"""
        out.table("Refits to simulated data", out.sql(table, name))


def posteriors(out: Canvas) -> None:
    needs = "Install crabstock's mcmc extra, and add an entry under [posteriors] in crabstock.toml"
    for name in analyses(out, "Posterior", "posteriors", "posterior_sampler", needs):
        if not out.release.column(f"SELECT mixed FROM posterior_sampler {_OWN}", name)[0]:
            out.say("The chains have not mixed, so this posterior is not advice. Sample for longer.", "warning")
        series = f"""SELECT year AS x, median AS y, q025 AS low, q975 AS high, q25 AS inner_low, q75 AS inner_high
            FROM posterior_summary {_OWN} AND kind = 'series' AND starts_with(quantity, 'mmb')"""
        chart = plot(out.sql(series, name), YEAR, MMB, "band inner line")
        out.figure("Posterior of MMB", chart, "The median, with 50% and 95% intervals.")
        for column, title in {"ofl_t": "OFL (t)", "status": "MMB / BMSY", "bmsy_t": "BMSY (t)"}.items():
            counts = f"""WITH draws AS (SELECT {column} AS v, (max(v) OVER () - min(v) OVER ()) / 30 + 1e-12 AS step
                FROM posterior_draws {_OWN})
                SELECT (floor(v / step) + 0.5) * step AS x, count(*) AS y FROM draws GROUP BY 1"""
            out.figure(f"Posterior of {title}", plot(out.sql(counts, name), title, "Draws", "bars"))
        sampler = f"""SELECT chains AS "Chains", draws AS "Draws each", divergences AS "Divergences",
            max_rhat AS "Largest R-hat", min_ess AS "Fewest effective draws", p_star AS "P*", abc_t AS "ABC (t)"
            FROM posterior_sampler {_OWN}"""
        out.table("The sampler", out.sql(sampler, name))
        summary = f"""SELECT kind AS "Kind", quantity AS "Quantity", median AS "Median", q025 AS "2.5%",
            q975 AS "97.5%", rhat AS "R-hat", ess_bulk AS "Effective draws"
            FROM posterior_summary {_OWN} AND year IS NULL"""
        out.table("Posterior summary", out.sql(summary, name), "Biomass is in tonnes.")
        notes(out, "posteriors", name)


SECTIONS: dict[str, Section] = {
    "Retrospectives": retrospectives,
    "Jitters": jitters,
    "Profiles": profiles,
    "Self-tests": self_tests,
    "Posteriors": posteriors,
}
