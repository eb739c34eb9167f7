"""Recovery of a simulated fishery's truth, and the path from its records into a model."""

import numpy as np
import polars as pl
from support import close, crabstock, edit, query, table

from crabstock.toolkit.simulate.fishery import fishery_truth, simulate_fishery
from crabstock.toolkit.simulate.stock import simulate_stock
from crabstock.warehouse.quick_fishery import discards_from_files


def test_the_index_recovers_the_trend_that_nominal_cpue_misses(demo):
    index, truth = query(demo, "FROM cpue_index"), fishery_truth(simulate_stock())
    drift = {
        name: np.polyfit(truth["year"], np.log(index[name] / truth["legal_index"]), 1)[0]
        for name in ("index", "nominal")
    }
    assert abs(drift["index"]) < 0.005 and drift["nominal"] > 0.02
    assert (np.abs(np.log(index["index"] / truth["legal_index"])) < 2 * index["se_log"]).mean() > 0.85


def test_intervals_cover_the_true_catch_at_about_their_stated_rate(tmp_path):
    stock, found = simulate_stock(), []
    for seed in range(20):
        for name, rows in simulate_fishery(stock, seed).items():
            rows.write_csv(tmp_path / name)
        options = {"fishery": "ZR", "handling_mortality": 0.2, "length_weight": "red_king", "bootstrap": 200}
        accounts, _ = discards_from_files(
            tmp_path / "observer_pots", tmp_path / "tickets", tmp_path / "observer_crab", options
        )
        found.append(accounts.catch.filter(sex="male").join(fishery_truth(stock), "year", suffix="_true"))
    years = pl.concat(found)
    for name, unit in (("total", "_t"), ("total_number", ""), ("discarded", "_t")):
        covered = years[f"{name}{unit}_true"].is_between(years[f"{name}_low{unit}"], years[f"{name}_high{unit}"]).mean()
        assert 0.92 < covered < 0.985
    close((years["total_t"] / years["total_t_true"]).mean(), 1, abs=0.02)


def test_ticket_records_and_their_summary_give_the_same_account(demo):
    folder = demo / "simulated-fishery"
    records, summary = (
        table("discards", folder / "observer_pots.csv", "--retained", folder / name, "--fishery", "ZR").select(
            "total_number", "retained_t", "deadloss_t"
        )
        for name in ("tickets.csv", "ticket_summary.csv")
    )
    close(records, summary, rel=1e-12)


def test_the_cpue_command_reads_a_pot_summary(demo):
    found = table(
        "cpue",
        demo / "simulated-fishery/observer_pots.csv",
        "--fishery",
        "ZR",
        "--formula",
        "legal_males ~ year",
        "--family",
        "poisson",
    )
    close(
        found["nominal_cpue"],
        query(demo, "FROM observer_coverage WHERE fishery = 'ZR'")["observer_legal_cpue"],
        rel=1e-12,
    )


def test_the_model_takes_its_fishery_data_by_name(demo):
    observed = query(demo, "FROM fit_observations WHERE name = 'simulated' AND observed IS NOT NULL ORDER BY year")
    catch = query(demo, "FROM discards")
    for series, expected in {
        "retained": catch["retained_t"],
        "total": catch["total_t"],
        "pot_cpue": query(demo, "FROM cpue_index")["index"],
    }.items():
        close(observed.filter(series=series)["observed"], expected, rel=1e-9)
    sizes = query(demo, "FROM fit_compositions WHERE name = 'simulated' AND series = 'pot_total' ORDER BY year, class")
    close(sizes["observed"], query(demo, "FROM catch_compositions WHERE part = 'total'")["proportion"], abs=1e-9)
    assert query(demo, "SELECT converged AND ofl_t > 0 FROM fits WHERE name = 'simulated'").item()


def test_a_negative_discard_is_not_passed_to_a_model_unseen(demo_copy):
    edit(demo_copy / "simulated-fishery/model.toml", 'part = "total"\nunit', 'part = "discarded"\nunit')
    assert "2023 is negative" in crabstock("check", "--project", demo_copy, status=2).stderr
