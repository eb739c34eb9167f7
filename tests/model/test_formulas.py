"""Formulas, curves, growth and priors, against scipy and hand-worked values."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import TEMPLATES, close, crabstock

from crabstock.toolkit.errors import InputError
from crabstock.toolkit.model.field import TO, Field
from crabstock.toolkit.model.formula import Scope
from crabstock.toolkit.model.grid import Grid
from crabstock.toolkit.model.growth import growth_matrix
from crabstock.toolkit.model.parameters import Parameters
from crabstock.toolkit.model.settings import Growth, ModelSettings, Parameter

X = ca.MX.sym("x")


def scope(edges=(90, 105, 120, 135), **structure):
    grid = Grid(ModelSettings.model_construct(years=(2000, 2003), size_edges_mm=list(edges), **structure))
    found = Scope(grid, Field.of(2003))
    found.define("x", lambda: Field.symbolic(X, np.zeros((1,) * 6, int)))
    return found


def number(field, x=2.0):
    return np.array(ca.Function("f", [X], [field.flat()])(x)).reshape(field.shape).squeeze()


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("-x^2 + 1", -3),
        ("x * (size >= 112.5)", [0, 2, 2]),
        ("logistic95(112.5, 112.5 + 7.5 * x)", [0.05, 0.5, 0.95]),
        ("dome(112.5, 15, 15 * x)", np.exp([-0.5, 0, -0.125])),
        ("scaled([1, x, 4])", [0.25, 0.5, 1]),
        ("[1, 2 * x, x] / largest([1, 2 * x, x])", [0.25, 1, 0.5]),
        ("shares([1, x, 1])", [0.25, 0.5, 0.25]),
        ("mean(year * x, 2001, 2002)", 4003),
        ("sum(diff(year) * x)", 6),
        ("fill(lag(year - 2000), x)", [2, 0, 1, 2]),
        ("cumsum(x * (year - 2000))", [0, 2, 6, 12]),
        ("total(size_diff(size) * x)", 60),
        ("share_removed([0, 1e-20, x])", [1, 1, (1 - np.exp(-2)) / 2]),
        ({"default": 1, "2001, 2003-": "x"}, [1, 2, 1, 2]),
        ({"male": "x", "female": [1, 1, 3]}, [[2, 2, 2], [1, 1, 3]]),
    ],
)
def test_values(value, expected):
    close(number(scope(sexes=2).evaluate(value)), expected, rel=1e-12)


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("__import__('os').getcwd()", "cannot contain"),
        ("x.__class__", "unknown name"),
        ("(lambda: 1)()", "cannot contain"),
        ("logistc(1, 2)", "did you mean 'logistic'"),
        ("logistic(1)", r"write logistic\(l50, width\)"),
        ("1 +", "cannot read"),
        ([1, 2], "each of the 3 size classes"),
        ({"2000-2001": 1, "2001": 2}, "overlap"),
        ({"2000-2002": 1}, "no value for 2003"),
        ({"old": 1}, "divided by shell"),
        ("log(size - 100)", "no value for size class 1"),
        (-1, "at least 0"),
    ],
)
def test_a_faulty_value_is_explained(value, said):
    with pytest.raises(InputError, match=said):
        scope().complete(value, "some", "setting")


def test_the_st_matthew_transition_matrix():
    found = scope()
    landing = number(growth_matrix(found, Growth(method="gamma_size", increment=14.1, scale=0.45)))
    molt = number(found.evaluate("logistic(121.5, -7.29)"))
    printed = [[0.205636, 0.679931, 0.114432], [0, 0.396296, 0.603704], [0, 0, 1]]
    close(molt[:, None] * landing + np.diag(1 - molt), printed, abs=1e-6)


@given(st.sampled_from(["gamma_size", "gamma_increment", "normal_size"]), st.floats(3, 25), st.floats(0.2, 4))
def test_growth_matches_scipy_and_rows_sum_to_one(method, increment, scale):
    edges = np.arange(65.0, 170, 5)
    sizes = edges[:-1, None] + 2.5
    matrix = growth_matrix(scope(edges), Growth(method=method, increment="x", scale=scale))
    close(number(matrix.sum([TO]), increment), 1, abs=1e-12)
    if method == "gamma_increment":
        expected = np.diff(stats.gamma.cdf(np.append(edges[:-1], np.inf) - sizes, increment / scale, scale=scale))
    else:
        mean = sizes + increment
        law = stats.norm(mean, scale) if method == "normal_size" else stats.gamma(mean / scale, scale=scale)
        expected = np.triu(np.diff(law.cdf(edges)))[:14]
        expected /= expected.sum(axis=1, keepdims=True)
    close(number(matrix, increment)[:14], expected[:14], abs=1e-8)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("normal", stats.norm(0.8, 0.2)),
        ("lognormal", stats.lognorm(0.2, scale=0.8)),
        ("gamma", stats.gamma(16, scale=0.05)),
        ("beta", stats.beta(9.2, 13.8, scale=2)),
    ],
)
def test_priors_match_scipy(distribution, law):
    prior = {"distribution": distribution, "median" if distribution == "lognormal" else "mean": 0.8, "sd": 0.2}
    parameters = Parameters({"q": Parameter(start=1.1, lower=0, upper=2, log=True, prior=prior)}, scope().grid)
    assert float(ca.Function("f", [parameters.symbol], [parameters.priors()])(parameters.start)) == pytest.approx(
        -law.logpdf(1.1)
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (
            "[biology]\nnatural_mortalty = 0.2",
            "line 3, setting biology.natural_mortalty: unknown setting 'natural_mortalty'; did you mean 'natural_mortality'",
        ),
        (
            '\nfleets.pot_fishery.selectivity = "pot_selectivty"',
            "line 3, setting fleets.pot_fishery.selectivity: unknown name",
        ),
        ("fleets.pot_fishery.retention = 1.5", "between 0 and 1"),
        ('define.sigma_r = "sigma_r + 1"', "depends on itself"),
        ("parameters.spare.start = 1", "no formula uses this parameter"),
        ("parameters.log_rbar.start = 99", "start should lie between"),
        ('catches.pot_retained.unit = "t"', "catch.csv, line 2, column unit: is crab"),
        ("indices.nmfs_trawl.replace = { 1990 = 0 }", "1990 is zero, which has no logarithm"),
        ("years = [1978, 2019]", "no value for 2019"),
        ("tables.season4.file = 'absent.csv'", "there is no file"),
        ("define.season4 = 0.1", "already taken"),
        ("year_length = 0.5", "the durations add to 1"),
        ("advice.years.bmsy = [1960, 2000]", "within the model's years"),
        ('remove = ["indices.nmfs"]', "the base has no setting"),
        (
            "remove = ['growth.increment', 'growth.scale']\ngrowth = { method = 'matrix', matrix = [[0.2, 0.7, 0], [0, 0.4, 0.6], [0, 0, 1]] }",
            "sums to 0.9",
        ),
        ("title = 1\ntitle = 2", "line 3: is not valid TOML: this key is given twice"),
        ("indices.nmfs_trawl.data = { index = 'x' }", "the model is in none"),
    ],
)
def test_a_faulty_model_file_is_explained(tmp_path, change, said):
    (tmp_path / "scenario.toml").write_text(f"base = '{TEMPLATES / 'st-matthew/model.toml'}'\n{change}")
    assert said in crabstock("fit", tmp_path / "scenario.toml", status=2).stderr


def test_a_given_matrix_and_the_alternatives_to_2018s_conventions(tmp_path):
    """The effects were calculated with an independent implementation of the 2018 model."""
    matrix = "[[0.2, 0.7, 0.1], [0, 0.4, 0.6], [0, 0, 1]]"
    for change, mmb, bmsy in [
        (f"remove = ['growth']\ngrowth = {{ method = 'matrix', matrix = {matrix} }}", 1274.0, 3750.5),
        ("fleets.pot_fishery.handling_mortality = 0.2", 1236.6, 3704.4),
        ("indices = { nmfs_trawl.bias_correction = false, adfg_pot.bias_correction = false }", 1197.3, 3582.0),
        ("catches.pot_discarded.years = '-2015'", 1231.4, 3723.6),
    ]:
        (tmp_path / "scenario.toml").write_text(f"base = '{TEMPLATES / 'st-matthew/model.toml'}'\n{change}")
        series = np.loadtxt(
            crabstock("fit", tmp_path / "scenario.toml", "--table", "series").stdout.splitlines()[1:],
            delimiter=",",
            usecols=1,
        )
        close([series[-1], series.mean()], [mmb, bmsy], rel=2e-4)
