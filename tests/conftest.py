import os
import shutil
from pathlib import Path

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from support import CRAB, PROJECT, ROOT, TOWS, crabstock, write  # noqa: E402

DATA = Path(os.environ.get("CRAB_DATA") or ROOT.parent / "shared" / "data").absolute()
os.environ["CRAB_DATA"] = str(DATA)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The agencies' reference data, which cannot be distributed with the project."""
    if not DATA.is_dir():
        reason = "the reference data are absent; set CRAB_DATA (docs/validation.md lists the sources)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return DATA


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Build the demo or an example once, however many processes run the tests. Treat it as read-only."""
    from filelock import FileLock

    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if os.environ.get("PYTEST_XDIST_WORKER") else shared

    def build(name):
        folder = shared / f"built-{name}"
        with FileLock(shared / f"{name}.lock"):
            if not (folder / ".crabstock" / "current").exists():
                if name != "demo":
                    ignore = shutil.ignore_patterns(".crabstock")
                    shutil.copytree(ROOT / "examples" / name, folder, ignore=ignore, dirs_exist_ok=True)
                crabstock(*(["demo", folder] if name == "demo" else ["build", "--project", folder]))
        return folder

    return build


@pytest.fixture(scope="session")
def demo(built):
    return built("demo")


@pytest.fixture
def demo_copy(demo, tmp_path):
    """A built demo that a test may change."""
    return Path(shutil.copytree(demo, tmp_path / "demo"))


@pytest.fixture
def uncommented(monkeypatch):
    """Builds store no comments in the schema, which halves a small one's time. The demo and examples have them."""
    monkeypatch.setattr("crabstock.warehouse.schema._store_comments", lambda *_: None)


@pytest.fixture
def project(tmp_path, uncommented):
    """Two tows and one crab, not yet built."""
    return write(tmp_path, crabstock__toml=PROJECT, tows__csv=TOWS, crab__csv=CRAB)
