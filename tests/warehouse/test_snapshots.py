"""What changed between builds, guards, tags, pruning, rolling back and older formats."""

import re
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from support import CRAB, ROOT, TOWS, crabstock, edit, query, table, write

from crabstock.warehouse import connect, current_snapshot, schema
from crabstock.warehouse.build import build
from crabstock.warehouse.diff import compare
from crabstock.warehouse.guards import Guards, tripped
from crabstock.warehouse.history import snapshots


def rebuild(project, factor):
    write(project, crab__csv=CRAB.replace("100,3", f"100,{factor}"))
    build(project)


def abundance(project, *options):
    return table("sql", "--project", project, "SELECT abundance FROM survey_index WHERE year = 2000", *options).item()


def test_diff_names_the_inputs_behind_each_change(demo_copy):
    lines = (demo_copy / "simulated/tows.csv").read_text().splitlines()
    fields = lines[2].split(",")
    edit(demo_copy / "simulated/tows.csv", lines[2], ",".join([*fields[:6], "0.02", *fields[7:]]))
    edit(demo_copy / "st-matthew/model.toml", "abc_buffer = 0.2", "abc_buffer = 0.25")
    build(demo_copy)
    with connect(demo_copy):
        found = table("diff", "--project", demo_copy)
    assert found.filter(area="file")["item"].sort().to_list() == ["simulated/tows.csv", "st-matthew/model.toml"]
    assert found.filter(area="rows")["name", "item", "year"].rows() == [
        ("tows", "tows: 1 gone or altered, 1 new or altered", 1995)
    ]
    assert found.filter(area="setting")["name", "item", "before", "after"].rows() == [
        ("st_matthew", "model.advice.abc_buffer", "0.2", "0.25")
    ]
    assert set(found.filter(area="index", name="simulated_males")["year", "cause"].rows()) == {
        (1995, "simulated/tows.csv")
    }
    assert set(found.filter(area="advice", name="simulated")["cause"]) == {"simulated/tows.csv"}
    (abc,) = found.filter(area="advice", name="st_matthew").to_dicts()
    assert (
        (abc["item"], abc["change"]) == ("abc_t", pytest.approx(0.75 / 0.8 - 1))
        and "abc_buffer" in abc["cause"]
        and "tows" not in abc["cause"]
    )
    assert "because of simulated/tows.csv" in crabstock("diff", "--project", demo_copy, "--format", "table").stdout
    assert compare(current_snapshot(demo_copy), current_snapshot(demo_copy)).is_empty()


def test_a_build_that_trips_a_guard_waits_to_be_accepted(project):
    edit(
        project / "crabstock.toml",
        "[sources.tows]",
        "guards = { max_index_change = 0.01, max_lost_tows = 0 }\n[sources.tows]",
    )
    build(project)
    write(project, tows__csv=TOWS + "3,2001,a,100,1\n4,2001,a,100,1\n")
    rebuild(project, 3.02)  # a new year, and a change of 0.7%
    write(project, tows__csv=TOWS + "3,2001,a,100,1\n", crab__csv=CRAB.replace("100,3", "100,4"))
    for _ in range(2):
        said = crabstock("build", "--project", project, status=5).stderr
        assert "indices.all changed in 2000, by up to 32.45%" in said and "changed in 2001, by up to 1\n" in said
    assert (abundance(project), abundance(project, "--snapshot", "held"), len(snapshots(project))) == (302, 400, 3)
    assert "is held" in crabstock("status", "--project", project, status=5).stderr
    assert "crab.csv" in table("diff", "--project", project)["item"]
    crabstock("accept", "--project", project)
    assert (
        abundance(project) == 400
        and crabstock("status", "--project", project).exit_code == 0
        and not build(project).changed
    )
    assert "there is no held snapshot" in crabstock("accept", "--project", project, status=2).stderr


def test_mending_the_input_lifts_the_hold(project):
    edit(project / "crabstock.toml", "[sources.tows]", "guards.max_index_change = 0\n[sources.tows]")
    build(project)
    edit(project / "crab.csv", "100,3", "100,30")
    crabstock("build", "--project", project, status=5)
    rebuild(project, 3)
    assert [(s.current, s.held) for s in snapshots(project)] == [(True, None), (False, None)]


@pytest.mark.parametrize(
    ("guard", "row", "trips"),
    [
        ("max_ofl_change", ("advice", "fits", "ofl_t", None, "10", "12", 0.2), True),
        ("max_ofl_change", ("advice", "fits", "ofl_t", None, "10", None, None), True),
        ("max_ofl_change", ("advice", "fits", "bmsy_t", None, "10", "12", 0.2), False),
        ("max_catch_change", ("catch", "fisheries", "dead_t", 2000, "10", "8", -0.2), True),
        ("max_catch_change", ("catch", "fisheries", "dead_t", 2001, None, "8", None), False),
        ("max_index_change", ("index", "indices", "all biomass_cv", 2000, "0.1", "0.3", 2.0), False),
        ("max_index_change", ("index", "cpue", "index", 2000, "1", "1.2", 0.2), False),  # all years rescaled alike
        ("max_index_change", ("index", "indices", "all abundance", 2000, "0", "5", None), True),
        ("max_new_rejected_rows", ("rows", "sources", "rejected rows", None, None, "1", None), True),
    ],
)
def test_each_guard(guard, row, trips):
    types = dict.fromkeys(["area", "section", "item"], pl.String) | {
        "year": pl.Int32,
        "before": pl.String,
        "after": pl.String,
        "change": pl.Float64,
    }
    differences = pl.DataFrame([row] * 3, types, orient="row").with_columns(name=pl.lit("x"))
    assert bool(list(tripped(Guards(**{guard: 0 if "rows" in guard else 0.1}), differences))) == trips


def test_pruning_spares_tagged_and_open_snapshots(project):
    edit(project / "crabstock.toml", "[sources.tows]", "keep_snapshots = 2\n[sources.tows]")
    rebuild(project, 1)
    crabstock("tag", "adopted 2026", "--project", project)
    rebuild(project, 2)
    script = "from crabstock.warehouse import connect; c = connect(); print(flush=True); input(); print(c.execute('SELECT abundance FROM survey_index').fetchall())"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=project, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as reader:
        reader.stdout.readline()
        for factor in (3, 4, 5):
            rebuild(project, factor)
        assert [s.number for s in snapshots(project)] == [1, 2, 4, 5]
        assert reader.communicate("\n")[0].strip() == "[(200.0,)]"
    assert abundance(project, "--snapshot", "adopted 2026") == 100
    assert "on another snapshot" in crabstock("tag", "adopted 2026", "--project", project, status=2).stderr
    assert "cannot be a tag" in crabstock("tag", "7", "--project", project, status=2).stderr
    build(project)
    assert table("snapshots", "--project", project)["number", "tags"].rows() == [
        (1, "adopted 2026"),
        (4, None),
        (5, None),
    ]
    crabstock("tag", "adopted 2026", "--delete", "--project", project)
    build(project)
    assert [s.number for s in snapshots(project)] == [4, 5]


def test_a_rollback_outlasts_scheduled_builds_of_the_same_inputs(project):
    rebuild(project, 1)
    rebuild(project, 2)
    crabstock("rollback", "--project", project)
    assert "rolled back" in crabstock("build", "--project", project, status=5).stderr and abundance(project) == 100
    rebuild(project, 3)
    assert abundance(project) == 300 and query(project, "SELECT build_id FROM builds")["build_id"].to_list() == [1, 3]
    assert "unknown snapshot '9'" in crabstock("rollback", 9, "--project", project, status=2).stderr


def test_an_older_format_opens_through_the_migrations_and_a_newer_is_refused(project, monkeypatch):
    monkeypatch.undo()  # a migration has to work on a schema with its comments
    build(project)
    path, scripts = current_snapshot(project), schema.scripts
    before = path.read_bytes()
    later = {
        "migrations": ["ALTER TABLE core.tows\n    ADD COLUMN gear VARCHAR DEFAULT '83-112';  -- The net.\n"],
        "views": ["-- Nets.\nCREATE OR REPLACE VIEW nets AS SELECT tow_id, gear FROM core.tows;\n"],
    }
    with monkeypatch.context() as future:
        future.setattr(schema, "scripts", lambda folder: scripts(folder) + later[folder])
        assert query(project, "FROM nets").rows() == [(1, "83-112"), (2, "83-112")] and path.read_bytes() == before
        rebuild(project, 4)
        assert table("diff", "--project", project).filter(area="index").height
    for command in (["sql", "FROM tows"], ["build"]):
        assert "upgrade crabstock" in crabstock(*command, "--project", project, status=2).stderr


def test_a_damaged_snapshot_is_replaced_by_the_next_build(project):
    build(project)
    current_snapshot(project).write_bytes(b"not a database")
    assert "cannot be opened as a snapshot" in crabstock("sql", "FROM tows", "--project", project, status=2).stderr
    assert build(project).changed and abundance(project) == 300


QUERIES = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/sql.md").read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(max(len(QUERIES), 12)))
def test_the_worked_queries_answer_on_the_demo(demo, number):
    with duckdb.connect(str(current_snapshot(demo)), read_only=True) as connection:
        assert connection.execute(QUERIES[number]).fetchall()


def test_the_python_example(demo):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/sql.md").read_text(encoding="utf-8"), re.DOTALL)
    script = script.replace('"crabstock-demo"', repr(str(demo)))
    assert (
        "st_matthew"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    )
