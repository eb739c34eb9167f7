"""CPUE against R, on real records."""

import numpy as np
import polars as pl
import pytest
from support import close

from crabstock.toolkit.cpue import CpueModel, standardize

DEPTH = "spline(depth, knots=[500, 550, 650], bounds=[350, 800])"
DAY = "spline(julian_day, knots=[215, 222], bounds=[205, 235])"
FAMILIES = {
    "tweedie_p1.5": {"family": "tweedie", "power": 1.5},
    "tweedie_ml": {"family": "tweedie"},
    "delta_lognormal": {"family": "delta-lognormal"},
}


@pytest.fixture(scope="module")
def bristol(data):
    return lambda name: pl.read_csv(data / f"fishery/bbrkc_fishery_cpue/{name}.csv", infer_schema_length=None)


@pytest.fixture(scope="module")
def chatham(data):
    folder = data / "fishery/chatham_sablefish_longline"
    return lambda name: pl.read_csv(folder / f"{name}.csv", infer_schema_length=None, null_values=["NA", ""])


def of(table, model):
    return table.filter(pl.col("model") == model)


def bristol_fit(bristol, model, **settings):
    rows, _, family = model.partition("_")
    observed = (pl.col("source") == "Observer - directed fishery") & (pl.col("season") == "F")
    records = bristol("legal_male_catch").filter(observed if rows == "obs" else pl.col("source") == "Logbook")
    own = {
        "formula": "catch_pp ~ year + area" + (" + season" if rows == "log" else ""),
        "years": "-2004" if rows == "obs" else "-2020",
        "core": {"area": {"min_total": 100}},
    }
    return standardize(records, CpueModel(**own | FAMILIES.get(family, {"family": family}) | settings))


def skates(chatham):
    spacing = pl.when(pl.col("year") == 1997).then(72).when(pl.col("year") < 2000).then(64).otherwise(78)
    hooks = 2.2 * (pl.col("no_hooks") - pl.col("hook_invalid").fill_null(0)) * (1 - (-0.57 * 0.0254 * spacing).exp())
    valid = chatham("skates").filter(pl.col("year") >= 1997, pl.col("subset_condition_cde").ne_missing(2))
    return valid.with_columns(h=hooks, area="Stat", station="Station_no")


def chatham_fit(chatham, terms, **settings):
    records = skates(chatham).filter(pl.col("Stat") != 345702).drop_nulls("hook_invalid")
    formula = f"hooks_sablefish ~ year + vessel + C(area) + {terms}"
    return standardize(records, CpueModel(formula=formula, effort="h", core={"vessel": {"min_years": 2}}, **settings))


def same_index(found, expected, rel=1e-5):
    assert found["year"].to_list() == expected["year"].to_list()
    close(found.select("index", "se_log"), expected.select("index", "se_log"), rel=rel)


def same_fit(found, expected, rel=1e-5):
    names = {"n": "n_records", "loglik": "log_likelihood", "tweedie_p": "power"}
    for name, value in expected.drop("model").row(0, named=True).items():
        assert found[names.get(name, name)].item() == (None if value is None else pytest.approx(value, rel=rel)), name


def same_influence(found, expected):
    assert found.select("term", "year").rows() == expected.select("term", "year").rows()
    close(found.select("influence", "overall", "trend"), expected.select("influence", "overall", "trend"), abs=1e-6)


def same_path(found, expected):
    both = found.join(expected, on=["step", "term"])
    assert both.height == found.height == expected.height
    assert both.select("n_parameters", "chosen").rows() == both.select("p", "chosen_right").rows()
    close(both.select("log_likelihood", "caic", "r2"), both.select("ll", "caic_right", "r2_right"), rel=1e-6)


def same_coefficients(part, expected, rel):
    """R has an intercept and differences from the first year, where we have a coefficient for each year."""
    years, contrasts = part.glm.design.blocks[0].size, np.eye(part.glm.design.width)
    contrasts[1:years, 0] = -1
    contrasts = contrasts[part.glm.free]
    close(contrasts @ part.glm.coefficients, expected["estimate"], abs=rel)
    close(np.sqrt((contrasts @ part.covariance @ contrasts.T).diagonal()), expected["se"], rel=rel)


@pytest.mark.parametrize(
    "model",
    [f"obs_{family}" for family in ("lognormal", "gamma", "negbin", "quasipoisson", "tweedie_p1.5", "tweedie_ml")]
    + [f"log_{family}" for family in ("lognormal", "gamma", "tweedie_p1.5")],
)
def test_bristol_bay_models(bristol, model):
    result, rel = bristol_fit(bristol, model), 1e-4 if model.endswith("_ml") else 1e-5
    same_index(result.index, of(bristol("expected_index"), model), rel)
    fit = of(bristol("expected_fit"), model)  # R lists only a power that it estimated
    same_fit(result.fits, fit.with_columns(tweedie_p=1.5) if model.endswith("p1.5") else fit, rel)
    same_coefficients(result._parts[0], of(bristol("expected_coefficients"), model), rel)
    if model in ("obs_negbin", "log_lognormal"):
        same_influence(result.influence, of(bristol("expected_influence"), model))


def test_bristol_bay_delta(bristol):
    result = bristol_fit(bristol, "obs_delta_lognormal")
    same_index(result.index, of(bristol("expected_index"), "obs_delta_lognormal"))
    close(result.index["p_positive"], bristol("expected_delta_probability")["p_positive"], rel=1e-6)
    same_fit(result.fits.filter(part="binomial"), of(bristol("expected_fit"), "obs_binomial"))
    same_coefficients(result._parts[1], of(bristol("expected_coefficients"), "obs_binomial"), 1e-5)


def test_bristol_bay_selection(bristol):
    same_path(bristol_fit(bristol, "log_lognormal", stepwise=True).selection, bristol("expected_stepwise"))


def test_bristol_bay_year_by_area(bristol):
    cells = bristol_fit(bristol, "log_lognormal").records.select("area", (pl.col("lat_cell") + 0.25).radians().cos())
    result = bristol_fit(bristol, "log_lognormal", formula="catch_pp ~ year:area", area_weights=dict(cells.rows()))
    expected = bristol("expected_year_area_index")
    close(result.index["index"], expected["index"], rel=1e-5)
    close(result.cells.group_by("year").agg(pl.sum("filled")).sort("year")["filled"], expected["cells_filled"])


def test_bristol_bay_nominal_and_real_years_without_a_catch(bristol):
    for (source,), expected in bristol("expected_nominal").group_by("source"):
        records = bristol("legal_male_catch").filter(source=source)
        index = standardize(records, CpueModel(formula="catch_pp ~ year", family="quasipoisson")).index
        close(index.select("year", "n_records", "n_zeros", "nominal_cpue"), expected.drop("source"), rel=1e-8)
        if source == "Observer - bycatch":
            assert index.filter(flags="all_zero")["year"].to_list() == [2010, 2018, 2019, 2021, 2022]


@pytest.mark.parametrize("family", ["negbin", "poisson", "lognormal", "gamma"])
def test_chatham_models(chatham, family):
    result = chatham_fit(chatham, DEPTH, family=family)
    assert result.filters["n_left"].to_list()[-2:] == [21564, 19868]
    same_index(result.index, of(chatham("expected_index"), family))
    same_fit(result.fits, of(chatham("expected_fit"), family))
    if family in ("negbin", "lognormal"):
        same_influence(result.influence, of(chatham("expected_influence"), family))


@pytest.mark.parametrize(
    ("model", "settings"),
    [("lognormal", {"family": "lognormal"}), ("negbin_theta15", {"family": "negbin", "theta": 15})],
)
def test_chatham_selection_and_steps(chatham, model, settings):
    result = chatham_fit(chatham, f"C(station) + {DEPTH} + {DAY}", stepwise=True, pearson_dispersion=True, **settings)
    same_path(result.selection, of(chatham("expected_stepwise"), model))
    same_index(result.steps, of(chatham("expected_step_index"), model))


def test_chatham_published_nominal(chatham):
    records = skates(chatham).with_columns(pl.col("hooks_sablefish").fill_null(0))
    index = standardize(records, CpueModel(formula="hooks_sablefish ~ year", effort="h", family="poisson")).index
    expected = chatham("expected_published_nominal")
    close(index["nominal_cpue"], expected["srv_cpue"], abs=0.005)
    close(index["nominal_se"], expected["se"], rel=1e-12)
    close(index["n_records"], expected["n"])
