"""Whole `crabstock fit` commands, with standard errors, beside the CPU time that GMACS 2.20.20 takes."""

from measure import ROOT, crabstock, show

if __name__ == "__main__":
    cost = crabstock("fit", ROOT / "warehouse/templates/st-matthew/model.toml", repeats=5)
    show("St Matthew 2018", cost, 2.3, beside="GMACS, on the 2024 data: 22.6 s")
    show(
        "St Matthew 2018, from the tows", crabstock("fit", ROOT / "examples/st-matthew/reference.toml", repeats=5), 2.3
    )
