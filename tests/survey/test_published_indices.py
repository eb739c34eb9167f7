"""Real surveys against the answers that their agencies published."""

import polars as pl
import pytest
from support import close, crabstock, query, table, write

from crabstock.toolkit.survey import Category, Design, area_swept
from crabstock.toolkit.units import factor

HYBRID = """
    [sources.hauls]
    path = "${CRAB_DATA}/survey/ebs_hybrid_specimens/haul.csv"
    layout = "crabpack_haul"
    [sources.crab]
    path = "${CRAB_DATA}/survey/ebs_hybrid_specimens/specimen.csv"
    layout = "crabpack_specimen"
    [surveys.ebs]
    tows = "hauls"
    specimens = "crab"
    weight_at = "1mm"
    interval = "normal"
    #curve
    [indices.hybrid]
    survey = "ebs"
    [indices.hybrid.categories]
    small_male = { sex = "male", min_size_mm = 80, max_size_mm = 94 }
    legal_male = { sex = "male", min_size_mm = 80 }
    large_male = { sex = "male", min_size_mm = 95 }
    preferred_male = { sex = "male", min_size_mm = 101 }
    immature_female = { sex = "female", min_size_mm = 70, maturity = "immature" }
    mature_female = { sex = "female", min_size_mm = 70, maturity = "mature" }
"""


def build(folder, project):
    crabstock("build", "--project", write(folder, crabstock__toml=project))
    return query(folder, "FROM survey_index")


def test_st_matthew_tows_give_the_published_index(data):
    expected = pl.read_csv(data / "survey/smbkc_tows/expected.csv")
    found = table("survey", data / "survey/smbkc_tows/male_ge90.csv").filter(pl.col("year") >= 1978)
    assert found["year"].to_list() == expected["year"].to_list() == list(range(1978, 2019))
    close(found["biomass_t"], expected["biomass_t"], rel=5e-6)
    close(found["abundance"] / 1e6, expected["abundance_millions"], abs=0.0006)
    close(found["biomass_t"] * factor("t", "million_lb"), expected["biomass_million_lb"], abs=0.0006)
    close(found["abundance_cv", "biomass_cv"], expected["abundance_cv", "biomass_cv"], abs=0.0006)
    assert found["flags"].null_count() == 41


@pytest.mark.parametrize(("curve", "tolerance"), [("", 1e-9), ('length_weight = "hybrid"', 1e-6)])
def test_hybrid_specimens_give_crabpacks_output(data, tmp_path, curve, tolerance):
    expected = pl.read_csv(data / "survey/ebs_hybrid_specimens/expected.csv", infer_schema_length=None)
    found = build(tmp_path, HYBRID.replace("#curve", curve))
    both = expected.join(found, left_on=["YEAR", "CATEGORY"], right_on=["year", "category"])
    assert both.height == found.height == 270
    zeros = both.filter(pl.col("abundance") == 0)  # crabpack prints a CV of 0 for these; we print none
    assert zeros.height == zeros["abundance_cv"].null_count() == (zeros["flags"] == "no_crab").sum() == 9
    both = both.fill_null(0)
    close(both["abundance", "abundance_cv"], both["ABUNDANCE", "ABUNDANCE_CV"], rel=1e-9)
    close(1.96 * both["abundance_se"], both["ABUNDANCE_CI"], rel=1e-9)
    close(both["biomass_t", "biomass_cv"], both["BIOMASS_MT", "BIOMASS_MT_CV"], rel=tolerance)


def test_the_quick_command_recognises_crabpack_files(data):
    folder = data / "survey/ebs_hybrid_specimens"
    expected = pl.read_csv(folder / "expected.csv", infer_schema_length=None).filter(CATEGORY="large_male").sort("YEAR")
    arguments = [
        "survey",
        folder / "haul.csv",
        "--specimens",
        folder / "specimen.csv",
        "--sex",
        "male",
        "--min-size",
        95,
    ]
    close(table(*arguments, "--weight-at", "1mm")["biomass_t"], expected["BIOMASS_MT"], rel=1e-9)
    ratio = (table(*arguments)["biomass_t"] / expected["BIOMASS_MT"]).drop_nans()
    assert ratio.min() > 1 - 1e-9 and 1.01 < ratio.max() < 1.02


def test_norton_sound(data, tmp_path):
    found = build(
        tmp_path,
        """
        [sources.hauls]
        path = "${CRAB_DATA}/nsrkc/trawl_tows/hauls/*.csv"
        layout = "norton_sound_haul"
        corrections = [{ where.Long_Deg_Start = 465, set.Long_Deg_Start = 165, reason = "a slip of the key" }]
        [sources.crab]
        path = "${CRAB_DATA}/nsrkc/trawl_tows/crab/*.csv"
        layout = "norton_sound_crab"
        [sources.stations]
        path = "${CRAB_DATA}/nsrkc/trawl_tows/station.csv"
        layout = "norton_sound_station"
        [surveys.adfg]
        tows = "hauls"
        specimens = "crab"
        strata = "stations"
        district = "S"
        expand_by = "station"
        [indices.males]
        survey = "adfg"
        sex = "male"
        min_size_mm = 64
        """,
    )
    expected = pl.read_csv(data / "nsrkc/trawl_tows/expected.csv")
    assert found["n_stations"].to_list() == expected["stations"].to_list()
    close(found["abundance"] / 1000, expected["recomputed_thousand"], abs=0.00051)
    close(found["abundance_cv"], expected["recomputed_cv"], abs=0.00051)
    exact = expected["exact"] == 1
    assert exact.sum() == 7
    close(found.filter(exact)["abundance"] / 1000, expected.filter(exact)["agency_thousand"], abs=0.00051)
    assert query(tmp_path, "SELECT line, old_value FROM corrections").rows() == [(31, 465)]


def test_lingcod_with_strata_from_limits_and_the_lognormal_median(data, tmp_path):
    found = build(
        tmp_path,
        """
        [layouts.west_coast]
        table = "tows"
        columns.tow_id = "Trawl_id"
        columns.year = "Year"
        columns.depth_m = "Depth_m"
        columns.latitude = "Latitude_dd"
        columns.area_swept_km2 = { from = "Area_swept_ha", unit = "ha" }
        columns.catch_kg = "total_catch_wt_kg"
        columns.catch_number = "total_catch_numbers"
        [layouts.limits]
        extends = "strata"
        columns = { min_depth_m = "depth_min_m", max_depth_m = "depth_max_m", min_latitude = "lat_min", max_latitude = "lat_max" }
        [layouts.cells]
        extends = "area_cells"
        columns = { min_latitude = "MIN_LAT_DD", max_latitude = "MAX_LAT_DD", area_km2 = { from = "AREA_HECTARES", unit = "ha" } }
        [sources]
        tows = { path = "${CRAB_DATA}/survey/us_west_coast_lingcod/catch.csv", layout = "west_coast" }
        strata = { path = "${CRAB_DATA}/survey/us_west_coast_lingcod/strata.csv", layout = "limits" }
        cells = { path = "${CRAB_DATA}/survey/us_west_coast_lingcod/cell_areas.csv", layout = "cells" }
        [surveys.combo]
        tows = "tows"
        strata = "strata"
        area_cells = "cells"
        [indices.lingcod]
        survey = "combo"
        """,
    )
    strata = query(tmp_path, "FROM survey_strata")
    california = strata.filter(year=2003, stratum="ca")
    ours = [
        round(found["biomass_median_t"][0], 2),
        california["n_tows"].item(),
        round(california["area_km2"].item(), 2),
        strata.filter(year=2003)["area_km2"].round().sum(),
        found["n_tows"].sum(),
        found["n_positive_tows"].sum(),
        strata.height,
        found.height,
    ]
    assert ours == pl.read_csv(data / "survey/us_west_coast_lingcod/expected.csv")["value"].to_list()


def test_ocean_perch_with_areas_from_a_lookup_and_the_bootstrap(data, tmp_path):
    found = build(
        tmp_path,
        """
        [layouts.dfo]
        extends = "tows"
        columns = { stratum = "grouping_code", distance_km = { from = "tow_length_m", unit = "m" }, net_width_m = "doorspread_m", catch_kg = "catch_weight" }
        [layouts.blocks]
        table = "strata"
        columns = { stratum = "grouping_code", stratum_area_km2 = "area_km2" }
        [sources]
        tows = { path = "${CRAB_DATA}/survey/bc_ocean_perch_2015/tows.csv", layout = "dfo" }
        strata = { path = "${CRAB_DATA}/survey/bc_ocean_perch_2015/strata_current.csv", layout = "blocks" }
        [surveys.qcs]
        tows = "tows"
        strata = "strata"
        bootstrap = 4000
        [indices.perch]
        survey = "qcs"
        """,
    )
    expected = pl.read_csv(data / "survey/bc_ocean_perch_2015/expected.csv")
    close(found["biomass_t"] * 1000, expected["biomass"], rel=0.01)
    close(found["biomass_cv"], expected["cv_design"], abs=0.005)
    # The agency's limits come from its own random draws, so they agree only to sampling error.
    close(
        found["biomass_bootstrap_lower_t", "biomass_bootstrap_upper_t"] * 1000, expected["lowerci", "upperci"], rel=0.05
    )
    assert found["abundance"].null_count() == 1


def test_retow_stations_match_the_assessment_and_count_for_females_only(data, tmp_path):
    write(
        tmp_path,
        crabstock__toml="""
        [sources]
        hauls = { path = "${CRAB_DATA}/survey/ebs_reference_tables/HAUL_NEWTIMESERIES.csv", layout = "nmfs_haul" }
        strata = { path = "${CRAB_DATA}/survey/ebs_reference_tables/strata_rkc_newtimeseries.csv", layout = "nmfs_strata" }
        crab = { path = "crab.csv", layout = "specimens" }
        [surveys.bristol_bay]
        tows = "hauls"
        specimens = "crab"
        strata = "strata"
        district = "Bristol Bay"
        [indices.rkc]
        survey = "bristol_bay"
        categories = { male.sex = "male", female.sex = "female" }
        """,
        crab__csv="tow_id,species,sex,sampling_factor\n2288,red_king,male,1\n",
    )
    crabstock("build", "--project", tmp_path)
    used = query(
        tmp_path,
        """SELECT category, t.year, count(*) AS n FROM survey_tows JOIN tows AS t USING (tow_id)
           WHERE tow_type = 'retow' GROUP BY ALL""",
    )
    assert set(used["category"]) == {"female"}
    expected = dict(pl.read_csv(data / "survey/ebs_reference_tables/expected.csv").rows()) | {2017: 20, 2021: 20}
    assert dict(used["year", "n"].rows()) == expected
    only_retowed = query(tmp_path, "SELECT category FROM survey_tows WHERE year = 2000 AND station = 'E-11'")
    assert only_retowed["category"].to_list() == ["female"]


def test_polygons_put_the_2018_tows_in_their_own_strata(data, tmp_path):
    found = build(
        tmp_path,
        """
        sources.tows = { path = "${CRAB_DATA}/survey/smbkc_tows/male_ge90.csv", layout = "nmfs_catch_by_tow" }
        indices.males.survey = "nmfs"
        [surveys.nmfs]
        tows = "tows"
        years = 2018
        polygons = { path = "${CRAB_DATA}/survey/maps/all_crab_from_akgfmaps_grid.gpkg", name_column = "STRATUM", where.STOCK = "St. Matthew BKC" }
        """,
    )
    pairs = query(tmp_path, "SELECT DISTINCT s.stratum, t.stratum AS own FROM survey_tows s JOIN tows t USING (tow_id)")
    assert found["n_tows"].item() == 56 and pairs.height == 2
    mtca = query(tmp_path, "SELECT area_km2 FROM survey_strata WHERE stratum LIKE '%MTCA%'").item()
    assert mtca * factor("km2", "nmi2") == pytest.approx(7235, abs=1)


def test_the_toolkit_alone_reproduces_a_year(data):
    tows = pl.read_csv(data / "survey/smbkc_tows/male_ge90.csv", infer_schema_length=None).filter(SURVEY_YEAR=2018)
    tows = tows.select(
        year="SURVEY_YEAR",
        stratum="STRATUM_NAME",
        stratum_area_km2=pl.col("TOTAL_AREA") * factor("nmi2", "km2"),
        area_swept_km2=pl.col("DISTANCE_FISHED") * pl.col("NET_WIDTH") / 1000,
        catch_kg=pl.col("CRAB_GM") / 1000,
    )
    index = area_swept(tows, category=Category(sex="male"), design=Design())
    assert index.stock["biomass_t"].item() == pytest.approx(1730.74, abs=0.005)
