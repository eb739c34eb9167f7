"""Projects: bad input, the cache, snapshots and the command line."""

import doctest
import importlib
import json
import pkgutil
import subprocess
import sys

import filelock
import pytest
from support import CRAB, PROJECT, ROOT, TOWS, crabstock, edit, query, write

from crabstock.warehouse import connect, current_snapshot
from crabstock.warehouse.build import build

BAD_TOWS = TOWS + "2,2000,a,100,0.5\n4,20x0,a,100,0.5\n5,2000,a,100,0\n6,2000,a,100,-1\n\n7,2000,b,,0.5\n8,2000\n"
BAD_CRAB = CRAB + "99,male,100,1\n1,mail,100,1\n5,male,100,1\n"


def test_every_problem_is_reported_at_once_and_the_last_snapshot_still_serves(project):
    crabstock("build", "--project", project)
    write(project, tows__csv=BAD_TOWS, crab__csv=BAD_CRAB)
    for command in (
        ["build", "--project", project],
        ["check", "--project", project],
        ["survey", project / "tows.csv", "--specimens", project / "crab.csv"],
    ):
        said = crabstock(*command, status=2).stderr
        for expected in [
            "tows.csv, line 4, column tow_id: duplicate key: 2 is already on line 3",
            "tows.csv, line 5, column year: '20x0' is not a whole number",
            "tows.csv, line 6, column area_swept_km2: 0 should be above 0",
            "tows.csv, line 7, column area_swept_km2: -1 should be above 0",
            "tows.csv, line 9, column stratum_area_km2: the stratum has no area",
            "tows.csv, line 10: the row has 2 fields",
            "crab.csv, line 3, column tow_id: this crab's tow is not in the tow table: 99",
            "crab.csv, line 4, column sex: 'mail' is not one of the codes",
            "8 problems in all",
        ]:
            assert expected in said
    assert query(project, "SELECT abundance FROM survey_index").item() == 300
    status = json.loads(crabstock("status", "--project", project, "--format", "json", status=2).stdout)
    assert status["last_run"]["outcome"] == "failed" and status["snapshot"] == str(current_snapshot(project))


def test_rejected_rows_are_kept_and_every_row_is_accounted_for(project):
    write(
        project,
        tows__csv=BAD_TOWS,
        crab__csv=BAD_CRAB,
        crabstock__toml=PROJECT.replace("layout", 'bad_rows = "reject"\nlayout'),
    )
    assert "6 rows are rejected" in crabstock("build", "--project", project).stderr
    assert query(project, "SELECT source, rows_read, rows_kept, rows_rejected FROM source_files").rows() == [
        ("tows", 8, 2, 6),
        ("crab", 4, 1, 3),
    ]
    assert query(project, "SELECT cause, record FROM rejected_rows WHERE source = 'crab' AND line = 5").row(0) == (
        "it belongs to a rejected row: 5",
        "5,male,100,1",
    )
    assert query(project, "SELECT file, line FROM specimens").rows() == [("crab.csv", 2)]


def test_crab_follow_their_filtered_tows(project):
    write(project, tows__csv=TOWS + "3,2001,a,100,1\n", crab__csv=CRAB + "3,male,90,1\n")
    edit(project / "crabstock.toml", 'layout = "tows"', 'layout = "tows"\nwhere.year = 2000')
    build(project)
    assert query(project, "SELECT rows_filtered FROM source_files")["rows_filtered"].to_list() == [1, 1]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        (
            "tows.csv",
            "area_swept_km2",
            "area_swep_km2",
            "tows.csv, line 1, column area_swept_km2: this column is missing; the nearest heading is 'area_swep_km2'",
        ),
        (
            "tows.csv",
            "2,2000,a,100",
            "2,2000,a,120",
            "line 3, column stratum_area_km2: stratum 'a' has more than one area",
        ),
        (
            "crabstock.toml",
            'survey = "trawl"',
            'survey = "trawl"\nmin_size = 9',
            "crabstock.toml, line 12, setting indices.all.min_size: unknown setting 'min_size'; did you mean 'min_size_mm'?",
        ),
        ("crabstock.toml", 'survey = "trawl"', 'survey = "trawel"', "did you mean 'trawl'"),
        (
            "crabstock.toml",
            'survey = "trawl"',
            'survey = "trawl"\nsex = "men"',
            "should be 'male' or 'female', not 'men'",
        ),
        (
            "crabstock.toml",
            'layout = "tows"',
            'layout = "crabpack_hauls"',
            "line 3, setting sources.tows.layout: unknown layout",
        ),
        ("crabstock.toml", "tows.csv", "${NOWHERE_AT_ALL}/tows.csv", "NOWHERE_AT_ALL is not set"),
        ("crabstock.toml", "tows.csv", "hauls/*.csv", "line 2, setting sources.tows.path: no file matches"),
        ("crabstock.toml", 'tows = "tows"', 'tows = "crab"', "the layout of source 'crab' is not one for tows"),
        (
            "crabstock.toml",
            "[surveys",
            '[layouts.x]\ntable = "tows"\ncolumns.depth_m = { from = "d", unit = "kg" }\n[surveys',
            "'kg' is not a unit of length",
        ),
    ],
)
def test_one_fault_is_explained(project, file, old, new, said):
    edit(project / file, old, new)
    assert said in crabstock("build", "--project", project, status=2).stderr


def test_only_what_changed_is_rebuilt(demo_copy):
    unchanged = build(demo_copy)
    assert (unchanged.changed, unchanged.steps_run) == (False, [])
    edit(demo_copy / "st-matthew/model.toml", "# For the OFL", "# A comment.\n# For the OFL")
    assert build(demo_copy).steps_run == []
    edit(demo_copy / "st-matthew/catch.csv", "436126", "436127")
    changed = build(demo_copy)
    assert changed.changed and "fits.st_matthew" in changed.steps_run and "fits.simulated" not in changed.steps_run
    assert query(demo_copy, "SELECT build_id FROM builds")["build_id"].to_list() == [1, 2, 3]


def test_an_open_reader_keeps_its_snapshot_and_blocks_no_build(project):
    build(project)
    with connect(project) as reader:
        edit(project / "crab.csv", "100,3", "100,4")
        build(project)
        assert reader.execute("SELECT abundance FROM survey_index").fetchall() == [(300,)]
    assert query(project, "SELECT abundance FROM survey_index").item() == 400


def test_a_second_builder_exits_4(project):
    build(project)
    with filelock.FileLock(project / ".crabstock/lock"):
        done = subprocess.run(
            [sys.executable, "-m", "crabstock.apps", "build"], cwd=project, capture_output=True, text=True
        )
    assert done.returncode == 4 and "another build" in done.stderr


def test_names_and_folders_stay_text(tmp_path):
    folder = tmp_path / "it's [a] year=1 *"
    folder.mkdir()
    name = "x'); DROP TABLE core.tows; --"
    write(
        folder, crabstock__toml=PROJECT.replace("[indices.all]", f'[indices."{name}"]'), tows__csv=TOWS, crab__csv=CRAB
    )
    build(folder)
    assert query(folder, "SELECT name, year FROM survey_index").row(0) == (name, 2000)


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM core.tows",
        "FROM read_csv('crabstock.toml')",
        "COPY tows TO 'x.csv'",
        "SET enable_external_access = true",
        "SELEC 1",
    ],
)
def test_sql_only_reads_the_snapshot(demo, sql):
    assert crabstock("sql", "--project", demo, sql, status=2).stdout == ""


def test_output_formats(demo):
    sql = "SELECT '[bold]x' AS a, 1234.5678::DOUBLE AS b, NULL AS c, now() > '2000-01-01' AS d, 'nan'::DOUBLE AS e"
    printed = {
        form: crabstock("sql", "--project", demo, sql, "--format", form).stdout for form in ("csv", "json", "table")
    }
    assert printed["csv"] == "a,b,c,d,e\n[bold]x,1234.5678,,true,nan\n"
    assert json.loads(printed["json"]) == [{"a": "[bold]x", "b": 1234.5678, "c": None, "d": True, "e": None}]
    assert "[bold]x" in printed["table"] and "1,235" in printed["table"]
    assert crabstock("sql", "--project", demo, "SELECT now() AS t").stdout.startswith("t\n2")


def test_everything_has_a_comment_and_the_schema_page_is_current(demo):
    bare = "SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal AND comment IS NULL"
    assert (
        query(demo, f"{bare} UNION ALL SELECT table_name, '' FROM duckdb_tables() WHERE comment IS NULL").rows() == []
    )
    page = crabstock("sql", "--project", demo, "--schema").stdout
    assert page == (ROOT / "docs/schema.md").read_text(encoding="utf-8"), "run: crabstock sql --schema > docs/schema.md"


def test_older_duckdb_clients_can_open_a_snapshot(demo):
    assert int.from_bytes(current_snapshot(demo).read_bytes()[12:20], "little") == 64  # the storage of DuckDB 1.0


def test_init_writes_a_project_that_builds_and_overwrites_nothing(tmp_path):
    crabstock("init", "--project", tmp_path)
    assert "no snapshot has been built" in crabstock("path", "--project", tmp_path, status=2).stderr
    settings = json.loads(crabstock("check", "--project", tmp_path, "--settings").stdout)
    assert settings["models"]["simulated"]["fleets"]["pot"]["f"] == "exp(log_f_pot)"
    crabstock("build", "--project", tmp_path)
    assert query(tmp_path, "SELECT converged FROM fits").item() is True
    for command in ("init", "demo"):
        assert "already exists" in crabstock(command, tmp_path, status=2).stderr


def test_the_demo_says_what_is_simulated_and_can_be_run_again(demo_copy):
    result = crabstock("demo", demo_copy)
    assert "Stock status" in result.stdout and "Try next" in result.stderr and "Nothing has changed" in result.stderr
    assert dict(query(demo_copy, "SELECT stock, simulated FROM stocks").rows()) == {
        "simulated": True,
        "st_matthew": False,
    }


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "FROM fits"], ["path"], ["build"]])
def test_quick_commands_import_no_heavy_library(demo_copy, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "crabstock.apps", *arguments]
    done = subprocess.run(command, cwd=demo_copy, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"casadi", "statsmodels", "geopandas", "scipy", "pandas", "streamlit"}


def test_the_examples_in_docstrings():
    toolkit = importlib.import_module("crabstock.toolkit")
    modules = [module.name for module in pkgutil.walk_packages(toolkit.__path__, "crabstock.toolkit.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 0 and not any(result.failed for result in results)
