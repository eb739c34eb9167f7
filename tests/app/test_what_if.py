"""A what-if is the scenario file that it offers, fitted as a build would."""

import json
import tomllib

import pytest
from support import crabstock, edit

from crabstock.toolkit.errors import InputError
from crabstock.warehouse.release import Release
from crabstock.warehouse.snapshot import current_snapshot
from crabstock.warehouse.what_if import Changes, refit


def fit_of(release, name):
    return release.rows("FROM fits WHERE name = $1", name)[0]


def files_of(project):
    return {path: path.stat().st_mtime_ns for path in project.rglob("*")}


def test_the_download_gives_the_same_fit_and_nothing_is_written(demo_copy, release):
    before, said = files_of(demo_copy), []
    changes = Changes(1.2, weights={"indices.adfg_pot": 0, "indices.nmfs_trawl": 2}, bmsy_years=(1996, 2017))
    outcome = refit(demo_copy, release, "st_matthew", changes, said.append)
    assert files_of(demo_copy) == before
    assert outcome.base_is_current
    assert any("objective" in text for text in said)
    assert tomllib.loads(outcome.toml)["parameters"] == {"log_q_adfg": {"fixed": True}}
    found = fit_of(outcome.release, outcome.name)
    assert found["converged"]
    assert found["f_msy"] == pytest.approx(0.18 * 1.2)
    mean = "SELECT avg(mmb_t) FROM fit_series WHERE name = $1 AND year BETWEEN 1996 AND 2017"
    assert found["bmsy_t"] == pytest.approx(outcome.release.column(mean, outcome.name)[0])
    (demo_copy / "saved.toml").write_text(outcome.toml)
    again = json.loads(crabstock("fit", demo_copy / "saved.toml", "--format", "json").stdout)
    assert (again["objective"], again["ofl"]) == pytest.approx((found["objective"], found["ofl_t"]), rel=1e-9)


def test_a_buffer_changes_only_the_abc_and_an_edited_base_is_noticed(demo_copy, release):
    edit(demo_copy / "st-matthew" / "model.toml", "abc_buffer = 0.2", "abc_buffer = 0.3")
    outcome = refit(demo_copy, release, "st_matthew", Changes(abc_buffer=0.5))
    found, base = fit_of(outcome.release, outcome.name), fit_of(release, "st_matthew")
    assert (found["ofl_t"], found["abc_t"]) == pytest.approx((base["ofl_t"], base["ofl_t"] / 2))
    assert not outcome.base_is_current


def test_fixing_m_drops_the_parameter_that_estimated_it(demo_copy):
    (demo_copy / "crabstock.toml").write_text('fits.own.model = "own.toml"')
    (demo_copy / "own.toml").write_text('base = "st-matthew/model.toml"\nremove = ["penalties.m_1998"]')
    crabstock("build", "--project", demo_copy)
    outcome = refit(demo_copy, Release(current_snapshot(demo_copy)), "own", Changes(m_fixed=0.25))
    assert tomllib.loads(outcome.toml)["remove"] == ["parameters.m_dev_1998"]
    rates = "SELECT value FROM fit_curves WHERE name = $1 AND quantity = 'natural_mortality'"
    assert outcome.release.column(rates, outcome.name) == [0.25]


def test_a_refit_withholds_what_its_base_does(demo_copy):
    edit(demo_copy / "crabstock.toml", "\n\n[", "\nmin_vessels = 1000\n\n[")
    crabstock("build", "--project", demo_copy)
    outcome = refit(demo_copy, Release(current_snapshot(demo_copy)), "simulated", Changes(m_multiplier=1.1))
    seen = "SELECT DISTINCT series FROM fit_observations WHERE name = $1 AND observed IS NOT NULL"
    assert outcome.release.column(seen, outcome.name) == ["trawl"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (Changes(bmsy_years=(1950, 2000)), "within the model's years"),
        (Changes(bmsy_years=(2000, 1990)), r"\[first, last\]"),
        (Changes(1.5, m_fixed=0.2), "not both"),
        (Changes(weights={"indices.nmfs": 2}), "indices.nmfs_trawl"),
    ],
)
def test_bad_changes_are_explained(demo, release, changes, message):
    with pytest.raises(InputError, match=message):
        refit(demo, release, "st_matthew", changes)
