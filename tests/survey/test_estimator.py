"""The estimator on cases small enough to work by hand, and on simulated truth."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close

from crabstock.toolkit.errors import InputError
from crabstock.toolkit.simulate.stock import simulate_stock
from crabstock.toolkit.simulate.survey import simulate_survey
from crabstock.toolkit.survey import (
    Biology,
    Category,
    Design,
    LengthWeight,
    area_swept,
    composition,
    strata_from_limits,
    strata_from_lookup,
    strata_from_polygons,
)


def tows(n, **columns):
    usual = {"year": 2000, "stratum": "a", "stratum_area_km2": 100.0, "area_swept_km2": 1.0}
    return pl.DataFrame({"tow_id": range(n)} | usual | columns, strict=False)


def crab(tow_id, **columns):
    return pl.DataFrame({"tow_id": tow_id, "sex": "male", "sampling_factor": 1.0} | columns, strict=False)


def stock(*frames, **options):
    return area_swept(*frames, **options).stock.row(0, named=True)


def test_two_strata_by_hand():
    # a: densities 0, 4 -> total 200, variance 100^2 * 8 / 2. b: 1, 2, 6 -> total 30, variance 10^2 * 7 / 3.
    survey = tows(
        5,
        stratum=list("aabbb"),
        stratum_area_km2=[100, 100, 10, 10, 10],
        area_swept_km2=[1, 0.5, 1, 1, 1],
        catch_number=[0, 2, 1, 2, 6],
    )
    index = area_swept(survey)
    se = math.sqrt(40_000 + 700 / 3)
    close(
        index.stock["abundance", "abundance_se", "abundance_median"].row(0),
        [230, se, 230 / math.hypot(1, se / 230)],
        1e-12,
    )
    close(index.strata["abundance"], [200, 30], 1e-12)
    close(index.tows["abundance"], [0, 200, 10 / 3, 20 / 3, 20], 1e-12)
    assert index.stock["biomass_t"].item() is None
    normal = stock(survey, design=Design(interval="normal"))
    assert normal["abundance_lower"] == pytest.approx(230 - 1.959964 * se)


def test_the_lognormal_interval_uses_students_t():
    found = stock(tows(3, catch_number=[1, 2, 3]))  # CV^2 = 1/12; t with 2 degrees of freedom is 4.302653
    assert found["abundance_upper"] == pytest.approx(200 * math.exp(4.302653 * math.sqrt(math.log(13 / 12))))


def test_empty_tows_sampling_factors_and_the_1mm_bin():
    specimens = crab([0, 0, 1, 1], size_mm=[104.9, 105.0, 89.9, 90.0], sampling_factor=[2.5, 1, 1, 1])
    assert stock(tows(4), specimens, category=Category(min_size_mm=90, max_size_mm=104))["abundance"] == 100 * 3.5 / 4


@pytest.mark.parametrize(("weight_at", "size"), [("exact", 100.9), ("1mm", 100)])
def test_both_length_weight_conventions(weight_at, size):
    curves = [LengthWeight(a=2, b=2, sex="female", eggs=True), LengthWeight(a=1, b=2, sex="female", eggs=False)]
    specimens = crab([0, 0], sex="female", size_mm=100.9, clutch=[1, 2])
    found = stock(
        tows(2),
        specimens,
        category=Category(maturity="mature", sex="female"),
        biology=Biology(length_weight=curves, weight_at=weight_at),
    )
    assert found["biomass_t"] == pytest.approx(50 * 3 * size**2 / 1e6)


def test_female_maturity_by_clutch_or_by_size():
    specimens = crab([0, 0, 0], sex="female", size_mm=[85, 88, 95], clutch=[1, 4, 0])
    mature = Category(sex="female", maturity="mature")
    assert stock(tows(2), specimens, category=mature)["abundance"] == 100
    assert stock(tows(2), specimens, category=mature, biology=Biology(mature_female_mm=90))["abundance"] == 50
    with pytest.raises(InputError, match="mature_male_mm"):
        area_swept(tows(2), specimens, category=Category(maturity="mature"))


def test_a_retow_replaces_the_first_tow_for_females_only():
    survey = tows(4, station=list("AABC"), tow_type=["standard", "retow", "standard", "retow"])
    specimens = crab(
        [0, 0, 1, 2, 3], sex=["male", "female", "male", "female", "female"], sampling_factor=[2, 50, 70, 3, 6]
    )
    design = Design(retows="females")
    assert stock(survey, specimens, category=Category(sex="male"), design=design)["abundance"] == 100
    females = stock(survey, specimens, category=Category(sex="female"), design=design)
    assert (females["abundance"], females["n_stations"]) == (pytest.approx(300), 3)  # stations: 0, 3, 6
    both = stock(survey, specimens, design=design)
    close([both["abundance"], both["abundance_se"]], [1100 / 3, 100 * np.std([2, 3, 6], ddof=1) / math.sqrt(3)], 1e-12)
    assert (
        stock(survey, specimens, category=Category(sex="female"), design=Design(retows="ignore"))["abundance"] == 2650
    )
    with pytest.raises(InputError, match="set retows"):
        area_swept(survey, specimens)


def test_repeated_stations_are_averaged_first():
    found = stock(tows(3, station=list("AAB"), catch_number=[1, 3, 8]))
    assert (found["abundance"], found["abundance_se"], found["n_stations"], found["n_tows"]) == (500, 300, 2, 3)


def test_expansion_by_station_and_by_occupied_station():
    survey = tows(3, station_area_km2=[10, 20, 10], catch_number=[1, 2, 0])
    assert stock(survey, design=Design(expand_by="station"))["abundance"] == 50
    occupied = stock(survey, design=Design(expand_by="occupied_station"))
    assert (occupied["abundance"], occupied["area_km2"], occupied["abundance_se"]) == (50, 30, 30)


def test_a_single_tow_stratum_is_never_shown_as_precise():
    survey = tows(3, stratum=list("aab"), catch_number=[1, 1, 4])
    index = area_swept(survey, design=Design(bootstrap=100))
    found = index.stock.row(0, named=True)
    assert (found["abundance"], found["flags"]) == (500, "single_tow_stratum")
    assert [found[f"abundance_{name}"] for name in ("cv", "upper", "bootstrap_cv", "bootstrap_upper")] == [None] * 4
    assert "single station" in index.notes[0]
    assert stock(survey, design=Design(single_tow="cv_of_one"))["abundance_cv"] == 0.8


def test_an_unsampled_stratum_is_flagged_but_merged_strata_are_not():
    years, names = [2000] * 4 + [2001] * 2 + [2002] * 2, list("aabbaaaa")
    index = area_swept(tows(8, year=years, stratum=names, stratum_area_km2=[100] * 6 + [200] * 2, catch_number=1))
    assert index.stock["flags", "area_share"].rows() == [(None, 1), ("unsampled_stratum", 0.5), (None, 1)]
    assert index.strata.filter(flag="unsampled_stratum")["year", "stratum", "abundance"].rows() == [(2001, "b", None)]
    listed = pl.DataFrame({"stratum": ["a", "never"], "stratum_area_km2": [100, 300]})
    assert stock(tows(2, catch_number=1), strata=listed)["area_share"] == 0.25


def test_not_recorded_is_not_zero():
    index = area_swept(tows(4, catch_number=[2, None, None, None], catch_kg=[4, 6, 0, None]))
    assert index.tows["catch_number", "filled"].rows() == [(2, False), (3, True), (0, False)]
    assert index.stock["flags", "n_tows"].row(0) == ("filled_catch", 3)
    assert "1 tows are not used" in index.notes[0]


def test_crab_that_cannot_be_classified_are_reported():
    specimens = crab([0, 0, 0, 0], sex=["male", "male", "unknown", "female"], size_mm=[100, None, 100, None])
    index = area_swept(tows(2), specimens, category=Category(sex="male", min_size_mm=90))
    assert index.stock["abundance"].item() == 50
    assert index.notes[0].startswith("1 crab are left out")
    assert area_swept(tows(2), specimens).notes[0].startswith("1 crab are left out")


def test_every_fault_in_the_tows_is_reported_at_once():
    survey = tows(
        4, tow_id=[0, 0, 2, 3], area_swept_km2=[1, 1, 0, 1], stratum=list("aaab"), stratum_area_km2=[9, 9, 9, None]
    )
    with pytest.raises(InputError) as error:
        area_swept(survey, crab([7]))
    assert [p.column for p in error.value.problems] == ["tow_id", "area_swept_km2", "stratum_area_km2", "tow_id"]


def test_compositions_are_weighted_by_area_and_the_sample_size_is_capped():
    survey = tows(2, stratum=["a", "b"], stratum_area_km2=[100, 300])
    specimens = crab([0, 1, 1, 1], size_mm=[95, 110, 400, 50], shell_condition=[2, 3, 2, 2])
    sizes = composition(survey, specimens, size_edges_mm=[90, 100, 105, 120], sample_share=9)
    assert sizes["label"].to_list() == ["90-100", "100-105", "105+"]
    close(sizes["proportion"], [1 / 7, 0, 6 / 7], 1e-12)
    assert sizes["sample_size", "n_measured", "n_tows"].row(0) == (3, 3, 2)
    assert composition(survey, specimens, size_edges_mm=[90, 120], plus_group=False)["abundance"].item() == 400
    stages = {"recruit": Category(min_size_mm=90, max_size_mm=120, shell="new"), "post": Category(min_size_mm=90)}
    assert composition(survey, specimens, stages=stages)["abundance"].to_list() == [100, 600]
    assert composition(survey, specimens, by=["shell"])["shell", "proportion"].rows() == [("new", 0.7), ("old", 0.3)]


def test_a_lookup_may_change_by_year():
    lookup = pl.DataFrame(
        {"station": "a-1", "year": [2000, 2001], "stratum": ["x", "y"], "stratum_area_km2": [5.0, 7.0]}
    )
    placed, _ = strata_from_lookup(tows(3, station=["A-1", "A-1", "B"], year=[2000, 2001, 2001]), lookup)
    assert placed["stratum", "stratum_area_km2"].rows() == [("x", 5), ("y", 7), (None, None)]


def test_limits_include_their_lower_end_and_may_not_overlap():
    limits = pl.DataFrame(
        {"stratum": ["in", "out"], "min_depth_m": [0, 50], "max_depth_m": [50, 90], "stratum_area_km2": 1.0}
    )
    assert strata_from_limits(tows(3, depth_m=[49.9, 50, 90]), limits)[0]["stratum"].to_list() == ["in", "out", None]
    with pytest.raises(InputError, match="overlap"):
        strata_from_limits(tows(1, depth_m=45.0), limits.with_columns(min_depth_m=40))


def test_polygons_across_180_degrees():
    import geopandas
    from shapely import box

    shapes = geopandas.GeoDataFrame({"stratum": ["strait"]}, geometry=[box(179.5, 0, 180.5, 1)], crs=4326)
    placed, strata = strata_from_polygons(tows(3, latitude=0.5, longitude=[179.9, -179.9, 170]), shapes)
    assert placed["stratum"].to_list() == ["strait", "strait", None]
    assert strata["stratum_area_km2"].item() == pytest.approx(12_308.5, abs=1)  # one degree square at the equator


def test_the_bootstrap_is_seeded_by_year_and_matches_the_design_variance():
    survey = tows(8, year=[2000] * 4 + [2001] * 4, catch_number=[0, 1, 5, 9, 2, 2, 3, 7])
    first, again, other = (area_swept(survey, design=Design(bootstrap=20_000, seed=s)).stock for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert area_swept(survey[4:], design=Design(bootstrap=20_000)).stock.equals(first[1:])
    close(first["abundance_bootstrap_cv"], first["abundance_cv"], rel=0.02)


@given(st.lists(st.integers(0, 500), min_size=4, max_size=12), st.randoms(use_true_random=False))
def test_row_order_and_units_of_area_change_nothing(catches, random):
    survey = tows(len(catches), stratum=[str(i % 2) for i in range(len(catches))], catch_number=catches)
    shuffled = survey[random.sample(range(survey.height), survey.height)].with_columns(pl.col("^.*_km2$") * 1e6)
    one, two = stock(survey), stock(shuffled)
    close([two["abundance"], two["abundance_se"]], [one["abundance"], one["abundance_se"]], rel=1e-9, abs=1e-9)


def test_intervals_cover_the_simulated_truth_at_about_their_stated_rate():
    truth = simulate_stock()
    surveys = [
        area_swept(*simulate_survey(truth, seed), category=Category(sex="male"), design=Design(bootstrap=300))
        for seed in range(20)
    ]
    years = pl.concat(index.stock for index in surveys).join(truth.truth, on="year")
    assert years.height == 600 and 2020 not in years["year"]
    assert (years["abundance"] / years["survey_males"]).mean() == pytest.approx(1, abs=0.02)
    covered = [
        years.select(pl.col("survey_males").is_between(f"{kind}_lower", f"{kind}_upper").mean()).item()
        for kind in ("abundance", "abundance_bootstrap")
    ]
    assert 0.92 <= covered[0] <= 0.98 and 0.90 <= covered[1] <= 0.98
