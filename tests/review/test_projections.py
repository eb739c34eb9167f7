"""Projections against GMACS and against the advice, and the analyses of a fit as a project stores them."""

import shutil

import polars as pl
import pytest
from support import ROOT, TEMPLATES, assessment, close, crabstock, edit, query, table

from crabstock.toolkit.projection.run import project
from crabstock.toolkit.projection.settings import Projection
from crabstock.warehouse.gmacs.data_file import read_data_file
from crabstock.warehouse.gmacs.tokens import Tokens

ST_MATTHEW = TEMPLATES / "st-matthew/model.toml"
STATE = 'advice.state = { indicator = "legal_biomass", unit = "t", steps = [[1500, 0.1]], of = "legal_biomass" }'


@pytest.mark.parametrize("name", ["bbrkc_2025", "snow_2023"])
def test_gmacs_projections(data, tmp_path, name):
    folder = data / "gmacs" / name
    files = shutil.copytree(folder / "input", tmp_path / "input", copy_function=shutil.copyfile)
    arguments = ["project", files / "gmacs.dat", "--at", folder / "output/gmacs.par"]
    assert "State harvest rule is not implemented" in crabstock(*arguments, status=2).stderr
    shutil.copyfile(folder / "projection/constant_recruitment.prj", next(files.glob("*.prj")))
    found, expected = table(*arguments), pl.read_csv(folder / "expected/projection.csv")
    assert found["year"].to_list() == expected["year"].to_list()
    columns = ["mmb", "retained_catch", "total_dead_catch", "ofl", "abc"]
    close(found[columns], expected[columns], rel=1e-4, abs=1e-5)  # GMACS's "no fishing" is an F of 1e-10


@pytest.fixture(scope="module")
def run():
    model = assessment(ST_MATTHEW, STATE)
    base = model.fit()
    return lambda **settings: project(model, base, Projection(**settings)).tables, model.describe(base)


def test_each_strategy_does_what_it_says(run):
    projected, fit = run
    strategies = {rule: rule for rule in ("no_fishing", "bycatch", "federal", "abc", "state")}
    strategies |= {"half": {"rule": "abc", "share": 0.5}, "capped": {"rule": "constant_f", "f": 1, "cap_at_abc": True}}
    series = projected(strategies=strategies, start="estimate", recruitment="constant", replicates=1, to=2217)["series"]
    of = {name: series.filter(strategy=name) for name in strategies}
    close(
        of["federal"]["mmb", "total_dead_catch", "abc", "directed_f"].row(0),
        [fit.value(q) for q in ("mmb", "ofl", "abc", "f_ofl")],
        rel=1e-9,
    )
    close(of["no_fishing"]["mmb"][-1], fit.value("b0"), rel=1e-9)
    assert (
        of["no_fishing"]["total_dead_catch"].max()
        == of["bycatch"]["retained_catch"].max()
        == 0
        < of["bycatch"]["total_dead_catch"].min()
    )
    for name, share in {"abc": 1, "half": 0.5, "capped": 1}.items():
        close(of[name]["total_dead_catch"], share * of[name]["abc"], rel=1e-4)
    assert (
        of["state"]["retained_catch"][0] == 0 < of["state"]["retained_catch"][-1]
        and fit.series["legal_biomass"][-1] < 1500
    )


def test_strategies_share_random_numbers_and_rebuilding_follows_the_fishing(run):
    strategies = {"none": "no_fishing", "zero": {"rule": "constant_f", "f": 0, "bycatch": False}, "federal": "federal"}
    targets = {"bmsy": {}, "far": {"biomass": 6000}, "never": {"biomass": 1e6}}
    tables = run[0](strategies=strategies, targets=targets, replicates=300, to=2060, generation_years=14)
    assert (
        tables["series"]
        .filter(strategy="none")
        .drop("strategy")
        .equals(tables["series"].filter(strategy="zero").drop("strategy"))
    )
    first = tables["series"].row(0, named=True)
    assert (first["mmb_p95"] - first["mmb_p05"]) / 3.29 == pytest.approx(run[1].series["mmb_se"][-1], rel=0.15)
    times = {(strategy, target): row for _, strategy, target, _, *row in tables["times"].rows()}
    (unfished, t_min, t_max), late = times["none", "bmsy"], times["none", "far"]
    assert unfished == t_min <= 2028 == t_max and (times["federal", "bmsy"][0] or 2061) > unfished
    assert late[1] > 2028 and late[2] == late[1] + 14 and times["none", "never"] == [None] * 3
    assert (tables["rebuilding"]["p_rebuilt"] >= tables["rebuilding"]["p_above"]).all()


def test_resampled_mortality_and_stock_recruit_curves(run):
    def last_mmb(**settings):
        return run[0](strategies={"none": "no_fishing"}, replicates=200, to=2050, **settings)["series"].filter(
            year=2050
        )["mmb"]

    usual, with_1998 = last_mmb(mortality_years=[[2000, 2017], [1997, 1999]]).sort(descending=True)
    assert with_1998 < 0.6 * usual and usual == pytest.approx(last_mmb()[0])
    assert 0.4 * usual < last_mmb(recruitment="beverton-holt", lag=7)[0] < 1.5 * usual


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--recruitment-years", "1960-2000"], "should lie within 1978-2018"),
        (["--to", 2000], "after the advice year"),
        (["--strategy", "state"], "needs [advice.state]"),
        (["--strategy", "closed"], "should be 'no_fishing'"),
        (["--recruitment", "ricker"], "lag goes with"),
    ],
)
def test_a_faulty_projection_is_explained(options, said):
    assert said in crabstock("project", ST_MATTHEW, *options, status=2).stderr


def test_a_fit_can_take_its_years_from_a_break(demo_copy):
    best = query(demo_copy, "FROM breakpoints WHERE name = 'simulated' AND model = 'ricker' AND best").row(
        0, named=True
    )
    since = (
        f"SELECT avg(mmb_t) FROM fit_series WHERE name = 'simulated' AND year BETWEEN {best['break_year']} + 5 AND 2024"
    )
    assert best["bmsy_t"] == pytest.approx(query(demo_copy, since).item())
    entry = '[fits.recent]\nmodel = "simulated-fishery/model.toml"\nregime_from = "simulated"\n'
    edit(demo_copy / "crabstock.toml", "[fits.st_matthew]", f"{entry}[fits.st_matthew]")
    crabstock("build", "--project", demo_copy)
    fits = query(demo_copy, "SELECT bmsy_t, ofl_t FROM fits WHERE name IN ('recent', 'simulated') ORDER BY name")
    close(fits.row(0), [best["bmsy_t"], best["ofl_t"]], rel=1e-6)
    assert fits["bmsy_t"][0] < 0.9 * fits["bmsy_t"][1]


def test_management_performance(demo_copy):
    entry = """[management.past]
    unit = "kt"
    fit = "st_matthew"
    years = [{ year = 2014, ofl = 0.01, msst = 0.1 }, { year = 2015, ofl = 1, dead = 0.5, mmb = 1, msst = 2 }, { year = 2016 }]
    assessments.2016 = { first_year = 2014, mmb = [2, 3] }\n"""
    edit(demo_copy / "crabstock.toml", "[fits.st_matthew]", f"{entry}[fits.st_matthew]")
    crabstock("build", "--project", demo_copy)
    rows = query(
        demo_copy,
        "SELECT year, catch_source, overfishing, overfished, dead_t FROM management_performance WHERE name = 'past'",
    )
    assert rows.drop("dead_t").rows() == [
        (2014, "fit", True, False),
        (2015, "listed", False, True),
        (2016, "fit", None, None),
    ]
    assert rows["dead_t"][0] == pytest.approx(69_109 * 0.00182, rel=0.08)  # that year's crab, at about their weight
    past = query(demo_copy, "SELECT mmb_t, current_mmb_t, difference FROM past_assessments WHERE name = 'past'")
    close(past["mmb_t"], [2000, 3000])
    close(past["current_mmb_t"] * (1 + past["difference"]), past["mmb_t"], rel=1e-12)


def test_exported_blocks_are_a_gmacs_data_file(demo, tmp_path):
    fleets = [
        f"--fleet={place}" for place in ("ZR=1:2", "simulated_total=1:2", "simulated_males=2:1", "simulated_sizes=2:1")
    ]
    crabstock(
        "export",
        "--project",
        demo,
        "--format",
        "gmacs",
        "--output",
        tmp_path / "blocks.dat",
        "--min-vessels",
        0,
        *fleets,
    )
    head = "1995 2024 2 2 2 1 1 8 2 2 2 1  8 8  80 90 100 110 120 130 140 150 160  1 0.5 0.5  pot trawl  1 1\n"
    (tmp_path / "whole.dat").write_text(head + (tmp_path / "blocks.dat").read_text() + "0 0 0 0 9999")
    read = read_data_file(Tokens(tmp_path / "whole.dat"))
    assert [(rows[0]["sex"], rows[0]["type"], rows[0]["season"]) for rows in read.catches] == [
        (1, 1, 2),
        (1, 0, 2),
        (2, 2, 2),
    ]
    close(
        [row["value"] for row in read.catches[0]],
        query(demo, "SELECT retained_t FROM discards WHERE retained_t > 0")["retained_t"],
        rel=1e-9,
    )
    close(
        [row["value"] for row in read.indices],
        query(demo, "SELECT biomass_t FROM survey_index WHERE name = 'simulated_males'")["biomass_t"],
        rel=1e-9,
    )
    close([sum(row["values"]) for rows in read.compositions for row in rows], 1, rel=1e-8)
    assert len(read.compositions) == 2
    assert (
        "all seasons are 1" in crabstock("export", "--project", demo, "--format", "gmacs", "--output", tmp_path).stderr
    )


def test_the_snow_crab_grid(data, tmp_path):
    """With a twentieth of the example's replicates; benchmarks/app.py builds it whole."""
    ignore = shutil.ignore_patterns(".crabstock")
    project = shutil.copytree(ROOT / "examples/snow-crab-rebuilding", tmp_path / "snow", ignore=ignore)
    settings = project / "crabstock.toml"
    settings.write_text(settings.read_text().replace("replicates = 2000", "replicates = 100"))
    crabstock("build", "--project", project)
    times = query(project, "FROM projection_times").with_columns(pl.col("rebuilt_year").fill_null(2041))
    assert times.height == 3 * 4 * 5 * 3
    by_strategy = times.pivot("strategy", index=["name", "scenario", "target"], values="rebuilt_year")
    assert by_strategy.select(
        (pl.col("no_fishing") <= pl.col("state")).all(), (pl.col("state") <= pl.col("abc")).all().alias("abc")
    ).row(0) == (True, True)
