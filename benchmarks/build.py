"""Build 5 million simulated crab, 500,000 pots and 50,000 tows to indices; then a tenth of that, and a rebuild."""

import tempfile
import time
from pathlib import Path

from measure import Cost, crabstock, show
from survey import write_survey

from crabstock.toolkit.simulate.fishery import simulate_fishery
from crabstock.toolkit.simulate.stock import simulate_stock

PROJECT = """
sources.hauls = { path = "haul.csv", layout = "crabpack_haul" }
sources.crab = { path = "specimen.csv", layout = "crabpack_specimen" }
sources.pots = { path = "observer_pots.csv", layout = "adfg_pot_summary" }
sources.tickets = { path = "tickets.csv", layout = "adfg_tickets" }
surveys.trawl = { tows = "hauls", specimens = "crab" }
indices.males = { survey = "trawl", sex = "male", min_size_mm = 90 }
compositions.males = { survey = "trawl", sex = "male", size_edges_mm = [30, 50, 70, 90, 110, 130, 150] }
fisheries.f = { pots = "pots", tickets = "tickets", directed = "ZR", handling_mortality = { ZR = 0.2, ZT = 0.25 } }
cpue.f = { fishery = "f", formula = "legal_males ~ year + vessel + area + spline(soak_hours)", family = "negbin" }
"""


def build(share: float) -> tuple[str, Cost, Cost]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, n_tows, n_crab = Path(scratch), max(round(50_000 * share), 400), round(5_000_000 * share)
        write_survey(folder, n_tows, n_crab)
        fishery = simulate_fishery(simulate_stock(), pots_per_trip=max(round(760 * share), 2))
        for name in ("observer_pots", "tickets"):
            fishery[name].write_csv(folder / f"{name}.csv")
        (folder / "crabstock.toml").write_text(PROJECT, encoding="utf-8")
        time.sleep(3)  # a build does not trust the time on a file that has only just been written
        label = f"{n_crab:,} crab, {fishery['observer_pots'].height:,} pots, {n_tows:,} tows"
        return label, crabstock("build", "--project", folder), crabstock("build", "--project", folder, repeats=3)


if __name__ == "__main__":
    (label, start, _), (tenth_label, tenth, _), (whole_label, whole, again) = map(build, (0.001, 0.1, 1))
    show(label, start, beside="baseline: start-up")
    show(
        tenth_label,
        tenth,
        beside=f"{(tenth.cpu_s - start.cpu_s) / (whole.cpu_s - start.cpu_s):.2f} of the whole, beyond it",
    )
    show(whole_label, whole, 60, 4000)
    show("the same again, with nothing changed", again, 2)
