"""Whole `crabstock fit` commands, with standard errors, beside the CPU time that GMACS 2.20.20 takes."""

import csv

from measure import DATA, ROOT, crabstock, show

TARGETS_S = {"smbkc_2024": 2.3, "bbrkc_2025": 55, "snow_2023": 37}

if __name__ == "__main__":
    show("St Matthew 2018", crabstock("fit", ROOT / "warehouse/templates/st-matthew/model.toml", repeats=5), 2.3)
    show(
        "St Matthew 2018, from the tows", crabstock("fit", ROOT / "examples/st-matthew/reference.toml", repeats=5), 2.3
    )
    with (DATA / "gmacs/gmacs_timings.csv").open() as file:
        gmacs = {row["set"]: row for row in csv.DictReader(file)}  # a set's last row has standard errors, if any has
    for name, target_s in TARGETS_S.items():
        cost = crabstock("fit", DATA / "gmacs" / name / "input/gmacs.dat", repeats=5 if target_s < 10 else 1)
        (fit,), theirs = csv.DictReader(cost.output.splitlines()), gmacs[name]
        show(
            name,
            cost,
            target_s,
            2000,
            f"GMACS {theirs['cpu_seconds']} s (standard errors: {theirs['standard_errors']})",
        )
        gap = float(fit["objective"]) - float(theirs["objective"])
        print(f"    objective {gap:+.4f} from GMACS's; OFL {float(fit['ofl']):.3f}, SE {float(fit['ofl_se']):.3f}")
