"""Build a simulated fishery of half a million pots and millions of crab to catch, sizes and a CPUE index."""

import tempfile
from pathlib import Path

import measure

from crabstock.toolkit.simulate.fishery import simulate_fishery
from crabstock.toolkit.simulate.stock import simulate_stock

PROJECT = """
sources.pots = { path = "observer_pots.csv", layout = "adfg_pot_summary" }
sources.crab = { path = "observer_crab.csv", layout = "adfg_crab_dump" }
sources.tickets = { path = "tickets.csv", layout = "adfg_tickets" }
catch_compositions.total = { fishery = "f", part = "total", size_edges_mm = [80, 100, 120, 140, 160] }
cpue.f = { fishery = "f", formula = "legal_males ~ year + vessel + area + spline(soak_hours)", family = "negbin" }

[fisheries.f]
pots = "pots"
crab = "crab"
tickets = "tickets"
directed = "ZR"
handling_mortality = { ZR = 0.2, ZT = 0.25 }
length_weight = "red_king"
"""

if __name__ == "__main__":
    for pots_per_trip in (76, 760):
        with tempfile.TemporaryDirectory() as scratch:
            tables = simulate_fishery(simulate_stock(), pots_per_trip=pots_per_trip)
            pots, count = tables["observer_pots"].height, 10 * tables["observer_pots"].height
            tables["observer_crab"] = tables["observer_crab"].sample(count, with_replacement=True, seed=1)
            for name, table in tables.items():
                table.write_csv(Path(scratch) / f"{name}.csv")
            (Path(scratch) / "crabstock.toml").write_text(PROJECT, encoding="utf-8")
            cost = measure.crabstock("build", "--project", scratch)
            measure.show(f"build, {pots:,} pots and {count:,} crab", cost, cpu_s=60, peak_mb=4000)
