"""Peels, jitters, projections and the posterior, as whole commands."""

import csv

from measure import DATA, ROOT, Cost, crabstock, show

GMACS_FIT_S = 12.9  # St Matthew 2024 without standard errors, from gmacs_timings.csv


def rows(cost: Cost) -> list[dict[str, str]]:
    return list(csv.DictReader(cost.output.splitlines()))


if __name__ == "__main__":
    st_matthew = DATA / "gmacs/smbkc_2024/input/gmacs.dat"
    retro = crabstock("retro", st_matthew, "--peels", 10, "--table", "runs")
    jitter = crabstock("jitter", st_matthew, "--runs", 100, "--table", "runs")
    both = Cost(retro.cpu_s + jitter.cpu_s, max(retro.peak_mb, jitter.peak_mb), "")
    converged = sum(row["converged"] == "true" for row in rows(retro)[1:] + rows(jitter)[1:])
    show("10 peels and 100 jitters", both, 118, beside=f"{converged} converged; GMACS {110 * GMACS_FIT_S:.0f} s")

    snow = DATA / "gmacs/snow_2023"
    projection = ["project", snow / "input/gmacs.dat", "--at", snow / "output/gmacs.par", "--strategy", "abc"]
    projection += ["--to", 2040, "--replicates", 2000, "--mortality-years", "1982-2017"]
    show("2,000 snow crab replicates to 2040, ABC rule", crabstock(*projection, repeats=3), 10, 2000)

    posterior = crabstock("mcmc", ROOT / "warehouse/templates/st-matthew/model.toml")
    watched = [row for row in rows(posterior) if row["quantity"] in ("mmb", "ofl")]
    rhat, ess = max(float(row["rhat"]) for row in watched), min(float(row["ess_bulk"]) for row in watched)
    show(
        "NUTS on St Matthew 2018",
        posterior,
        beside=f"MMB in all years and OFL: R-hat {rhat:.4f}, {ess:.0f} effective draws",
    )
