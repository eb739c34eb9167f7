"""Residual statistics, peels, jitters, profiles and the self-test."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.sandbox.stats.runs import runstest_1samp
from support import ROOT, TEMPLATES, assessment, close, crabstock, model_and_data, table

from crabstock.toolkit.assessment import Assessment, fit_model
from crabstock.toolkit.model.residuals import runs_test, sdnr_limit
from crabstock.toolkit.review.retro import mohns_rho, peeled, retrospective
from crabstock.toolkit.review.self_test import self_test

ST_MATTHEW = TEMPLATES / "st-matthew/model.toml"


@pytest.mark.parametrize("name", ["reference", "vast"])
def test_st_matthews_published_diagnostics(data, name):
    model = assessment(ST_MATTHEW if name == "reference" else ROOT / "examples/st-matthew/vast.toml")
    values = pl.read_csv(data / "smbkc_2018/recomputed/parameter_vectors.csv", infer_schema_length=None).filter(
        scenario=name, point="published"
    )
    fit = model.evaluate(model.model.parameters.values_from(values))
    gaps = {}
    for _, statistic, component, value in (
        pl.read_csv(data / "smbkc_2018/expected/diagnostics.csv").filter(scenario=name).rows()
    ):
        kind, _, series = component.partition("_")
        column = statistic + "_observed" * (kind == "comp" and statistic != "francis_weight")
        found = fit.diagnostics.filter(kind={"comp": "composition"}.get(kind, kind), series=series)[column].item()
        if round(found, 2) != value:
            gaps[statistic, component] = round(found - value, 4)
    # The parameters were solved back from rounded output, and three medians fall just past a rounding edge.
    on_an_edge = {"reference": ["comp_pot_fishery", "comp_nmfs_trawl"], "vast": ["index_adfg_pot"]}[name]
    assert list(gaps) == [("mar", component) for component in on_an_edge] and max(gaps.values()) < 0.006
    if name == "reference":
        assert round(fit.series["mmb"][-1] / fit.series["dynamic_b0"][-1], 3) == 0.597


def test_the_runs_test_and_the_sdnr_limit():
    residuals = np.array([1, 2, 1, 3, -1, -2, -1, -1, 1, 1, 2, -1, -1, -2.0] * 4)
    assert runs_test(residuals) == pytest.approx(stats.norm.cdf(runstest_1samp(residuals, 0, correction=False)[0]))
    assert [round(sdnr_limit(n), 2) for n in (5, 10, 20)] == [1.54, 1.37, 1.26]


def test_francis_reweighting_settles_at_weights_of_one():
    usual = fit_model(*model_and_data(ST_MATTHEW))
    fit = fit_model(*model_and_data(ST_MATTHEW, "fitting.francis_iterations = 20"))
    close(fit.diagnostics["francis_weight"].drop_nulls(), 1, abs=0.01)
    sizes = [own.diagnostics.filter(kind="composition", series="nmfs_trawl")["input_n"].item() for own in (usual, fit)]
    assert sizes[1] < sizes[0] / 2


def test_mohns_rho_by_hand():
    # Peel 1 ends at 12 against 10, and peel 2 at 18 against 20: (0.2 - 0.1) / 2. Peel 3 failed.
    series = pl.DataFrame(
        {"peel": [0, 0, 0, 1, 1, 2, 3], "year": [1, 2, 3, 1, 2, 1, 0], "mmb": [20, 10, 5, 99, 12, 18, None]}
    )
    assert mohns_rho(series, "mmb") == (pytest.approx(0.05), 2)


def test_a_peel_is_the_assessment_that_would_have_been_made_that_year(demo):
    settings, data = model_and_data(demo / "simulated/model.toml")
    model = Assessment(settings, data)
    peel = peeled(model, (model.fit(), 3))
    earlier = replace(data, catches={name: rows.filter(pl.col("year") < 2022) for name, rows in data.catches.items()})
    then = fit_model(settings.model_copy(update={"years": (1995, 2022)}), earlier)
    assert peel.converged and peel.point.value == pytest.approx(then.objective, abs=1e-6)
    figures = model.advice_figures(peel.theta, peel.inputs)
    close(
        [figures[name] for name in ("bmsy", "ofl", "b0")],
        [then.value(name) for name in ("bmsy", "ofl", "b0")],
        rel=1e-6,
    )


def test_no_peeled_observation_leaks_into_a_peel():
    model = assessment(ST_MATTHEW)
    base = model.fit()
    spoiled = dict(base.inputs)
    for term in model.model.terms:
        if f"{term.component}.observed" in spoiled:
            rows = model.model.data.compositions[term.name] if term.kind == "composition" else term.rows
            gone = rows["year"].to_numpy() > (2008 if term.kind == "catch" or term.name == "pot_fishery" else 2009) - 1
            spoiled[f"{term.component}.observed"] = spoiled[f"{term.component}.observed"] * np.where(gone, 0.5, 1)
    honest, other = peeled(model, (base, 10)), peeled(model, (replace(base, inputs=spoiled), 10))
    assert honest.converged and honest.point.value == other.point.value


def test_retro_command():
    result = json.loads(crabstock("retro", ST_MATTHEW, "--peels", 3, "--format", "json").stdout)
    assert [run["converged"] for run in result["runs"]] == [True] * 4
    series = pl.DataFrame(result["series"]).drop_nulls("mmb")
    ends = [
        series.filter(peel=peel, year=2017 - peel)["mmb"].item() / series.filter(peel=0, year=2017 - peel)["mmb"].item()
        - 1
        for peel in (1, 2, 3)
    ]
    summary = {(row["statistic"], row["series"]): row["value"] for row in result["summary"]}
    assert summary["mohns_rho", "mmb"] == pytest.approx(np.mean(ends))
    trawl = pl.DataFrame(result["hindcasts"]).filter(series="nmfs_trawl")
    assert trawl["year", "observed", "naive"].row(0) == (2018, 1730.74, 1793.76)
    assert "too many" in crabstock("retro", ST_MATTHEW, "--peels", 41, status=2).stderr


def test_a_failed_refit_is_reported_and_never_averaged():
    base = assessment(ST_MATTHEW).fit()
    review = retrospective(assessment(ST_MATTHEW, "fitting.max_iterations = 1"), base, 2)
    assert review.tables["runs"]["converged", "ofl"].rows()[1:] == [(False, None)] * 2
    assert (
        review.tables["summary"]["value", "n_peels"].rows() == [(None, 0)] * 2
        and "2 of 2 peels did not converge" in review.notes[0]
    )


def test_jitter_groups_distinct_minima(tmp_path):
    """The penalty is lowest at -1 and at 1, and the prior favours one side."""
    (tmp_path / "model.toml").write_text(
        f"""base = '{ST_MATTHEW}'
        parameters.x = {{ start = -0.2, lower = -3, upper = 3, prior = {{ distribution = "normal", mean = 1, sd = 2 }} }}
        penalties.two_wells = {{ residual = "x^2 - 1", sd = 0.3 }}
        advice.natural_mortality = "0.18 + 0.02 * x"
        fitting.restarts = 0"""
    )
    result = crabstock("jitter", tmp_path / "model.toml", "--runs", 8, "--sd", 0.4)
    minima = pl.read_csv(result.stdout.encode())
    assert minima["is_base"].to_list() == [False, True] and minima["n_runs"].sum() == 8
    assert minima["objective"].diff()[1] == pytest.approx(0.5, abs=0.02) and minima["ofl"][0] > 1.1 * minima["ofl"][1]
    assert "below the base fit's" in result.stderr


def test_a_profile_has_the_curvature_of_the_hessian_and_takes_fixed_parameters(demo):
    runs = table("profile", ST_MATTHEW, "--parameter", "log_q_adfg")
    assert runs.height == 11 and runs["change"][5] == pytest.approx(0, abs=1e-6)
    assert runs["change"][[4, 6]].mean() == pytest.approx(0.6**2 / 2, rel=0.03)
    arguments = ["profile", demo / "simulated/model.toml", "--parameter", "pot_width", "--values", "5,7,9"]
    parts = table(*arguments, "--table", "components").group_by("value").agg(pl.col("nll").sum()).sort("value")
    close(parts["nll"], table(*arguments)["objective"], rel=1e-9)
    assert (
        parts["nll"][1] == pytest.approx(table("fit", demo / "simulated/model.toml")["objective"].item())
        and parts["nll"].n_unique() == 3
    )
    assert (
        "did you mean 'rec_dev[1990]'"
        in crabstock("profile", ST_MATTHEW, "--parameter", "rec_dev1990", status=2).stderr
    )


def test_the_self_test_finds_little_bias_and_honest_intervals(demo):
    """With almost no pull on recruitment, which would otherwise lift this stock's poor recent years."""
    model = assessment(demo / "simulated/model.toml", "recruitment.sigma = 3")
    summary = self_test(model, model.fit(), 40).tables["summary"]
    assert (summary["n_runs"] == 40).all() and set(summary["quantity"]) == {"mmb", "bmsy", "ofl"}
    assert summary["bias"].abs().max() < 0.08 and 0.88 < summary["coverage"].mean() < 0.995
