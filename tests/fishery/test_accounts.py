"""Catch accounting and pot surveys on cases small enough to work by hand, read from ADF&G's layouts."""

from datetime import date
from textwrap import dedent
from types import SimpleNamespace

import polars as pl
import pytest
from support import close, crabstock, edit, query, table, write

from crabstock.toolkit.errors import InputError
from crabstock.toolkit.fishery.codes import assign_fisheries
from crabstock.toolkit.pot_survey import pot_cpue
from crabstock.toolkit.survey import Biology, Category
from crabstock.warehouse.dates import to_date
from crabstock.warehouse.pipeline import Pipeline
from crabstock.warehouse.project import load_project
from crabstock.warehouse.references import DataReference, from_project
from crabstock.warehouse.steps.fisheries import Preparation

POTS = """
fishery,trip,adfg,sampdate,spn,statarea,depth,soaktime,gearcode,biotwine_ok,spcode,female,sublegal,tot_legal,msr_pot
TR17,1,11,10/20/2017,1,615700,40,48,6,Y,921,2,4,10,Y
TR17,1,11,10/20/2017,1,615700,40,48,6,Y,931,50,50,50,Y
TR17,2,12,1/5/2018,1,-9,-9,48,6,-,921,0,0,0,N
TR17,2,12,1/5/2018,2,615700,40,48,6,n,921,90,90,90,Y
XR17,3,13,9/9/9999,1,615700,40,48,6,y,921,0,2,20,Y
QT17,4,14,2/1/2018,1,615700,40,48,6,Y,921,1,0,1,N
"""
CRAB = """
fishery,trip,adfg,sampdate,spn,statarea,spcode,sex,size,legal,shell
TR17,1,11,10/20/2017,1,615700,921,1,100,0,9
TR17,1,11,10/20/2017,1,615700,921,1,140,-9,3
TR17,1,11,10/20/2017,1,615700,921,1,130,2,2
TR17,1,11,10/20/2017,1,615700,921,2,50,-7,2
TR17,2,12,1/5/2018,2,615700,921,1,400,1,2
XR17,3,13,9/9/9999,1,615700,921,1,180,1,2
"""
TICKETS = """
fishery,stat_area,dir_live_n,dir_live_lb,dir_deadloss_n,dir_deadloss_lb,inc_live_n,inc_live_lb,pots
TR17,615700,4000,10000,100,1000,10,100,1000
XR17,615700,900,9000,0,0,0,0,50
TT17,615700,77777,77777,0,0,0,0,200
TR18,615700,500,2000,0,0,0,0,100
"""
PROJECT = """
sources.pots = { path = "pots.csv", layout = "adfg_pot_summary" }
sources.crab = { path = "crab.csv", layout = "adfg_crab_dump" }
sources.dock = { path = "dock.csv", layout = "adfg_dockside" }
sources.tickets = { path = "tickets.csv", layout = "adfg_ticket_summary" }
sources.trawl = { path = "trawl.csv", layout = "groundfish_by_gear" }
catch_compositions.pooled = { fishery = "f", part = "retained", size_edges_mm = [130, 150, 160] }
catch_compositions.weighted = { fishery = "f", part = "retained", size_edges_mm = [130, 150, 160], weight_by = "subfishery" }
catch_compositions.total = { fishery = "f", part = "total", size_edges_mm = [100, 135, 150], plus_group = false, by = ["shell"] }
[fisheries.f]
pots = "pots"
crab = "crab"
dockside = "dock"
tickets = "tickets"
groundfish = "trawl"
species = "red_king"
directed = "TR"
incidental_to = "TT"
handling_mortality = { TR = 0.2, TT = 0.25, trawl = 0.8 }
length_weight = [{ a = 20, b = 1 }]
legal_size_mm = { "-2016" = 150, "2017-" = 135 }
mean_weight_kg = { female = 0.5, legal_male = 2 }
"""
LB = 0.00045359237


@pytest.fixture
def project(tmp_path):
    return write(
        tmp_path,
        crabstock__toml=PROJECT,
        pots__csv=POTS,
        crab__csv=CRAB,
        tickets__csv=TICKETS,
        dock__csv="fishery,adfg,sampdate,size,legal,shell,numcrab\nTR17,11,11/1/2017,140,1,2,10\nXR17,13,11/1/2017,170,1,2,30\n",
        trawl__csv="date,gear,weight_kg\n2018-06-30,Trawl,1500\n2017-07-01,trawl,500\n2018-07-01,trawl,250\n",
    )


def built(project, settings=""):
    write(project, crabstock__toml=PROJECT + settings)
    return crabstock("build", "--project", project).stderr


def test_one_year_by_hand(project):
    said = built(project)
    # Sublegal: 2 a pot x 1000 + 2 x 50, of 2 kg. Legal: 5 x 1000 + 20 x 50, of 3 kg. Females: 1000 of 1 kg.
    total, retained = 2100 * 0.002 + 6000 * 0.003, 20_000 * LB
    row = query(project, "FROM discards WHERE year = 2017").row(0, named=True)
    expected = {
        "total_number": 8100,
        "total_t": total,
        "retained_t": retained,
        "deadloss_t": 1000 * LB,
        "discarded_number": 3100,
        "discard_mortality_t": 0.2 * (total - retained),
        "legal_discard_rate": 1 / 6,
        "direct_discard_rate": 0.5,
        "direct_discarded_t": 4.2 + 9,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    # The Tanner fishery: 200 females of 0.5 kg and 200 legal males of 2 kg, of which 100 lb were kept.
    tanner, trawl = 100 * LB + 0.25 * (0.4 - 100 * LB + 0.1), 0.8 * 2
    dead = query(project, "FROM dead_catch")
    close(dead["dead_t"], [retained + 0.2 * (total - retained + 1) + tanner + trawl, 2000 * LB + 0.2], rel=1e-9)
    assert dead["complete"].to_list() == [True, False]
    assert query(project, "SELECT total_t, flags FROM discards WHERE year = 2018").row(0) == (None, "no_sampled_pots")
    assert "1 pots are marked unusable" in said and "TR 2018: no pot was sampled" in said
    close(query(project, "SELECT coverage FROM observer_coverage")["coverage"], [3 / 1050, 1 / 200, 0], rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "column", "expected"),
    [
        ('expansion = "pooled"', "legal_number", 10 * 1050),
        ('discards_by = "direct_rate"', "discarded_t", 13.2),
        ('adjustments = [{ year = 2017, pot_lifts = 100, reason = "a late ticket" }]', "legal_number", 6500),
        (
            'adjustments = [{ year = 2017, retained_t = 20, reason = "a late ticket" }]',
            "discarded_t",
            2.2 - 20_000 * LB,
        ),
        ('adjustments = [{ year = 2017, retained_t = 20, reason = "a late ticket" }]', "discard_mortality_t", 0),
    ],
)
def test_settings(project, settings, column, expected):
    built(project, settings)
    assert query(project, f"SELECT {column} FROM discards WHERE year = 2017").item() == pytest.approx(expected)


def test_compositions(project):
    built(project)
    found = query(project, "FROM catch_compositions")
    close(found.filter(name="pooled")["proportion"], [0.25, 0.75])
    close(found.filter(name="weighted")["proportion"], [4100 / 5000, 900 / 5000], rel=1e-9)
    close(found.filter(name="total")["proportion"], [2 / 3, 0, 0, 1 / 3], rel=1e-9)


def test_zero_effort_gives_no_catch_rather_than_none_caught(project):
    edit(project / "tickets.csv", "0,0,200", "0,0,0")
    built(project)
    assert query(project, "SELECT DISTINCT total_t, flags FROM fishery_catch WHERE fishery = 'TT'").rows() == [
        (None, "no_effort")
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("crabstock.toml", "TT = 0.25", "TT = 0.25, QO = 0.3", "unknown fishery 'QO'"),
        ("crabstock.toml", "TR = 0.2,", "", "needs a rate for the fishery 'TR'"),
        ("crabstock.toml", 'species = "red_king"', "", "several species (red_king, tanner)"),
        ("crab.csv", "XR17,3", "XR17,9", "line 7, column fishery + trip + adfg + spn: this crab's pot is not in"),
        ("pots.csv", "2/1/2018", "31/1/2018", "line 7, column sampdate: '31/1/2018' is not a date"),
        ("tickets.csv", "TR18,615700", "TR17,Total", "line 5: a row of totals"),
        ("pots.csv", "2/1/2018,1,615700", "2/1/2018,1,east", "line 7: the area 'east' should be a number"),
        ("tickets.csv", "TR18", "TR", "tickets.csv, line 5: has no year"),
        (
            "trawl.csv",
            "2018-06-30",
            "06/05/2018",
            "column date: dates such as '06/05/2018' can be read in two ways; set date_order",
        ),
    ],
)
def test_faults(project, file, old, new, said):
    edit(project / file, old, new)
    assert said in crabstock("build", "--project", project, status=2).stderr


def test_the_command_agrees_with_the_build(project):
    command = ["discards", project / "pots.csv", "--retained", project / "tickets.csv", "--species", "red_king"]
    assert "several fisheries (TR, TT)" in crabstock(*command, status=2).stderr
    assert table(*command, "--fishery", "TR").filter(year=2017)["discarded_number"].item() == 3100


def test_stated_mean_weights_give_tonnes(project):
    weights = ["--mean-weight", "legal_male=3", "--mean-weight", "sublegal_male=1"]
    files = [project / "pots.csv", "--retained", project / "tickets.csv"]
    close(
        table("discards", *files, "--species", "red_king", "--fishery", "TR", *weights)["total_t"][0], 20.1, rel=1e-12
    )


def test_what_a_model_is_given(project):
    survey = """
    sources.sp = { path = "sp.csv", layout = "survey_pots" }
    sources.sc = { path = "sc.csv", layout = "pot_specimens" }
    pot_surveys.s = { pots = "sp", specimens = "sc" }
    """
    write(
        project,
        crabstock__toml=dedent(survey) + PROJECT,
        sp__csv="pot_id,date,usable\n1,2017-06-01,\n2,2017-06-01,yes\n3,2017-06-01,no\n",
        sc__csv="pot_id,stage,sampling_factor,weight_g\n1,recruit,6,2000\n2,recruit,2,2000\n2,other,1,5\n3,recruit,9,5\n",
    )
    pipeline = Pipeline(load_project(project))

    def given(section, unit, sexes=1, sex=None, **reference):
        series = SimpleNamespace(unit=unit, part="total", sex=sex, shell=None, maturity=None)
        return from_project(pipeline, DataReference(**reference), section, series, SimpleNamespace(sexes=sexes))

    close(
        given("indices", "relative_biomass", pot_survey="s", category="recruit").select("value", "cv"),
        [[8, 0.5]],
        rel=1e-12,
    )
    for sexes, sex, thousands in ((1, None, 8.1), (2, None, 9.1), (2, "female", 1)):
        assert given("catches", "thousand_crab", sexes, sex, catch="f")["value"].to_list() == [
            pytest.approx(thousands),
            None,
        ]
    assert given("catches", "kg", catch="f", code="trawl").rows() == [(2017, 2000, None), (2018, 250, None)]
    with pytest.raises(InputError, match="not an abundance"):
        given("indices", "crab", pot_survey="s", category="recruit")


def test_codes_and_crab_years():
    cases = [
        ("CR98", None, None, "TR", 1998),
        ("tr17", date(2018, 7, 1), None, "TR", 2018),
        ("QO05o", None, None, "QO", 2004),
        ("QO05r", None, None, "QO", 2005),
        ("CO04", None, None, "QO", 2003),
        ("QB12", date(2012, 2, 1), None, "QB", 2012),
        ("TT15", None, "665700", "QT", 2015),
        ("TT15", None, "665,700", "QT", 2015),
        ("EI15", None, "660000", "TT", 2015),
        ("QT15", None, None, "QT", 2015),
    ]
    rows = pl.DataFrame([case[:3] for case in cases], ["fishery", "date", "area"], orient="row")
    assert assign_fisheries(rows, Preparation().codes).select("fishery", "year").rows() == [case[3:] for case in cases]
    assert assign_fisheries(rows, Preparation(codes={"merge": {}}).codes)["fishery"][0] == "CR"


@pytest.mark.parametrize(
    "text",
    [
        "2017-10-25",
        "2017/10/25 14:30:00",
        "2017-10-25T01:02:03Z",
        "20171025",
        "10/25/2017",
        "25.10.2017",
        "10/25/17 2:30 PM",
        "25-Oct-17",
        "25OCT2017",
        "October 25th, 2017",
        "Wed, 25 Oct 2017",
        "43033",
    ],
)
def test_date_spellings(text):
    assert to_date(pl.Series([text, None]), None).to_list() == [date(2017, 10, 25), None]


def test_a_column_settles_the_order_of_its_dates():
    assert to_date(pl.Series(["1/2/99", "13/2/99"]), None)[0] == date(1999, 2, 1)
    assert to_date(pl.Series(["1/2/99", "2/30/99", "soon"]), "mdy").to_list() == [date(1999, 1, 2), None, None]
    for unclear in (["1/2/1999"], ["25/10/17"], ["13/1/2017", "1/13/2017"]):
        with pytest.raises(InputError, match="date_order"):
            to_date(pl.Series(unclear), None)


def test_a_stratified_pot_survey_by_hand():
    pots = pl.DataFrame({"pot_id": list("12345"), "year": 2020, "stratum": list("aabbb")})
    crab = pl.DataFrame(
        {
            "pot_id": list("112345"),
            "sex": "male",
            "size_mm": [140, 180, 150, 150, 120, None],
            "shell_condition": [4, 4, 3, 4, 3, None],
            "sampling_factor": [1, 3, 1, 3, 2, 0],
        }
    )
    strata = pl.DataFrame({"stratum": list("abc"), "stratum_area_km2": [1.0, 3, 5]})
    stages = {"post_recruit": [Category(min_size_mm=170), Category(min_size_mm=138, shell="old")]}
    result = pot_cpue(pots, crab, stages, strata, Biology(shell_groups={"new": [3], "old": [4]}))
    # The pots hold 4, 0 and 3, 0, 0, and stand for 1/8, 1/8 and 1/4, 1/4, 1/4 of the sampled area.
    agency = ((16 / 8 + 9 / 4 - 1.25**2) / 4) ** 0.5
    close(result.index.select("cpue", "se", "agency_se").row(0), [1.25, (4 / 16 + 9 / 16) ** 0.5, agency], rel=1e-12)
    assert result.index["flags"].item() == "unsampled_stratum" and not result.notes
    with pytest.raises(InputError, match="the stratum 'b' has no area"):
        pot_cpue(pots, crab, stages, strata.head(1))
