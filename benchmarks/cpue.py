"""CPUE standardization of simulated records, beside statsmodels and glum. Needs the bench extra, and 5 GB."""

import io
import sys
import tempfile
import time
from pathlib import Path

import measure
import numpy as np
import polars as pl

FORMULA = "catch ~ year + vessel + area + C(month)"
STATSMODELS = """
import sys
import numpy as np, pandas as pd, statsmodels.api as sm, statsmodels.formula.api as smf
family = sm.families.NegativeBinomial(alpha=0.5)
fit = smf.glm("catch ~ C(year) + vessel + area + C(month)", pd.read_csv(sys.argv[1]), family=family).fit()
years = np.append(0, fit.params.filter(like="C(year)"))
print("index", *np.exp(years - years.mean()), sep="\\n")
"""


def records(count: int) -> pl.DataFrame:
    random = np.random.default_rng(1)
    sizes = {"year": 20, "vessel": 150, "area": 40, "month": 12}
    codes = {name: random.integers(0, size, count) for name, size in sizes.items()}
    mean = np.exp(2 + sum(random.normal(0, 0.3, sizes[name])[codes[name]] for name in sizes))
    return pl.DataFrame(codes | {"catch": random.negative_binomial(2, 2 / (2 + mean))}).with_columns(
        pl.col("year") + 2000, pl.col("month") + 1, vessel=pl.format("V{}", "vessel"), area=pl.format("A{}", "area")
    )


def whole_commands(folder: Path) -> None:
    small, large = folder / "small.csv", folder / "large.csv"
    records(300_000).write_csv(small)
    records(3_000_000).write_csv(large)
    options = ["--formula", FORMULA, "--family", "negbin"]
    ours = measure.crabstock("cpue", small, *options, "--theta", 2, repeats=3)
    measure.show("cpue, 300,000 records, theta fixed", ours, peak_mb=600)
    measure.show("cpue, 300,000 records, theta estimated", measure.crabstock("cpue", small, *options), peak_mb=600)
    big = measure.crabstock("cpue", large, *options, "--theta", 2)
    growth = f"{big.cpu_s / ours.cpu_s:.1f} times the CPU, {big.peak_mb / ours.peak_mb:.1f} times the memory"
    measure.show("cpue, 3,000,000 records, theta fixed", big, beside=growth)
    if "--skip-statsmodels" not in sys.argv:
        peer = measure.run([sys.executable, "-c", STATSMODELS, small])
        found, expected = (pl.read_csv(io.StringIO(cost.output))["index"] for cost in (ours, peer))
        ratio, gap = peer.cpu_s / ours.cpu_s, (found / expected - 1).abs().max()
        verdict = f"{ratio:.0f} times ours (target 10: {'met' if ratio >= 10 else 'MISSED'}); indices within {gap:.0e}"
        measure.show("statsmodels formula GLM, 300,000 records", peer, beside=verdict)


def timed(fit):
    """The median CPU time of five fits, and the fitted values."""
    seconds = []
    for _ in range(5):
        start = time.process_time()
        fitted = fit()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), fitted


def solvers() -> None:
    """Each solver starts from factors already coded, and stops at the coefficients."""
    import glum
    import tabmat
    from threadpoolctl import threadpool_limits

    from crabstock.toolkit.cpue.design import build_design
    from crabstock.toolkit.cpue.formula import parse_formula
    from crabstock.toolkit.cpue.glm import Family, solve

    table = records(300_000)
    design, y = build_design(table, parse_formula(FORMULA).terms), table["catch"].to_numpy().astype(float)
    matrix = tabmat.from_pandas(table.drop("catch").to_pandas().astype("category"), drop_first=True)
    families = {
        Family("poisson"): "poisson",
        Family("negbin", 2): glum.NegativeBinomialDistribution(0.5),
        Family("tweedie", 1.5): glum.TweedieDistribution(1.5),
    }
    with threadpool_limits(1):
        for family, theirs in families.items():
            model = glum.GeneralizedLinearRegressor(family=theirs, link="log", alpha=0, gradient_tol=1e-6)
            ours_s, ours = timed(lambda family=family: solve(design, family, y, np.zeros(len(y))))
            peer_s, peer = timed(lambda model=model: model.fit(matrix, y))
            gap, verdict = np.abs(peer.predict(matrix) / ours.mu - 1).max(), "met" if ours_s <= peer_s else "MISSED"
            print(f"solver, {family.name:<8} {ours_s:.3f} CPU s, glum {peer_s:.3f}: {verdict}; fits within {gap:.0e}")


if __name__ == "__main__":
    solvers()
    with tempfile.TemporaryDirectory() as scratch:
        whole_commands(Path(scratch))
