"""Recruitment breakpoints against the Bristol Bay report and simulated series."""

import numpy as np
import polars as pl
import pytest
from support import ROOT, close, crabstock, table

from crabstock.toolkit.breakpoints import find_breakpoints

PUBLISHED = ROOT / "examples/bristol-bay/published"


@pytest.mark.parametrize(
    ("curve", "best"), [("ricker", [1980, 1986, 1985, 1982]), ("beverton-holt", [1986, 1982, 1981, 1983])]
)
def test_the_bristol_bay_report(curve, best):
    found = table("breakpoint", PUBLISHED / "stock_recruit.csv", "--lag", 6, "--model", curve, "--years", "1975-2010")
    expected = pl.read_csv(PUBLISHED / "breakpoint_recomputed.csv").filter(model=curve.replace("-", "_"))
    assert (
        found.columns[:3] == ["break_year", "aicc", "odds"]
        and found["break_year"].to_list() == expected["break_year"].to_list()
    )
    close(found["aicc"], expected["aicc"], abs=0.02)
    assert found.sort("aicc")["break_year"][:4].to_list() == best
    assert (found["odds"].min(), found["weight"].sum()) == (1, pytest.approx(1))
    # The report sets the Ricker break of 1980 aside, and takes 1986.
    assert found.filter(break_year=1980)["implausible"].item() == (curve == "ricker")
    assert found.filter("best")["break_year"].item() == 1986


def series(seed, drop):
    random, years = np.random.default_rng(seed), np.arange(1980, 2020)
    mmb, error = random.uniform(20, 100, 40), random.normal(0, 0.3, 40)
    for year in range(1, 40):
        error[year] += 0.3 * error[year - 1]
    recruits = mmb * np.exp(1 - drop * (years >= 2000) - 0.01 * mmb + error)
    return pl.DataFrame({"year": years, "mmb": mmb, "recruits": np.roll(recruits, 2)})


def test_a_simulated_break_is_found_and_a_series_without_one_seldom_shows_one():
    with_break, without = (
        [find_breakpoints(series(seed, drop), 2, ["ricker"]).fits for seed in range(20)] for drop in (1.5, 0)
    )
    found = sum(abs(fits.sort("aicc")["break_year"][0] - 2000) <= 1 and fits["odds"][0] > 10 for fits in with_break)
    false = sum(fits["odds"][0] > 10 for fits in without)
    assert found >= 17 and false <= 3


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--years", "1975-1982"], "at least 10 brood years"),
        (["--years", "1960-2000"], "brood year 1960 lacks MMB or recruits"),
        (["--years", "x"], "is not years"),
    ],
)
def test_a_faulty_request_is_explained(options, said):
    assert said in crabstock("breakpoint", PUBLISHED / "stock_recruit.csv", "--lag", 6, *options, status=2).stderr
