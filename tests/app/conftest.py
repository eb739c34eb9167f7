import shutil
import sys

import pytest
from support import crabstock, edit

from crabstock.warehouse.release import Release
from crabstock.warehouse.snapshot import current_snapshot


@pytest.fixture(autouse=True)
def _main_module(monkeypatch):
    """Streamlit leaves its script as __main__, which a process spawned by a later test would run again."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture(scope="session")
def release(demo):
    return Release(current_snapshot(demo))


@pytest.fixture(scope="session")
def awkward(demo, tmp_path_factory):
    """Names that look like markup, the rule of three vessels off, and a fit that cannot converge."""
    folder = tmp_path_factory.mktemp("awkward")
    shutil.copytree(demo / "st-matthew", folder, dirs_exist_ok=True)
    (folder / "stopped.toml").write_text('base = "model.toml"\nfitting = { max_gradient = 1e-30, restarts = 0 }')
    edit(folder / "model.toml", "[indices.adfg_pot]", '[indices."<b>pot</b>"]')
    (folder / "crabstock.toml").write_text("""
        title = "<i>title</i>"
        min_vessels = 0
        stocks = { a.title = "<script>alert(1)</script>", b.title = "**x**" }
        fits."=1+1" = { stock = "a", model = "model.toml" }
        fits."$a$ :red[b]" = { stock = "b", model = "stopped.toml", required = false }
    """)
    crabstock("build", "--project", folder)
    return folder
