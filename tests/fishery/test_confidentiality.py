"""What an export withholds, and what it never shows."""

import re
import zipfile

import duckdb
import polars as pl
import pytest
from support import close, crabstock, edit, query, write

from crabstock.warehouse.confidential import released

PROJECT = """
sources.counts = { path = "counts.csv", layout = "catch_totals" }
sources.tickets = { path = "tickets.csv", layout = "tickets", bad_rows = "reject", corrections = [{ where.vessel = 48120, set.vessel = 48121, reason = "48120 was sold" }] }
cpue."=1+1" = { path = "records.csv", formula = "catch ~ year + vessel + area", family = "poisson" }
[fisheries.f]
totals = "counts"
tickets = "tickets"
directed = "TR"
handling_mortality = { TR = 0.2, TT = 0.25, QO = 0.3, QT = 0.3 }
adjustments = [{ year = 2000, retained_t = 1, reason = "a late ticket of 48121" }]
"""
CELLS = [
    (2000, "TR", 9, 50),
    (2000, "TT", 2, 7),
    (2000, "QO", 5, 3),
    (2000, "QT", 5, 0),
    (2001, "TR", 9, 50),
    (2001, "TT", 3, 7),
    (2002, "TR", 9, 50),
]
TICKETS = [
    (year, 48120 + n, f"Holder{n}")
    for year, fleet in ((2000, 3), (2001, 3), (2002, 2))
    for n in (0, *range(2, fleet + 1))
    for _ in range(3)
]


@pytest.fixture
def project(tmp_path):
    counts = [f"{y},{f},{n},{group},{t}" for y, f, n, t in CELLS for group in ("female", "sublegal_male", "legal_male")]
    tickets = [f"{year},{vessel},{holder},2" for year, vessel, holder in TICKETS]
    records = [
        f"{2000 + y},{48121 + v},{'ab'[v % 2 * (n > 0)]},{3 + y + v + n}"
        for y, fleet in enumerate([8, 7, 2, 9])
        for v in range(fleet)
        for n in range(2)
    ]
    write(
        tmp_path,
        crabstock__toml=PROJECT,
        counts__csv="\n".join(["year,fishery,n_vessels,crab_group,weight_t", *counts]),
        tickets__csv="\n".join(
            ["year,vessel,permit_holder,landed_t", *tickets, "48129,Holder9,2,", "2000,48128,Holder8,Holder8"]
        ),
        records__csv="\n".join(["year,vessel,area,catch", *records]),
    )
    return tmp_path


def exported(project, *options):
    crabstock("build", "--project", project)
    said = crabstock("export", "--project", project, "--output", project / "out", *options).stderr
    return said, lambda view: pl.read_csv(project / "out" / f"{view}.csv")


def test_small_cells_and_their_cover_are_withheld_everywhere(project):
    said, view = exported(project)
    # TT 2000 has two vessels, and QO covers it, since QT's zero would not. Two vessels landed in 2002.
    for name, column in (("fishery_catch", "total_t"), ("observer_catch", "weight_t")):
        hidden = view(name).filter(pl.col(column).is_null())
        assert set(hidden.select("year", "fishery", "flags").rows()) == {
            (2000, "TT", "withheld"),
            (2000, "QO", "withheld"),
            (2002, "TR", "withheld"),
        }
    close(view("dead_catch")["dead_t"].head(2), query(project, "FROM dead_catch")["dead_t"].head(2))
    assert view("dead_catch")["dead_t"][2] is None and view("discards")["retained_t"].to_list() == [19, 18, None]
    assert "withheld from fishery_catch: 6 of 14 rows (42.9%)" in said and "withheld from tickets: 24 of 24" in said
    # The indices multiply to 1, so one hidden year needs a second.
    for name, column in (("cpue_index", "index"), ("cpue_steps", "index"), ("cpue_influence", "influence")):
        assert set(view(name).filter(pl.col(column).is_null())["year"]) == {2001, 2002}


@pytest.mark.parametrize("options", [[], ["--min-vessels", 0]])
@pytest.mark.parametrize("public", ["false", "true"])
def test_no_identifier_is_ever_written(project, options, public):
    edit(project / "crabstock.toml", "bad_rows", f"public = {public}, bad_rows")
    _, view = exported(project, *options)
    text = "".join(path.read_text() for path in (project / "out").iterdir())
    assert not re.search(r"(?<![\w.])4812\d(?!\w)|Holder", text) and view("rejected_rows").height >= 2
    assert "Holder8" in query(project, "FROM rejected_rows")["record"][-1]
    if options or public == "true":
        assert view("tickets")["vessel"].n_unique() == 3 and view("discards")["retained_t"].to_list() == [19, 18, 12]


def test_vessels_that_cannot_be_counted_are_too_few_unless_the_source_is_public(project):
    edit(project / "counts.csv", "n_vessels", "remark")
    assert exported(project)[1]("discards")["total_t"].null_count() == 3
    edit(project / "crabstock.toml", '"catch_totals"', '"catch_totals", public = true')
    assert exported(project)[1]("discards")["total_t"].to_list() == [100, 100, None]


def test_three_vessels_of_one_permit_holder_are_one_business(project):
    write(project, tickets__csv=re.sub(r"Holder\d", "Holder", (project / "tickets.csv").read_text()))
    assert exported(project)[1]("discards")["retained_t"].null_count() == 3


def test_a_project_can_turn_the_rule_off(project):
    write(project, crabstock__toml="min_vessels = 0\n" + PROJECT)
    said, view = exported(project)
    assert "the rule of three vessels is off" in said and view("cpue_index")["index"].null_count() == 0


def test_text_stays_text_in_every_format(project):
    assert exported(project)[1]("cpue_index")["name"][0] == "'=1+1"
    for name in ("index.parquet", "index.xlsx"):
        crabstock("export", "cpue_index", "--project", project, "--output", project / name)
    assert pl.read_parquet(project / "index.parquet")["name"][0] == "=1+1"
    sheet = zipfile.ZipFile(project / "index.xlsx").read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=1+1</t>" in sheet and "<f>" not in sheet
    assert "did you mean 'discards'" in crabstock("export", "discard", "--project", project, status=2).stderr
    assert "holds one view" in crabstock("export", "--project", project, "--output", project / "a.csv", status=2).stderr


def test_a_release_holds_no_records_and_a_fit_does_not_give_its_data_away(demo):
    fitted = "SELECT DISTINCT series FROM fit_observations WHERE name = 'simulated' AND observed IS NOT NULL"
    with released(demo) as connection:
        for table in ("core.observer_pots", "core.observer_crab", "core.tickets", "dockside"):
            assert connection.execute(f"FROM {table}").fetchall() == []
        hidden = connection.execute(
            "SELECT DISTINCT year, fishery FROM fishery_catch WHERE flags = 'withheld'"
        ).fetchall()
        assert set(hidden) == {(2018, "ZT"), (2018, "trawl")}
        assert ("retained",) in connection.execute(fitted).fetchall()
        for sql in ("DELETE FROM core.tows", f"ATTACH '{demo / 'other.duckdb'}'"):
            with pytest.raises(duckdb.Error):
                connection.execute(sql)
    with released(demo, min_vessels=11) as connection:  # ten vessels are observed each year
        assert connection.execute(fitted).fetchall() == [("trawl",)]
        assert connection.execute("FROM fit_compositions WHERE series = 'pot_total'").fetchall() == []
