"""The spatial and design-based indices against the truth, over 100 simulated patchy surveys of 8 years and 60 tows.

The simulator is not the fitted model: its patches are smoother than Matern, and its catches are whole crab.
"""

import sys

import numpy as np
import polars as pl
from joblib import Parallel, delayed

from crabstock.toolkit.simulate.stock import SIZES_MM, SURVEY_SELECTIVITY, YEARS, simulate_stock
from crabstock.toolkit.simulate.survey import simulate_survey
from crabstock.toolkit.spatial import SpatialModel, spatial_index
from crabstock.toolkit.survey import Category

SMALLEST_MM, PATCHINESS = 120, 1.3
MODELS = {
    "spatial, gamma": SpatialModel(family="gamma"),
    "spatial, lognormal": SpatialModel(family="lognormal"),
    "spatial, gamma, uncorrected": SpatialModel(family="gamma", bias_correction=False),
}


def one_survey(seed: int) -> pl.DataFrame:
    stock = simulate_stock()
    truth = pl.DataFrame({"year": YEARS, "truth": stock.males @ (SURVEY_SELECTIVITY * (SIZES_MM > SMALLEST_MM))})
    tows, crab = simulate_survey(stock, seed, patchiness=PATCHINESS)
    tows = tows.filter(pl.col("year").is_between(2010, 2017))
    crab, found = crab.join(tows, on="tow_id", how="semi"), {}
    for name, model in MODELS.items():
        index = spatial_index(tows, crab, model=model, category=Category(sex="male", min_size_mm=SMALLEST_MM))
        found |= {"design-based": index.design_based.stock, name: index.stock}
    columns = ["year", "abundance", "abundance_lower", "abundance_upper", "n_positive_tows"]
    return pl.concat(own.select(*columns, index=pl.lit(name)) for name, own in found.items()).join(truth, on="year")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = pl.concat(Parallel(n_jobs=-1)(delayed(one_survey)(seed) for seed in range(count)))
    print(f"{count} surveys; {1 - np.mean(rows['n_positive_tows'].to_numpy()) / 60:.0%} of tows are empty")
    print("targets: less error than design-based, bias under 5%, coverage 88-99%")
    for (name,), own in rows.group_by("index", maintain_order=True):
        error = (own["abundance"] / own["truth"] - 1).drop_nulls().to_numpy()
        covered = own.select(pl.col("truth").is_between("abundance_lower", "abundance_upper").mean()).item()
        print(
            f"{name:<30}RMS error {np.sqrt(np.mean(error**2)):6.1%}  bias {error.mean():+6.1%}  "
            f"coverage {covered:6.1%}  years without an estimate {own['abundance'].null_count()}"
        )
