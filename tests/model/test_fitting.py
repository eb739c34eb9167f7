"""Derivatives, recovery of simulated truth, the control rule, and fits that fail."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import TEMPLATES, assessment, close, crabstock, edit, model_and_data, query

from crabstock.toolkit.advice import federal_share
from crabstock.toolkit.assessment import fit_model
from crabstock.toolkit.simulate.stock import EDGES_MM, simulate_catch, simulate_stock
from crabstock.toolkit.simulate.survey import simulate_survey
from crabstock.toolkit.survey import Category, area_swept, composition

ST_MATTHEW = TEMPLATES / "st-matthew/model.toml"
ESTIMATED_GROWTH = """
growth = { increment = "increment", scale = "scale" }
parameters.increment = { start = 14, prior = { distribution = "gamma", mean = 14, sd = 2 } }
parameters.scale = { start = 0.5, log = true, prior = { distribution = "lognormal", median = 0.45, sd = 0.3 } }
compositions.nmfs_trawl.likelihood = "multinomial"
"""


def central_differences(function, x, step=1e-5):
    return np.array([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))])


def test_derivatives_agree_with_finite_differences():
    fitted = assessment(ST_MATTHEW, ESTIMATED_GROWTH)
    objective, inputs = fitted.model.objective, fitted.model.inputs.values
    theta = fitted.estimate().theta
    theta += np.random.default_rng(1).normal(0, 0.02, len(theta))
    gradient = objective.gradient(theta, inputs)[1]
    close(gradient, central_differences(lambda x: objective.gradient(x, inputs)[0], theta), rel=1e-5, abs=1e-5)
    hessian = objective.hessian(theta, inputs, np.eye(len(theta)))
    close(hessian, central_differences(lambda x: objective.gradient(x, inputs)[1], theta), rel=1e-5, abs=1e-4)
    limits = central_differences(lambda x: np.concatenate(list(fitted.limits(x, inputs).values())), theta)
    close(fitted.limits.jacobian(theta, inputs), limits.T, rel=1e-3, abs=1e-4)


def test_the_model_recovers_the_true_mmb(demo):
    settings, data = model_and_data(demo / "simulated/model.toml")
    errors, scores = [], []
    for seed in range(2, 14):
        stock, males = simulate_stock(seed), Category(sex="male")
        tows, crab = simulate_survey(stock, seed)
        simulated = replace(
            data,
            catches={part: simulate_catch(stock, seed).filter(part=part) for part in ("retained", "discarded")},
            indices={
                "trawl": area_swept(tows, crab, category=males).stock.select("year", value="biomass_t", cv="biomass_cv")
            },
            compositions={"trawl": composition(tows, crab, category=males, size_edges_mm=list(EDGES_MM))},
        )
        fit = fit_model(settings, simulated)
        assert fit.converged
        errors.append(fit.series["mmb"].to_numpy() / stock.mmb_t - 1)
        scores.append((fit.series["mmb"].to_numpy() - stock.mmb_t) / fit.series["mmb_se"].to_numpy())
    assert abs(np.mean(errors)) < 0.04 and np.sqrt(np.mean(np.square(errors))) < 0.08
    assert np.mean(np.abs(scores) < 1.96) > 0.85


def test_the_demo_recovers_its_own_truth(demo):
    truth = pl.read_csv(demo / "simulated/truth.csv", comment_prefix="#")
    close(
        query(demo, "SELECT mmb_t FROM fit_series WHERE name = 'simulated' ORDER BY year")["mmb_t"],
        truth["mmb_t"],
        rel=0.2,
    )


@pytest.mark.parametrize(("years", "level"), [("[2017, 2018]", "a"), ("[1978, 2018]", "b"), ("[1979, 1982]", "c")])
def test_f_ofl_agrees_with_the_biomass_that_it_leaves(years, level):
    settings, data = model_and_data(
        ST_MATTHEW,
        f"advice.years.bmsy = {years}\n"
        + ("biology.mature = {default = [0, 0.5, 0.5], 2018 = [0, 1, 1]}" if level == "a" else ""),
    )
    fit = fit_model(settings, data)
    status = fit.value("status")
    assert level == ("a" if status > 1 else "b" if status > 0.25 else "c")
    assert fit.value("f_ofl") == pytest.approx(0.18 * float(federal_share(status)), rel=1e-7)
    assert (fit.value("ofl_retained") == 0) == (level == "c") and fit.value("ofl") > fit.value("ofl_retained")
    assert fit.value("msst") == fit.value("bmsy") / 2


def test_fishing_stops_at_the_rules_threshold_rather_than_cross_it():
    fit = fit_model(*model_and_data(ST_MATTHEW, "advice.beta = 0.34"))  # 0.346 unfished, 0.332 on the slope
    assert fit.value("status") == pytest.approx(0.34, abs=1e-6) and 0 < fit.value("f_ofl") < 0.046


def test_the_units_change_no_result():
    usual = fit_model(*model_and_data(ST_MATTHEW))
    other = fit_model(*model_and_data(ST_MATTHEW, 'units.biomass = "million_lb"'))
    close(other.series["mmb", "mmb_se"] * 453.59237, usual.series["mmb", "mmb_se"], rel=1e-6)
    assert other.value("ofl") * 453.59237 == pytest.approx(usual.value("ofl"), rel=1e-6)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("fitting.max_iterations = 3", "gradient check failed"),
        ('indices.adfg_pot.catchability = "exp(log_q_adfg + twin)"\nparameters.twin.start = 0', "do not determine"),
        ('indices.adfg_pot.catchability = "log_q_adfg"', "not a finite number"),
    ],
)
def test_a_failed_fit_says_why_and_gives_no_advice(tmp_path, change, said):
    (tmp_path / "model.toml").write_text(f"base = '{ST_MATTHEW}'\n{change}")
    result = crabstock("fit", tmp_path / "model.toml", status=3)
    assert said in result.stderr
    summary = pl.read_csv(result.stdout.encode()).row(0, named=True)
    assert (summary["converged"], summary["ofl"], summary["abc"], summary["bmsy"]) == (False, None, None, None)


def test_a_failed_fit_leaves_the_last_snapshot_in_service(demo_copy):
    before = crabstock("path", "--project", demo_copy).stdout
    edit(demo_copy / "st-matthew/model.toml", "units.weight", "fitting.max_iterations = 3\nunits.weight")
    assert "fits.st_matthew: Did not converge" in crabstock("build", "--project", demo_copy, status=3).stderr
    assert crabstock("path", "--project", demo_copy).stdout == before
    edit(demo_copy / "crabstock.toml", "[fits.st_matthew]", "[fits.st_matthew]\nrequired = false")
    crabstock("build", "--project", demo_copy)
    assert query(demo_copy, "SELECT converged, ofl_t, abc_t FROM fits WHERE name = 'st_matthew'").row(0) == (
        False,
        None,
        None,
    )


def test_the_abc_by_p_star():
    fit = fit_model(*model_and_data(ST_MATTHEW, "advice = { abc_buffer = 0, p_star = 0.25, extra_log_sd = 0.3 }"))
    log_sd = np.hypot(np.sqrt(np.log1p((fit.value("ofl", "se") / fit.value("ofl")) ** 2)), 0.3)
    assert fit.value("abc") == pytest.approx(fit.value("ofl") * np.exp(-0.6744898 * log_sd))
    assert round(fit.series["mmb"][-1] / fit.series["dynamic_b0"][-1], 1) == 0.6
