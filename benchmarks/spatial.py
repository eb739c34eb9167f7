"""Whole `survey --method spatial` commands on real tows, beside the design-based command on the same files."""

import io

import numpy as np
import polars as pl
from measure import DATA, crabstock, show

if __name__ == "__main__":
    st_matthew = ["survey", DATA / "survey/smbkc_tows/male_ge90.csv"]
    vast = pl.read_csv(DATA / "smbkc_2018/index_vast.csv").filter(pl.col("year") >= 1978)
    for label, options, target_s in (
        ("design-based", [], None),
        ("spatial", ["--method", "spatial"], 20),
        ("spatial, lognormal", ["--method", "spatial", "--family", "lognormal"], 20),
    ):
        cost = crabstock(*st_matthew, *options)
        both = pl.read_csv(io.StringIO(cost.output)).join(vast, on="year")
        gap = np.log((both["biomass_t"] / both["value"]).to_numpy()).std()
        show(f"St Matthew, {label}", cost, target_s, beside=f"RMS log ratio to VAST {gap:.3f}")

    folder = DATA / "survey/ebs_hybrid_specimens"
    bering = ["survey", folder / "haul.csv", "--specimens", folder / "specimen.csv", "--sex", "male", "--min-size", 80]
    show("Bering Sea, 16,505 tows, design-based", crabstock(*bering))
    show("Bering Sea, 16,505 tows, spatial", crabstock(*bering, "--method", "spatial"), 300, 4000)
