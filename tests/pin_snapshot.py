"""Pin this release's snapshot format: python tests/pin_snapshot.py

It writes tests/pinned/format-N.zip, the stored state of a project of simulated data with a tagged snapshot. To keep
it small, each table keeps only its first rows. Run it once for each new format, and never replace a released file.
"""

import tempfile
import zipfile
from pathlib import Path

import duckdb
from support import ROOT, edit

from crabstock.warehouse import current_snapshot
from crabstock.warehouse.build import build
from crabstock.warehouse.history import tag
from crabstock.warehouse.schema import format_version
from crabstock.warehouse.starter import write_demo

with tempfile.TemporaryDirectory() as scratch:
    project = Path(scratch)
    write_demo(project)
    edit(project / "crabstock.toml", '"st-matthew/model.toml"', '"simulated/model.toml"')
    edit(project / "crabstock.toml", "St Matthew Island blue king crab", "A second simulated stock")
    edit(project / "crabstock.toml", "recruitment_years = [[1978, 2016], [1996, 2016]]", "")
    edit(
        project / "crabstock.toml", '"m_dev_1998"\nvalues = [1.2, 1.4, 1.6, 1.8, 2.0]', '"pot_l50"\nvalues = [110, 114]'
    )
    settings = project / "crabstock.toml"
    settings.write_text(settings.read_text().replace("st_matthew", "second"))
    build(project)
    tag(project, "adopted")
    whole = current_snapshot(project).rename(project / "whole.duckdb")
    path = project / ".crabstock/snapshots" / (project / ".crabstock/current").read_text().strip()
    with duckdb.connect(str(whole)) as connection:
        for (table,) in connection.execute("SELECT schema_name || '.' || table_name FROM duckdb_tables()").fetchall():
            connection.execute(f"DELETE FROM {table} WHERE rowid >= (SELECT min(rowid) + 30 FROM {table})")
        connection.execute(f"ATTACH '{path}' AS small (STORAGE_VERSION 'v1.0.0'); COPY FROM DATABASE whole TO small")
    with zipfile.ZipFile(ROOT / f"tests/pinned/format-{format_version()}.zip", "x", zipfile.ZIP_LZMA) as archive:
        for file in (settings, path, project / ".crabstock/current", project / ".crabstock/tags.json"):
            archive.write(file, file.relative_to(project))
