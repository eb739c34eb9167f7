"""The query box's limits."""

import sys

import pytest

from crabstock.toolkit.errors import InputError
from crabstock.warehouse import connect
from crabstock.warehouse.query import Limits, run_query


def test_a_query_is_answered_up_to_the_row_limit(release):
    sql = "SELECT range AS n, 0.5 AS half, DATE '2020-01-02' AS day FROM range({})"
    whole, cut = (run_query(release.path, sql.format(n), Limits(rows=2)) for n in (2, 10**12))
    assert whole.columns == ["n", "half", "day"]
    assert whole.rows == cut.rows == [[0, 0.5, "2020-01-02"], [1, 0.5, "2020-01-02"]]
    assert (whole.cut_short, cut.cut_short) == (False, True)


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM result.fits",
        "CREATE TEMP TABLE t AS SELECT 1",
        "COPY fits TO '{folder}/out.csv'",
        "ATTACH '{folder}/out.duckdb'",
        "SET enable_external_access = true",
        "SELECT 1; DROP VIEW fits",
        "FROM read_csv('{folder}/own.csv')",
        "FROM read_text('{folder}/own.csv')",
        "FROM '{folder}/own.csv'",
        "FROM glob('{folder}/*')",
    ],
)
def test_writes_settings_and_files_are_refused(release, tmp_path, sql):
    (tmp_path / "own.csv").write_text("a\n1\n")
    with pytest.raises(InputError, match=r"only a single SELECT|cannot read or write files"):
        run_query(release.path, sql.format(folder=tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["own.csv"]


def test_an_endless_query_is_stopped(release):
    endless = "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t) SELECT max(n) FROM t"
    with pytest.raises(InputError, match="stopped after 2 seconds"):
        run_query(release.path, endless, Limits(seconds=2))


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT list(range) FROM range(1000000000)",
        pytest.param(
            "SELECT length(repeat(chr(120 + range::INT), 3000000000)) FROM range(1)",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the whole process"),
        ),
    ],
)
def test_a_greedy_query_is_stopped(release, sql):
    with pytest.raises(InputError, match="64 MB of memory"):
        run_query(release.path, sql, Limits(memory_mb=64, seconds=60))


def test_vessels_records_are_out_of_reach(demo, release):
    tables = ["tickets", "core.tickets", "core.observer_pots", "core.observer_crab", "core.dockside"]
    sql = "SELECT " + ", ".join(f"(SELECT count(*) FROM {table})" for table in tables)
    with connect(demo) as snapshot:
        assert min(snapshot.execute(sql).fetchone()) > 100
    assert run_query(release.path, sql).rows == [[0] * len(tables)]
