"""How well standardized and nominal CPUE follow the true trend, over 20 simulated fleets that improve."""

import numpy as np
import polars as pl

from crabstock.toolkit.cpue import CpueModel, standardize
from crabstock.toolkit.simulate.fishery import DIRECTED, fishery_truth, simulate_fishery
from crabstock.toolkit.simulate.stock import simulate_stock

FORMULA = "tot_legal ~ year + adfg + statarea + spline(depth, df=3) + log(soaktime)"

if __name__ == "__main__":
    stock, model = simulate_stock(), CpueModel(formula=FORMULA, family="negbin", cluster="trip", vessel="adfg")
    truth, found = fishery_truth(stock), []
    for seed in range(20):
        pots = simulate_fishery(stock, seed)["observer_pots"].filter(pl.col("fishery").str.starts_with(DIRECTED))
        index = standardize(pots.with_columns(year=pl.col("sampdate").str.tail(4).cast(int)), model).index
        errors = [np.log(index[name] / truth["legal_index"]) for name in ("nominal", "index")]
        trends = [np.polyfit(truth["year"], error, 1)[0] for error in errors]
        found.append([*trends, (errors[1].abs() < 2 * index["se_log"]).mean()])
    labels = ["nominal trend error a year", "standardized trend error a year", "years within two SEs"]
    for label, mean, sd in zip(labels, np.mean(found, axis=0), np.std(found, axis=0), strict=True):
        print(f"{label:<34}{mean:8.2%}  SD {sd:.2%}")
