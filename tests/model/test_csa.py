"""Catch-survey analysis against the agency's spreadsheet, Collie et al. (2005), and exact simulated data."""

import math

import numpy as np
import polars as pl
import pytest
from support import close, crabstock, query, table, write

from crabstock.toolkit.csa import Csa, fit_csa


def test_juneau_matches_the_agency_in_all_46_years(data):
    folder = data / "csa/juneau_red_king"
    found = table("csa", folder / "inputs.csv", "--natural-mortality", 0.32, "--harvest-rate", 0.1)
    expected = pl.read_csv(folder / "expected.csv", infer_schema_length=None)
    assert found.columns[:3] == ["year", "legal_biomass", "mature_biomass"] and found.height == 46
    close(found["legal_biomass", "mature_biomass"], expected["legal_lb", "mature_lb"], rel=0.005)
    close(found["legal_biomass", "mature_biomass"], expected["refit_legal_lb", "refit_mature_lb"], rel=1e-4)
    close(found["guideline_harvest"], 0.1 * expected["mature_lb"], rel=0.005)


def collie(data, stock, stages, **options):
    rows = pl.read_csv(data / "csa/blue_king_collie2005/inputs.csv", infer_schema_length=None).filter(stock=stock)
    molt = {"st_matthew": 0.63, "pribilof": 0.75}[stock] if stages == 3 else None
    return fit_csa(rows, Csa(natural_mortality=0.3, form="collie", stages=stages, molt_probability=molt, **options))


@pytest.mark.parametrize("run", range(5))
def test_the_five_runs_of_collie_et_al(data, run):
    stock, stages, first, last, q, theta, ssq, *_ = pl.read_csv(data / "csa/blue_king_collie2005/expected.csv").row(run)
    result = collie(data, stock, stages, years=f"{first}-{last}")
    found = dict(result.fit.parameters["parameter", "value"].rows())
    assert result.fit.converged
    assert (found["q"], result.ssq) == (pytest.approx(q, abs=0.003), pytest.approx(ssq, abs=0.01))
    assert found.get("theta") == (theta and pytest.approx(theta, abs=0.005))
    assert result.series["legal_biomass"].is_null().all() and result.series["mature_numbers"].is_null().all() == (
        stages == 2
    )


def test_the_bootstrap_gives_the_published_cv(data):
    series = collie(data, "st_matthew", 3, bootstrap=200).series
    assert series["legal_numbers_cv"].mean() == pytest.approx(0.195, abs=0.025)  # 200 replicates: SE about 0.01
    reference = pl.read_csv(data / "csa/blue_king_collie2005/reference_fit.csv").filter(stock="st_matthew")
    close(series["legal_numbers"], reference["legal_million"], rel=1e-3)
    assert series.select(pl.col("legal_numbers").is_between("legal_numbers_lower", "legal_numbers_upper").all()).item()


def simulated(noise=0.0):
    """Twelve years by the Southeast equations, with q = 0.001, s = 0.7 and no survey in 2005."""
    random, rows = np.random.default_rng(1), []
    rec, post = 2.0, 3.0
    for year in range(2000, 2012):
        pre, catch = random.uniform(1, 5), random.uniform(100, 1500)
        seen = [None if year == 2005 else value * random.lognormal(0, noise) for value in (pre, rec, post)]
        rows.append([year, *seen, catch, 0.9, 0.6, 7.0, 4.0, (rec + post) * 1000])
        rec, post = 0.7 * pre, (rec + post) * math.exp(-0.3 * 0.9) - 0.001 * catch * math.exp(-0.3 * 0.6)
    return pl.DataFrame(
        rows,
        ["year", "pre", "rec", "post", "catch", "tau_survey", "tau_catch", "w_legal", "w_pre", "legal"],
        orient="row",
    )


@pytest.mark.parametrize("stages", [2, 3])
def test_exact_data_give_back_the_truth(stages):
    truth = simulated()
    result = fit_csa(truth, Csa(natural_mortality=0.3, stages=stages))
    assert result.fit.converged and result.ssq < 1e-12
    close(result.series["legal_biomass"], 7 * truth["legal"], rel=1e-6)


def test_in_a_project_the_stages_come_from_tows(tmp_path):
    truth = simulated(0.05)
    stages = truth.drop_nulls().unpivot(["pre", "rec", "post"], index="year")
    sizes = pl.col("variable").replace_strict({"pre": 110, "rec": 125, "post": 150})
    stages.select(tow_id="year", size_mm=sizes, sampling_factor="value").write_csv(tmp_path / "crab.csv")
    truth.drop_nulls().select("year", tow_id="year", stratum_area_km2=1, area_swept_km2=1).write_csv(
        tmp_path / "tows.csv"
    )
    truth.select("year", value="catch").write_csv(tmp_path / "catch.csv")
    write(
        tmp_path,
        crabstock__toml="""
        sources = { tows = { path = "tows.csv", layout = "tows" }, crab = { path = "crab.csv", layout = "specimens" } }
        surveys.trawl = { tows = "tows", specimens = "crab" }
        fits.csa.model = "csa.toml"
        [indices.stages]
        survey = "trawl"
        categories = { pre.max_size_mm = 119, rec = { min_size_mm = 120, max_size_mm = 133 }, post.min_size_mm = 134 }
        """,
        csa__toml="""
        units.weight = "kg"
        [csa]
        natural_mortality = 0.3
        harvest_rate = 0.1
        bootstrap = 20
        [csa.series]
        pre = { index = "stages", category = "pre" }
        rec = { index = "stages", category = "rec" }
        post = { index = "stages", category = "post" }
        catch = { file = "catch.csv" }
        tau_survey = 0.9
        tau_catch = 0.6
        w_legal = 7
        w_pre = 4
        """,
    )
    crabstock("build", "--project", tmp_path)
    direct = fit_csa(truth, Csa(natural_mortality=0.3)).series
    stored = query(tmp_path, "FROM csa_series JOIN fit_series USING (name, year, legal_biomass_t) ORDER BY year")
    close(stored["legal_biomass_t", "mmb_t"] * 1000, direct["legal_biomass", "mature_biomass"], rel=1e-6)
    close(stored["guideline_harvest_t"] * 10, stored["mature_biomass_t"], rel=1e-12)
    assert (stored["legal_biomass_lower_t"] < stored["legal_biomass_upper_t"]).all()


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda rows: rows.filter(pl.col("year") != 2003), "line 5, column year: every year needs one row"),
        (lambda rows: rows.drop("post"), "column post: the southeast form needs this column"),
        (lambda rows: rows.head(6), "the last year needs a survey"),
        (lambda rows: rows.with_columns(pl.col("rec").replace(2.0, 0)), "line 2, column value: 2000 is zero"),
    ],
)
def test_a_faulty_table_is_explained(tmp_path, spoil, said):
    spoil(simulated()).write_csv(tmp_path / "stages.csv")
    assert said in crabstock("csa", tmp_path / "stages.csv", "--natural-mortality", 0.3, status=2).stderr


def test_the_agencys_own_spreadsheet_export_through_a_declared_layout(data, tmp_path):
    write(
        tmp_path,
        crabstock__toml="""
        sources.sheet = { path = "${CRAB_DATA}/csa/juneau_red_king/JNU_test.csv", layout = "spreadsheet" }
        fits.juneau.model = "juneau.toml"
        [layouts.spreadsheet]
        table = "csa_inputs"
        columns = { year = "Survey Year", pre = "Pre-recruit", rec = "Recruit", post = "Post-recruit", catch = "Catch (Number)", tau_catch = "Catch=>Survey Tau", tau_survey = "Survey Tau", weight = "Weight", w_legal = "Legal Weight", w_pre = "Prerecruit Weight" }
        """,
        juneau__toml='units.weight = "lb"\ncsa = { source = "sheet", natural_mortality = 0.32 }',
    )
    crabstock("build", "--project", tmp_path)
    expected = pl.read_csv(data / "csa/juneau_red_king/expected.csv", infer_schema_length=None)
    close(
        query(tmp_path, "SELECT legal_biomass_t / 0.00045359237 AS lb FROM csa_series")["lb"],
        expected["refit_legal_lb"],
        rel=1e-4,
    )
