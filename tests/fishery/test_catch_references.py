"""Catch accounting and pot surveys against published tables."""

import polars as pl
import pytest
from support import close, crabstock, query, table

from crabstock.toolkit.pot_survey import combine_strata

GROUPS = {"female": "female", "sublegal": "sublegal_male", "legal": "legal_male"}


@pytest.fixture(scope="module")
def example(data, built):
    return built("bristol-bay-fishery")


@pytest.fixture(scope="module")
def totals(data):
    return data / "fishery/bbrkc_observer_totals"


def discards(totals, counts, *options):
    return table("discards", totals / counts, "--retained", totals / "item3_retained_catch_table.csv", *options)


@pytest.mark.parametrize(("expansion", "suffix"), [("by_fishery", "stratified"), ("pooled", "pooled")])
def test_expansion(totals, expansion, suffix):
    found = discards(
        totals, "table_c1_observer_counts.csv", "--expansion", expansion, "--table", "groups", "--years", "2005-2017"
    )
    expected, agency = (
        pl.read_csv(totals / "expected_expansion.csv"),
        pl.read_csv(totals / "item1_total_catch_directed_fishery_table.csv"),
    )
    for short, group in GROUPS.items():
        close(found.filter(crab_group=group)["number"], expected[f"{short}_{suffix}"], rel=1e-8)
        if expansion == "pooled":
            years = [*range(2007, 2014), 2015, 2016]
            own = agency.filter(pl.col("opening_year").is_in(years), group="tot_legal" if short == "legal" else short)
            close(
                found.filter(pl.col("year").is_in(years), crab_group=group)["number"],
                own.sort("opening_year")["total_catch_num"],
                rel=1e-5,
            )


def test_table_c2(example, totals):
    found = query(example, "FROM discards WHERE name = 'subtraction_2018' AND year >= 2006")
    published = pl.read_csv(totals / "table_c2_published.csv").filter(pl.col("year") >= 2006)
    close(found["legal_number"] / 1e6, published["legal_millions"], abs=0.0001)
    close((found["total_number"] - found["legal_number"]) / 1e6, published["sublegal_millions"], abs=0.0016)
    close(found["total_t"] / 1000, published["total_male_kt"], rel=0.013)
    assert found.filter(pl.col("flags").str.contains("negative_legal"))["year"].to_list() == [2006, 2010, 2013, 2017]


def test_table_c2_rates_from_its_own_retained_catch(totals):
    published = pl.read_csv(totals / "table_c2_published.csv").filter(pl.col("year") >= 2006)
    found = table(
        "discards",
        totals / "table_c1_observer_counts.csv",
        "--retained",
        totals / "table_c2_published.csv",
        "--years",
        "2006-",
    )
    close(100 * found["legal_discard_rate"], published["legal_discard_pct"], abs=0.006)


@pytest.mark.parametrize("fishery", ["Directed", "Cost-rec"])
def test_table_c1_direct_rates(totals, fishery):
    published = pl.read_csv(totals / "table_c1_observer_counts.csv").filter(fishery=fishery).drop_nulls()
    found = discards(totals, "table_c1_observer_counts.csv", "--fishery", fishery).drop_nulls("direct_discard_rate")
    close(100 * found["direct_discard_rate"], published["legal_discard_pct"], abs=0.005)


def test_mean_weights(totals, tmp_path):
    """Give every year one pot with a crab of each group, so that the tonnage is the mean weight."""
    expected = pl.read_csv(totals / "expected_mean_weight.csv")
    ones = dict.fromkeys(["females", "sublegal_males", "legal_males", "sampled_pots", "pot_lifts"], 1)
    expected.select(year="opening_year").unique().with_columns(**ones).write_csv(tmp_path / "counts.csv")
    sizes = [
        pl.read_csv(next(totals.glob(f"item4{item}_*"))).select(
            "sex", year="opening_year", size_mm="size", number="total", legal=pl.lit(legal)
        )
        for item, legal in (("a", "sublegal"), ("b", "retained"))
    ]
    pl.concat(sizes).write_csv(tmp_path / "crab.csv")
    found = discards(
        totals,
        tmp_path / "counts.csv",
        "--crab",
        tmp_path / "crab.csv",
        "--length-weight",
        "red_king",
        "--table",
        "groups",
    )
    found = (
        found.filter(pl.col("crab_group") != "female")
        .drop_nulls("mean_weight_kg")
        .sort("year", "crab_group", descending=[False, True])
    )
    close(1000 * found["mean_weight_kg"], expected["mean_weight_g"], rel=1e-8)
    close(2.20462 * found["mean_weight_kg"], expected["published_mean_weight_lb"], rel=2e-6)


def test_subtraction_from_the_agencys_totals(example, totals):
    expected = pl.read_csv(totals / "expected_subtraction.csv")
    catch = query(example, "FROM fishery_catch WHERE name = 'agency_2022' AND directed AND year <= 2020").drop_nulls(
        "total_t"
    )
    males, females = catch.filter(sex="male"), catch.filter(sex="female")
    numbers = males.select(
        "year", "total_number", "retained_number", "legal_number", "discarded_number", "legal_discarded_number"
    )
    close(
        numbers,
        expected.select("opening_year", "total_male_n", "retained_n", "legal_n", "male_discard_n", "legal_discard_n"),
        abs=1e-3,
    )
    # The agency rounds the pound to 0.000453592 t, which is 8.2e-7 light: 0.013 t in its largest catch.
    tonnes = males.select("total_t", "retained_t", "discarded_t", "discard_mortality_t")
    close(
        tonnes, expected.select("total_male_t", "retained_t", "male_discard_t", "male_discard_mortality_t"), abs=0.013
    )
    close(
        females.select("total_t", "discard_mortality_t"),
        expected.select("female_t", "female_discard_mortality_t"),
        abs=0.013,
    )
    assert males.filter(pl.col("discarded_t") < 0).select("year", "discard_mortality_t").rows() == [
        (1996, 0),
        (1997, 0),
    ]


def test_bycatch_dies_at_its_own_rate(example):
    found = query(example, "FROM fishery_catch WHERE fishery = 'TT' AND year = 1991 AND sex = 'female'")
    close(found["discard_mortality_t"], 0.25 * 8135725.38 * 0.000453592, rel=1e-6)


def test_the_examples_cpue(example, data):
    expected = pl.read_csv(data / "fishery/bbrkc_fishery_cpue/expected_index.csv")
    for name, model in {"observer": "obs_negbin", "logbook": "log_lognormal"}.items():
        found = query(example, f"SELECT year, index, se_log FROM cpue_index WHERE name = '{name}'")
        close(found, expected.filter(model=model).drop("model"), rel=1e-5)


def test_public_sources_are_exported_whole(example, tmp_path):
    assert "nothing is withheld" in crabstock("export", "--project", example, "--output", tmp_path).stderr
    assert (
        pl.read_csv(tmp_path / "discards.csv")["retained_t"].to_list()
        == query(example, "FROM discards")["retained_t"].to_list()
    )


def test_cps1(example, data):
    stage = pl.col("MAT_SEX").str.to_lowercase().str.replace(" ", "_")
    published = pl.read_csv(data / "fishery/cps1_pots/expected_pot_counts.csv").select(
        stage, pl.format("{}-{}", "VESSEL", "SPN"), "COUNT"
    )
    assert sorted(query(example, "SELECT stage, pot_id, crab FROM pot_survey_counts").rows()) == sorted(
        published.rows()
    )
    found = query(example, "SELECT n_pots, crab, n_zeros, cpue, se FROM pot_survey_index")
    close(found, pl.read_csv(data / "fishery/cps1_pots/expected_cpue.csv").drop("MAT_SEX"), rel=1e-8)
    assert query(example, "SELECT count(*) FROM rejected_rows").item() == 788


def test_icy_strait(data):
    folder = data / "csa/icy_strait_tanner_cpue"
    strata = pl.read_csv(folder / "stratum_summaries.csv").join(pl.read_csv(folder / "strata.csv"), "stratum")
    found = combine_strata(strata.rename({"mean": "cpue"}).with_columns(stage=pl.lit("pre_recruit"))).sort("year")
    expected, counted = pl.read_csv(folder / "expected.csv"), ~pl.col("year").is_in([2007, 2008, 2010])
    close(found["cpue"], expected["cpue"], rel=0.001)
    close(found["se"], expected["design_se"], rel=1e-8)
    close(found.filter(counted)["agency_se"], expected.filter(counted)["se"], rel=0.001)
    close(
        found.filter(counted).select("cpue", "agency_se"),
        expected.filter(counted).select("recomputed_cpue", "recomputed_se"),
        rel=1e-8,
    )
