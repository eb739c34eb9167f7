"""What a release offered keeps working, and what it stored opens whole."""

import shutil
import zipfile

import duckdb
import pytest
from polars.testing import assert_frame_equal
from support import ROOT, crabstock, query
from surface import surface

from crabstock.warehouse import connect, current_snapshot
from crabstock.warehouse.project import load_project
from crabstock.warehouse.schema import format_version, migrate

PINNED = ROOT / "tests/pinned"
FIRST_RELEASED_FORMAT = 6
COLUMNS = "SELECT schema_name, table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"


def test_the_public_surface_is_the_pinned_one():
    pinned, offered = set((PINNED / "surface.txt").read_text(encoding="utf-8").splitlines()), surface()
    relaxed = {f"{line} (required)" for line in offered}
    assert not sorted(pinned - offered - relaxed), "these would break users' programs"
    assert not sorted(offered - pinned), "if these are meant to be public for good, pin them: see tests/surface.py"


@pytest.mark.parametrize("version", range(FIRST_RELEASED_FORMAT, format_version() + 1))
def test_a_project_stored_in_each_released_format_opens_whole(tmp_path, version):
    zipfile.ZipFile(PINNED / f"format-{version}.zip").extractall(tmp_path)
    assert "simulated_spatial" in load_project(tmp_path).settings.indices
    path = current_snapshot(tmp_path, "adopted")
    stored = path.read_bytes()
    with connect(tmp_path) as opened:
        assert opened.execute("SELECT count(*) FROM fits WHERE converged").fetchall() == [(3,)]
    crabstock("export", "survey_index", "--project", tmp_path, "--snapshot", "adopted", "--output", tmp_path / "i.csv")
    assert (
        query(tmp_path, "SELECT count(*) FROM survey_index").item()
        == len((tmp_path / "i.csv").read_text().splitlines()) - 1
    )

    # Under today's migrations and views, it has today's columns, and every old view gives the rows that it gave.
    with (
        duckdb.connect(str(path), read_only=True) as then,
        duckdb.connect(shutil.copyfile(path, tmp_path / "today.duckdb")) as now,
        duckdb.connect() as fresh,
    ):
        migrate(now)
        migrate(fresh)
        assert now.execute(COLUMNS).fetchall() == fresh.execute(COLUMNS).fetchall()
        views = then.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        assert len(views) > 60
        for (view,) in views:
            old = then.sql(f"FROM {view}").pl()
            assert_frame_equal(now.sql(f"FROM {view}").pl().select(old.columns), old, check_row_order=False)
    assert path.read_bytes() == stored
