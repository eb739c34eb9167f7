"""Refits on several cores, on a real Dask cluster on this machine, and the posterior."""

import json
import os
import signal
import socket
import sys

import polars as pl
import pytest
from support import TEMPLATES, assessment, close, crabstock, edit, query, table

from crabstock.toolkit.parallel import Workers
from crabstock.toolkit.review.jitter import jitter

ST_MATTHEW = TEMPLATES / "st-matthew/model.toml"


@pytest.fixture(scope="module")
def fitted():
    model = assessment(ST_MATTHEW)
    base = model.fit()
    return model, base, jitter(model, base, 12).tables["runs"]


def test_seeds_give_the_same_results_on_any_number_of_cores(fitted):
    model, base, serial = fitted
    assert serial["max_gradient"].n_unique() == 13
    assert jitter(model, base, 12, workers=Workers(jobs=2)).tables["runs"].equals(serial)


def test_killing_a_dask_worker_loses_no_run(fitted, tmp_path):
    distributed = pytest.importorskip("distributed")
    (model, base, serial), killed = fitted, tmp_path / "killed"

    class KillOne(distributed.WorkerPlugin):
        """The first worker to start its third run dies, with others waiting for it."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing" and "_work" in str(key)
            if self.started == 3 and not killed.exists():
                killed.mkdir()
                os.kill(os.getpid(), signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(KillOne())
        runs = jitter(model, base, 12, workers=Workers(scheduler=cluster.scheduler_address)).tables["runs"]
        assert killed.exists() and runs.equals(serial)
        assert table("retro", ST_MATTHEW, "--peels", 2, "--scheduler", cluster.scheduler_address)["n_peels"][0] == 2


def test_an_unreachable_scheduler_is_explained():
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no Dask scheduler answers" in crabstock("jitter", ST_MATTHEW, "--scheduler", address, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "extra"), [(["mcmc"], "mcmc"), (["jitter", "--scheduler", "tcp://127.0.0.1:1"], "cluster")]
)
def test_a_missing_extra_names_its_install_command(monkeypatch, arguments, extra):
    monkeypatch.setattr("crabstock.toolkit.parallel.find_spec", lambda name: None)
    assert f'pip install ".[{extra}]"' in crabstock(*arguments, ST_MATTHEW, status=2).stderr


def test_nuts_on_st_matthew():
    """A quarter of the default draws serves for the advice; benchmarks/refits.py checks every year's MMB."""
    pytest.importorskip("nutpie")
    result = json.loads(crabstock("mcmc", ST_MATTHEW, "--draws", 500, "--format", "json").stdout)
    watched = pl.DataFrame(result["summary"], infer_schema_length=None).filter(
        pl.col("kind") == "advice", pl.col("quantity").is_in(["mmb", "ofl"])
    )
    assert watched.height == 2 and watched["rhat"].max() < 1.01 and watched["ess_bulk"].min() >= 400
    ofl = pl.DataFrame(result["draws"])["ofl"]
    assert result["sampler"][0]["abc"] == pytest.approx(ofl.quantile(0.49, "linear"))


def test_the_posterior_of_known_distributions_and_a_projection_from_it(demo_copy):
    """Three parameters that only their priors inform: on two bounds, on one, and on the log scale."""
    pytest.importorskip("nutpie")
    (demo_copy / "known.toml").write_text(
        """base = "simulated/model.toml"
        parameters.b = { start = 0.5, lower = 0, upper = 2, prior = { distribution = "beta", mean = 0.5, sd = 0.3 } }
        parameters.h = { start = 1, lower = 0, prior = { distribution = "normal", mean = 0, sd = 1 } }
        parameters.g = { start = 1, log = true, prior = { distribution = "gamma", mean = 2, sd = 1 } }
        penalties.none = { residual = "b + h + g", emphasis = 0 }"""
    )
    entries = """[fits.known]\nmodel = "known.toml"\n[posteriors.known]\nfit = "known"\ndraws = 500\nchains = 2\ntune = 200
    [projections.known]\nfit = "known"\nposterior = "known"\nreplicates = 200\nstrategies.closed = "no_fishing"\n"""
    edit(demo_copy / "crabstock.toml", "[fits.st_matthew]", f"{entries}[fits.st_matthew]")
    crabstock("build", "--project", demo_copy)
    found = query(
        demo_copy, "SELECT mean, sd FROM posterior_summary WHERE quantity IN ('b', 'h', 'g') ORDER BY quantity"
    )
    close(found, [[0.5, 0.3], [2, 1], [0.7979, 0.6028]], rel=0.12)
    first = query(
        demo_copy, "SELECT mmb_p05_t, mmb_t, mmb_p95_t FROM projection_series WHERE name = 'known' AND year = 2025"
    )
    close(
        first,
        query(demo_copy, "SELECT q025, median, q975 FROM posterior_summary WHERE kind = 'series' AND year = 2025"),
        rel=0.06,
    )
