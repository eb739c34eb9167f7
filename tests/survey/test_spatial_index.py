"""The spatial index from tows to tables: real data, simulated truth, and awkward input."""

import geopandas
import numpy as np
import polars as pl
import pytest
import shapely
from support import close, crabstock, edit, query, table, write

from crabstock.toolkit.errors import InputError
from crabstock.toolkit.spatial import SpatialModel, spatial_index
from crabstock.toolkit.survey import Design

QUICK = {"knots": 25, "cells": 300}
YEARS = [2001, 2002, 2003, 2005, 2006]
SIDE_KM = 100


def density(east, north, year):
    """A patch that moves 8 km east each year, in crab per km2."""
    return 5 + 400 * np.exp(-((east - 30 - 8 * (year - 2001)) ** 2 + (north - 50) ** 2) / (2 * 20**2))


def survey(longitude=-170.0):
    """Stations on a square of 100 km, whose middle lies on `longitude`."""
    random, rows = np.random.default_rng(1), []
    for year in YEARS:
        for station, (east, north) in enumerate((np.mgrid[0:8, 0:8].reshape(2, -1).T + 0.5) * SIDE_KM / 8):
            latitude = 57 + (north - 50) / 111.35
            own = longitude + (east - 50) / (111.58 * np.cos(np.radians(latitude)))
            caught = random.poisson(0.05 * density(east, north, year) * random.gamma(8, 1 / 8))
            rows.append(
                (year, f"s{station}", "west" if east < 50 else "east", latitude, (own + 180) % 360 - 180, caught)
            )
    tows = pl.DataFrame(rows, ["year", "station", "stratum", "latitude", "longitude", "catch_number"], orient="row")
    return tows.with_columns(area_swept_km2=0.05, stratum_area_km2=SIDE_KM**2 / 2)


def index(tows, **settings):
    return spatial_index(tows, model=SpatialModel(**QUICK | settings))


@pytest.fixture(scope="module")
def base():
    return index(survey())


def test_st_matthew_follows_the_published_vast_index(data, built):
    project = built("st-matthew")
    ours = query(project, "FROM survey_index WHERE name = 'nmfs_spatial' AND year >= 1978")
    theirs = pl.read_csv(data / "smbkc_2018/index_vast.csv").filter(pl.col("year") >= 1978)
    assert ours["year"].to_list() == theirs["year"].to_list() == list(range(1978, 2019))
    assert np.log(ours["biomass_t"] / theirs["value"]).std(ddof=0) <= 0.12
    fitted = query(project, "FROM fit_observations WHERE name = 'spatial' AND series = 'nmfs_trawl' AND kind = 'index'")
    close(fitted["observed"], ours["biomass_t"], rel=1e-9)


def test_a_moving_patch_is_measured_and_followed(base):
    east, north = np.mgrid[0:100, 0:100] + 0.5
    truth = np.array([density(east, north, year) for year in YEARS])
    totals, stock, where = truth.sum(axis=(1, 2)), base.stock.filter(~pl.col("interpolated")), base.distribution
    assert base.converged and (np.abs(stock["abundance"] - totals) < 2 * stock["abundance_se"]).all()
    assert (stock["abundance_cv"] < base.design_based.stock["abundance_cv"]).all()
    centre = (truth * east).sum(axis=(1, 2)) / totals - 50
    assert (np.abs(where["east_km"] - centre) < 3 * where["east_se_km"]).all() and where["east_se_km"].max() < 3
    close(where["occupied_km2"], totals**2 / (truth**2).sum(axis=(1, 2)), rel=0.2)
    seen = base.residuals
    assert abs(seen["residual"].mean()) < 0.15 and 0.85 < seen["residual"].std() < 1.15
    assert (seen["log_score"] - seen["log_score_without_fields"]).mean() > 0.3
    assert (index(survey(), bias_correction=False).stock["abundance"] < base.stock["abundance"]).all()


def test_cells_add_up_to_strata_and_strata_to_the_stock(base):
    cells = base.density.group_by("year", "stratum").agg(pl.col("density_per_km2").dot("area_km2"), pl.sum("area_km2"))
    close(cells.sort("year", "stratum")["density_per_km2", "area_km2"], base.strata["abundance", "area_km2"], rel=1e-9)
    years = base.strata.group_by("year", maintain_order=True).agg(pl.sum("abundance"))
    close(years["abundance"], base.stock.filter(~pl.col("interpolated"))["abundance"], rel=1e-9)
    close(index(survey(), cells=1500).stock["abundance"], base.stock["abundance"], rel=0.02)


def test_a_year_without_a_survey_is_interpolated_and_marked(base):
    before, gap, after = base.stock.filter(pl.col("year").is_between(2003, 2005)).to_dicts()
    assert (gap["interpolated"], gap["flags"], gap["n_tows"]) == (True, "interpolated", 0)
    assert gap["abundance"] == pytest.approx((before["abundance"] + after["abundance"]) / 2)
    assert gap["abundance_se"] > np.hypot(before["abundance_se"], after["abundance_se"]) / 2
    assert 2004 not in base.density["year"]


def test_neither_180_degrees_nor_the_projections_unit_changes_the_index(base):
    across = survey(180.0)
    assert across["longitude"].min() < -179.8 and across["longitude"].max() > 179.8
    close(index(across).stock["abundance"], base.stock["abundance"], rel=0.005)
    metres = index(survey(), crs=base.fits["crs"][0].replace("units=km", "units=m"))
    close(metres.stock["abundance"], base.stock["abundance"], rel=1e-4)


def test_years_in_which_all_or_no_tows_caught_crab():
    year, caught = pl.col("year"), pl.col("catch_number")
    changed = pl.when(year == 2002).then(0).when(year == 2006).then(caught + 1).otherwise(caught)
    found = index(survey().with_columns(catch_number=changed), yearly_field="ar1")
    none, every = (found.stock.filter(year=own).row(0, named=True) for own in (2002, 2006))
    assert (none["abundance"], none["abundance_cv"], none["flags"]) == (0, None, "no_crab")
    assert every["flags"] == "all_positive" and 0 < every["abundance_cv"] < 0.2
    assert set(found.density.filter(year=2002)["density_per_km2"]) == {0}
    assert set(found.residuals.filter(year=2006)["encounter_probability"]) == {1}
    for frame in (found.stock, found.strata, found.density, found.distribution, found.residuals, found.parameters):
        assert not frame.select(pl.any_horizontal(pl.col(pl.Float64).is_finite().not_().any())).item()


def test_a_stratum_that_a_year_missed_is_predicted(base):
    found = index(survey().filter((pl.col("year") != 2003) | (pl.col("stratum") == "west")))
    (ours,), (full,) = (own.strata.filter(year=2003, stratum="east").to_dicts() for own in (found, base))
    assert ours["flag"] == "predicted_area" and ours["abundance_cv"] > full["abundance_cv"]
    assert abs(ours["abundance"] - full["abundance"]) < 2 * ours["abundance_se"]
    assert set(found.stock["area_km2"].round(6)) == {SIDE_KM**2}


def test_a_mesh_too_coarse_for_the_range_is_reported(base):
    ripples = (
        2 * ((pl.col("latitude") * 14).sin() + (pl.col("longitude") * 8).sin())
    ).exp()  # 50 km from crest to crest
    patchy = survey().with_columns((pl.col("catch_number") + 1) * ripples)
    assert any("raise knots" in note for note in index(patchy, knots=5).notes)
    assert not any("raise knots" in note for note in base.notes)


def test_a_retow_supplies_the_females_of_its_station(base):
    tows = survey().with_row_index("tow_id").with_columns(tow_type=pl.lit("standard"))
    again = tows.filter(year=2001).with_columns(pl.col("tow_id") + 1000, tow_type=pl.lit("retow"))
    half = pl.col("catch_number") / 2
    crab = pl.concat(
        own.filter(half > 0).select("tow_id", sex=pl.lit(sex), sampling_factor=half, size_mm=100.0)
        for own in (tows, again)
        for sex in ("male", "female")
    )
    found = spatial_index(pl.concat([tows, again]), crab, model=SpatialModel(**QUICK), design=Design(retows="females"))
    close(found.stock["abundance"], base.stock["abundance"], rel=1e-3)


def first(column, value):
    return pl.when(pl.int_range(pl.len()) == 0).then(value).otherwise(pl.col(column)).alias(column)


def test_a_tow_without_a_position_is_placed_at_its_station(base):
    found = index(survey().with_columns(first("latitude", None)))
    close(found.stock["abundance"], base.stock["abundance"], rel=1e-9)
    assert "1 tows have no position and are placed at their stations" in found.notes


@pytest.mark.parametrize(
    ("changes", "settings", "said"),
    [
        ([pl.col("longitude").alias("latitude"), pl.col("latitude").alias("longitude")], {}, "is it a longitude"),
        ([first("longitude", 170.7)], {}, "row 1, at .* km from the rest of its stratum"),
        ([first("latitude", None), first("station", pl.lit("new"))], {}, "row 1 has no position"),
        ([pl.lit(None).alias("latitude")], {}, "needs each tow's latitude and longitude"),
        ([pl.lit(0).alias("catch_number")], {}, "nothing to model"),
        ([(pl.col("station") == "s20").cast(int).alias("catch_number")], {}, "only 5 tows in 5 years"),
        ([], {"crs": "EPSG:32632"}, "distorts the map"),
        ([], {"crs": "EPSG:4326"}, "not a projection"),
        ([], {"crs": "Alaska"}, "not a known coordinate system|distorts"),
        ([], {"area_year": 2004}, "no survey in 2004"),
        ([], {"covariates": ["depth_m"]}, "at least three different values"),
        (
            [pl.when(pl.col("year") > 2001).then("latitude").alias("bottom_temperature_c")],
            {"covariates": ["bottom_temperature_c"]},
            "no tow of 2001 has a value",
        ),
    ],
)
def test_bad_input_is_named(changes, settings, said):
    with pytest.raises(InputError, match=said):
        index(survey().with_columns(changes), **settings)


PROJECT = """
sources.tows = { path = "tows.csv", layout = "tows" }
surveys.trawl = { tows = "tows" }
indices.model = { survey = "trawl", method = "spatial", spatial = { knots = 25, cells = 300 } }
"""


def test_a_fit_that_fails_has_the_same_tables_and_stops_a_build(base, tmp_path):
    """Depth tells exactly which tows caught crab, so its effect is infinite."""
    tows = survey().with_columns(depth_m=50 + 30 * (pl.col("catch_number") > 0) + pl.col("latitude"))
    found = index(tows, covariates=["depth_m"])
    assert not found.converged and found.stock.columns == base.stock.columns
    assert found.stock["abundance"].null_count() == 6 and found.stock["flags"].str.contains("not_converged").all()
    write(
        tmp_path,
        crabstock__toml=PROJECT.replace("knots", 'covariates = ["depth_m"], knots'),
        tows__csv=tows.write_csv(),
    )
    assert "In the encounter part" in crabstock("build", "--project", tmp_path, status=3).stderr
    failed = crabstock("survey", tmp_path / "tows.csv", "--method", "spatial", "--covariate", "depth_m", status=3)
    assert "Try fewer covariates" in failed.stderr and not failed.stdout


def test_the_command_a_project_and_polygons_agree(base, tmp_path):
    write(tmp_path, crabstock__toml=PROJECT, tows__csv=survey(180.0).write_csv())
    found = table("survey", tmp_path / "tows.csv", "--method", "spatial", "--knots", 25, "--cells", 300)
    crabstock("build", "--project", tmp_path)
    close(query(tmp_path, "FROM survey_index")["abundance"], found["abundance"], rel=1e-9)
    close(
        query(tmp_path, "FROM spatial_comparison")["design_abundance"], base.design_based.stock["abundance"], rel=1e-9
    )
    assert "for --method spatial only" in crabstock("survey", tmp_path / "tows.csv", "--knots", 9, status=2).stderr

    halves = [shapely.box(-50e3, -50e3, 0, 50e3), shapely.box(0, -50e3, 50e3, 50e3)]
    shapes = geopandas.GeoDataFrame(
        {"stratum": ["west", "east"]}, geometry=halves, crs="+proj=laea +lat_0=57 +lon_0=180"
    )
    shapes.to_file(tmp_path / "strata.gpkg")
    edit(tmp_path / "crabstock.toml", 'tows = "tows" }', 'tows = "tows", polygons.path = "strata.gpkg" }')
    crabstock("build", "--project", tmp_path)
    close(query(tmp_path, "FROM survey_index")["abundance"], found["abundance"], rel=0.02)


def test_a_model_leaves_out_interpolated_years_unless_it_asks(demo_copy):
    def years():
        return query(demo_copy, "FROM fit_observations WHERE name = 'simulated_spatial' AND kind = 'index'").filter(
            pl.col("observed").is_not_null(), series="trawl"
        )["year"]

    assert len(years()) == 30 and 2020 not in years()
    edit(
        demo_copy / "simulated-fishery/spatial.toml", '"simulated_spatial"', '"simulated_spatial", interpolated = true'
    )
    crabstock("build", "--project", demo_copy)
    assert 2020 in years()
