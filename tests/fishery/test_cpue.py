"""CPUE against statsmodels, on cases worked by hand, and on bad input."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, crabstock, table, write

from crabstock.toolkit.cpue import CpueModel, standardize
from crabstock.toolkit.cpue.formula import parse_formula
from crabstock.toolkit.errors import InputError

FAMILIES = ["lognormal", "gamma", "poisson", "quasipoisson", "negbin", "tweedie", "delta-lognormal", "delta-gamma"]


def simulated(family="negbin", count=1500, seed=1):
    random = np.random.default_rng(seed)
    year, vessel, area = (random.integers(0, size, count) for size in (5, 9, 3))
    depth, pots = random.uniform(20, 80, count), random.integers(1, 4, count)
    mean = pots * np.exp(0.2 * year + 0.1 * vessel - 0.3 * area - 0.01 * depth)
    catch = {
        "negbin": random.negative_binomial(2, 2 / (2 + mean)),
        "poisson": random.poisson(mean),
        "gamma": random.gamma(3, mean / 3),
        "lognormal": mean * random.lognormal(0, 0.5, count),
        "tweedie": random.gamma(random.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2),
    }[family]
    columns = {"year": 2000 + year, "vessel": 700 + vessel, "area": np.array(list("abc"))[area], "depth": depth}
    return pl.DataFrame(columns | {"pots": pots, "trip": random.integers(0, 60, count), "catch": catch.astype(float)})


def fitted(records, formula="catch ~ year + vessel + area + depth", family="negbin", **settings):
    return standardize(records, CpueModel(formula=formula, family=family, **settings))


@pytest.mark.parametrize("cluster", [None, "trip"])
@pytest.mark.parametrize("family", ["poisson", "quasipoisson", "negbin", "tweedie", "gamma", "lognormal"])
def test_against_statsmodels(family, cluster):
    import pandas as pd
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    records, kinds = simulated(family.removeprefix("quasi")), sm.families
    kind, own = {
        "negbin": (kinds.NegativeBinomial(alpha=0.5), {"theta": 2}),
        "tweedie": (kinds.Tweedie(var_power=1.4), {"power": 1.4}),
        "gamma": (kinds.Gamma(kinds.links.Log()), {}),
        "lognormal": (kinds.Gaussian(), {}),
    }.get(family, (kinds.Poisson(), {}))
    left = "np.log(catch)" if family == "lognormal" else "catch"
    model = smf.glm(
        f"{left} ~ 0 + C(year) + C(vessel) + area + depth",
        pd.DataFrame(records.to_dict(as_series=False)),
        family=kind,
        offset=np.log(records["pots"].to_numpy()),
    )
    fit = model.fit(tol=1e-13, scale="X2" if family == "quasipoisson" else None)
    covariance = np.asarray(fit.cov_params())
    if cluster:  # statsmodels' sandwich, on its own scores and expected information
        bread = np.linalg.inv(-model.hessian(fit.params.to_numpy(), scale=1, observed=False))
        scores = model.score_obs(fit.params.to_numpy(), scale=1)
        covariance = sm.stats.sandwich_covariance.cov_cluster((scores, bread), records["trip"].to_numpy())
    centre, years = np.eye(5) - 0.2, fit.params.to_numpy()[:5]
    index = fitted(records, family=family, effort="pots", cluster=cluster, **own).index
    close(index["index"], np.exp(centre @ years), rel=1e-6)
    close(index["se_log"], np.sqrt(np.diag(centre @ covariance[:5, :5] @ centre)), rel=1e-6)


@pytest.mark.parametrize("family", ["poisson", "negbin", "tweedie", "gamma", "lognormal"])
def test_quantile_residuals_are_normal_under_the_true_model_and_seeded(family):
    from scipy import stats

    one, again = (fitted(simulated(family), family=family, effort="pots").residuals for _ in range(2))
    assert stats.kstest(one["quantile_residual"], "norm").pvalue > 0.05 and one.equals(again)


def test_quantile_residuals_show_the_wrong_family():
    assert fitted(simulated("negbin"), family="poisson", effort="pots").residuals["quantile_residual"].std() > 1.25


@pytest.mark.parametrize("family", FAMILIES)
def test_a_year_of_zeros_leaves_the_others_alone(family):
    records = simulated(count=500)
    zeros = records.head(40).with_columns(year=pl.lit(1999, pl.Int64), catch=0.0)
    clean, result = fitted(records, family=family).index, fitted(pl.concat([zeros, records]), family=family)
    close(
        result.index.tail(5).select("index", "se_log", "nominal"), clean.select("index", "se_log", "nominal"), rel=1e-6
    )
    assert result.index.select("index", "se_log", "flags").row(0) == (
        None if family in FAMILIES[:2] else 0,
        None,
        "all_zero",
    )
    assert any(note.startswith("1999: every catch is zero") for note in result.notes)


@given(st.integers(0, 1000), st.sampled_from([f for f in FAMILIES if f != "tweedie"]), st.floats(0.01, 100))
def test_row_order_level_names_and_the_unit_of_effort_do_not_matter(seed, family, unit):
    records = simulated(count=400, seed=seed)
    other = records.sample(fraction=1, shuffle=True, seed=seed).with_columns(pl.col("pots") * unit, -pl.col("vessel"))
    one, two = (fitted(rows, family=family, effort="pots").index.select("index", "se_log") for rows in (records, other))
    close(one, two, rel=1e-5)


@given(st.lists(st.sampled_from([*"+:*(),=[]`~. x1", "year", "C(", "spline(", "knots", "df", "log(", "1e999"])))
def test_any_formula_parses_or_is_refused(pieces):
    try:
        assert parse_formula("catch ~ year + " + "".join(pieces)).terms[0].columns[0] == "year"
    except InputError as error:
        assert error.problems


def test_a_delta_index_by_hand():
    records = pl.DataFrame({"year": [2000] * 4 + [2001] * 2, "catch": [0, 0, 1, 3, 4, 12]})
    index = fitted(records, "catch ~ year", "delta-gamma").index
    close(index["index"], [8**-0.5, 8**0.5], rel=1e-7)  # 0.5 x 2 against 1 x 8
    assert index.select("p_positive", "flags").rows() == [(pytest.approx(0.5), None), (1, "all_positive")]


def test_a_level_that_always_has_a_catch_does_not_flatten_the_probabilities():
    records = simulated()
    sure = records.filter(pl.col("catch") > 0).head(300).with_columns(area=pl.lit("z"))
    found, clean = (
        fitted(rows, family="delta-lognormal").index["p_positive"] for rows in (pl.concat([records, sure]), records)
    )
    close(found, clean, rel=1e-6)


def test_an_aliased_factor_is_noted_and_changes_nothing():
    records = simulated().with_columns(port=pl.format("p{}", pl.col("vessel") % 3))
    result = fitted(records, "catch ~ year + vessel + port + area + depth")
    close(result.index["index"], fitted(records).index["index"], rel=1e-7)
    assert "port is aliased with earlier terms in the negbin model: 2 of its coefficients are dropped" in result.notes


@pytest.mark.parametrize("year", [1999, 2005])
def test_a_vessel_alone_in_a_year_costs_only_that_year(year):
    records = simulated()
    alone = records.head(30).with_columns(year=pl.lit(year, pl.Int64), vessel=pl.lit(1, pl.Int64))
    index = fitted(pl.concat([records, alone]), "catch ~ year + vessel", "poisson").index
    assert index.filter(year=year).select("index", "flags").row(0) == (None, "confounded")
    close(
        index.drop_nulls("index")["index"], fitted(records, "catch ~ year + vessel", "poisson").index["index"], rel=1e-7
    )


def test_filters_say_what_they_removed():
    records = pl.DataFrame(
        {
            "year": [2000] * 7 + [2001] * 5 + [2002],
            "soak": [None, 9, 1, 2, 3, 4, 5, 10, 20, 30, 40, 50, 7],
            "pots": [1, 0, *[1] * 10, 0],
            "vessel": list("aaaabaaaaaaaa"),
            "catch": 3,
        }
    )
    result = fitted(
        records,
        "catch ~ year",
        "poisson",
        effort="pots",
        quantiles={"soak": (0.01, 0.99)},
        core={"vessel": {"min_years": 2}},
    )
    assert result.filters.drop("step").rows() == [
        ("no value for soak", 1, 12),
        ("zero effort", 2, 10),
        ("outside the year's quantiles of soak", 4, 6),
        ("not a core vessel", 1, 5),
    ]
    assert result.index["flags"].to_list() == [None, None, "no_records"]


def test_year_by_area_weights_areas_and_its_errors_match_repeated_sampling():
    settings = {
        "formula": "catch ~ year*area",
        "family": "poisson",
        "effort": "pots",
        "area_weights": {"a": 1, "b": 2, "c": 9},
    }
    indices = [
        fitted(
            simulated("poisson", 900, seed).with_columns(catch=np.random.default_rng(seed).poisson(5, 900), pots=1),
            **settings,
        ).index
        for seed in range(60)
    ]
    close(
        np.std([np.log(index["index"]) for index in indices], ddof=1),
        np.mean([index["se_log"] for index in indices]),
        rel=0.1,
    )
    records = pl.DataFrame({"year": [2000, 2000, 2001, 2001], "area": list("abab"), "catch": [1e6, 1e6, 13e6, 0]})
    close(
        fitted(records, "catch ~ year:area", "poisson", area_weights={"a": 4, "b": 9}).index["index"],
        [0.5, 2],
        rel=1e-5,
    )
    for weights, said in (
        ({"a": 1}, "'b' has records but no weight"),
        ({"a": 1, "b": 1, "c": 1}, "'c' has a weight but no records"),
    ):
        with pytest.raises(InputError, match=said):
            _ = fitted(records, "catch ~ year:area", "poisson", area_weights=weights).index


@pytest.mark.parametrize("family", FAMILIES)
def test_selection_keeps_real_terms_and_refuses_noise(family):
    result = fitted(
        simulated(count=3000),
        "catch ~ year + C(trip) + vessel + spline(depth, df=2)",
        family,
        effort="pots",
        stepwise=True,
    )
    assert result.fits["terms"][0].startswith("year + vessel") and "trip" not in result.fits["terms"][0]
    close(result.steps.tail(5)["index"], result.index["index"], rel=1e-9)


def test_effects_pool_vessels_and_recover_the_truth():
    effects = fitted(simulated("poisson", 20_000), family="poisson", effort="pots").effects
    assert effects.filter(term="vessel")["level"].to_list() == ["group 1", "group 2", "group 3"]
    close(effects.filter(term="vessel")["effect"].log(), [-0.3, 0, 0.3], abs=0.02)
    close(effects.filter(term="area")["effect"].log(), [0.3, 0, -0.3], abs=0.02)


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("catch ~ year + open('made', 'w')", "the formula should read"),
        ("catch ~ year + spline(depth, df=open('made', 'w'))", "the formula should read"),
        ("catch ~ year + exec(depth)", "unknown function 'exec'"),
        ("catch ~ year + depth.__class__", "this column is missing"),
        ("catch ~ year + " + "(" * 900 + "depth" + ")" * 900, "the formula should read"),
        ("catch ~ year + dept", "the nearest heading is 'depth'"),
        ("catch ~ area", "needs year as a factor"),
        ("catch / pots ~ year", "give effort as a setting"),
        ("catch ~ year + spline(depth, knots=[50, 40])", "should rise"),
        ("catch ~ year + spline(depth, knots=[500])", "lie between"),
        ("catch ~ year + log(area)", "line 2, column area"),
    ],
    ids=range(11),
)
def test_a_bad_formula_is_explained_and_never_run(tmp_path, monkeypatch, formula, said):
    monkeypatch.chdir(tmp_path)
    simulated(count=50).write_csv("records.csv")
    assert said in crabstock("cpue", "records.csv", "--formula", formula, "--family", "poisson", status=2).stderr
    assert not (tmp_path / "made").exists()


def test_the_command_reads_any_headings_and_places_every_fault(tmp_path):
    write(
        tmp_path,
        good__csv="Year;Legal crab;state;line\n2000;1,5;a;1\n2000;2,5;a;1\n2001;8;a;1\n2001;-9;a;1\n2001;;a;1\n",
    )
    command = [
        "cpue",
        tmp_path / "good.csv",
        "--formula",
        "`legal crab` ~ year + state + line",
        "--family",
        "quasipoisson",
    ]
    close(table(*command, "--missing", "-9")["index"], [0.5, 2], rel=1e-7)
    assert "2 records removed: no value for legal crab" in crabstock(*command, "--missing", "-9").stderr
    assert "column legal crab: is negative" in crabstock(*command, status=2).stderr
    write(tmp_path, bad__csv="year,catch,depth\n2000,1,10\n2000,x,20\n2001,3,3O\n2001,3,40\n")
    said = crabstock(
        "cpue", tmp_path / "bad.csv", "--formula", "catch ~ year + depth", "--family", "poisson", status=2
    ).stderr
    assert "line 3, column catch: 'x' is not a number" in said and "line 4, column depth: '3O' is not a number" in said
