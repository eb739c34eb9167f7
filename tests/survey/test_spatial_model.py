"""The spatial model's algebra against dense matrices, statsmodels and simulated truth."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from scipy.special import expit, kv
from statsmodels.api import families
from support import close

from crabstock.toolkit.spatial import SpatialModel, spatial_index
from crabstock.toolkit.spatial.fitting import fit_part
from crabstock.toolkit.spatial.laplace import Mode, Part

YEARS = np.array([2001, 2002, 2005, 2006])
VALUES = {"range_km": 40.0, "spatial_sd": 0.8, "yearly_sd": 0.5, "tow_sd": 0.6}


def matern(a, b, range_km):
    x = np.sqrt(8) * cdist(a, b) / range_km
    return np.where(x > 0, x * kv(1, x + 1e-300), 1)


def small(family, random_walk=False):
    """Tows at twelve stations, each with a knot, so that the low-rank field is the exact one."""
    random = np.random.default_rng(1)
    stations = random.uniform(0, 100, (12, 2))
    y = np.arange(48) % 3 == 0 if family == "binomial" else random.lognormal(size=48)
    km, covariate = np.tile(stations, (4, 1)), random.normal(size=(48, 1))
    return Part(family, y.astype(float), np.repeat(YEARS, 12), km, covariate, stations, random_walk)


def dense(part, values):
    """The fixed effects' design, and the covariance of the fields at the tows."""
    t = part.year - YEARS[0]
    in_time = 1 + np.minimum.outer(t, t) if part.random_walk else values.get("rho", 0.0) ** np.abs(t[:, None] - t)
    scale = values["spatial_sd"] ** 2 + values["yearly_sd"] ** 2 * in_time
    x = np.column_stack([part.year[:, None] == YEARS, part.covariates])
    return x, scale * matern(part.km, part.km, values["range_km"])


@pytest.mark.parametrize(
    ("rho", "random_walk"), [({}, False), ({"rho": 0.7}, False), ({"rho": -0.4}, False), ({}, True)]
)
def test_in_a_gaussian_case_laplace_is_the_exact_likelihood(rho, random_walk):
    part, values = small("lognormal", random_walk), VALUES | rho
    x, fields = dense(part, values)
    total, logs = fields + 0.6**2 * np.eye(48), np.log(part.y)
    weighted = np.linalg.solve(total, x)
    beta = np.linalg.solve(x.T @ weighted, weighted.T @ logs)
    exact = -stats.multivariate_normal(x @ beta, total).logpdf(logs) + logs.sum()
    exact += np.linalg.slogdet(x.T @ weighted / (2 * np.pi))[1] / 2
    mode = Mode(part, values)
    assert mode.nll == pytest.approx(exact, abs=1e-5)

    # Universal kriging of each tow from the others.
    precision = np.linalg.inv(total) - weighted @ np.linalg.solve(x.T @ weighted, weighted.T)
    mean, variance = mode.left_out()
    close(mean, logs - precision @ logs / np.diag(precision), abs=1e-6)
    close(variance + 0.6**2, 1 / np.diag(precision), rel=1e-6)
    held = fields - fields @ np.linalg.solve(total, fields)
    close(mode.variance_at_tows(mode.field_covariances), np.diag(held), rel=1e-5)


@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_laplace_agrees_with_a_dense_calculation(family):
    part, values = small(family), VALUES | {"rho": 0.5}
    x, fields = dense(part, values)
    a, proper = np.hstack([x, np.linalg.cholesky(fields)]), np.arange(53) >= 5

    def log_density(eta):
        own = stats.bernoulli(expit(eta)).logpmf if family == "binomial" else None
        return own(part.y) if own else stats.gamma(0.6**-2, scale=np.exp(eta) * 0.6**2).logpdf(part.y)

    def joint(z):
        slope = (log_density(a @ z + 1e-5) - log_density(a @ z - 1e-5)) / 2e-5
        return z[proper] @ z[proper] / 2 - log_density(a @ z).sum(), z * proper - slope @ a

    best = optimize.minimize(joint, np.zeros(53), jac=True, options={"gtol": 1e-7})
    eta = a @ best.x
    weight = (2 * log_density(eta) - log_density(eta + 1e-3) - log_density(eta - 1e-3)) / 1e-6
    volume = np.linalg.slogdet(a.T * weight @ a + np.diag(proper))[1] - 5 * np.log(2 * np.pi)
    assert Mode(part, values).nll == pytest.approx(best.fun + volume / 2, abs=1e-4)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_with_the_fields_off_it_is_the_delta_glm(family):
    random = np.random.default_rng(2)
    depth = random.uniform(40, 120, 400)
    kg = random.lognormal(depth / 50, 0.7) * (random.uniform(size=400) < depth / 130)
    tows = pl.DataFrame({"year": np.repeat(YEARS, 100), "depth_m": depth, "catch_kg": kg}).with_columns(
        latitude=random.uniform(57, 58, 400),
        longitude=random.uniform(-170, -168, 400),
        area_swept_km2=random.uniform(0.04, 0.06, 400),
        stratum_area_km2=13_000,
    )
    frame = tows.with_columns(
        y=pl.col("catch_kg") / pl.col("area_swept_km2"),
        caught=(kg > 0).astype(int),
        d=(depth - depth.mean()) / depth.std(),
    ).to_pandas()

    def glms(terms):
        encounter = smf.glm(f"caught ~ {terms}", frame, family=families.Binomial()).fit(tol=1e-12)
        if family == "gamma":
            return encounter, smf.glm(f"y ~ {terms}", frame[kg > 0], family=families.Gamma(families.links.Log())).fit(
                tol=1e-12
            )
        return encounter, smf.ols(f"np.log(y) ~ {terms}", frame[kg > 0]).fit()

    model = SpatialModel(family=family, spatial_field=False, yearly_field="none")
    stock = spatial_index(tows, model=model).stock.filter(~pl.col("interpolated"))
    encounter, positive = glms("0 + C(year)")
    p, half_variance = expit(encounter.params), positive.scale / 2 * (family == "lognormal")
    close(
        stock["biomass_t"],
        13 * p * np.exp(positive.params.to_numpy() + half_variance),
        rel=2e-4 if half_variance else 1e-8,
    )
    assert stock["abundance"].null_count() == 4
    if family == "lognormal":
        variance = (
            ((1 - p) * encounter.bse).to_numpy() ** 2 + positive.bse**2 + positive.scale**2 / 2 / positive.df_resid
        )
        close(stock["biomass_cv"], np.sqrt(variance), rel=1e-3)

    found = spatial_index(tows, model=model.model_copy(update={"covariates": ["depth_m"]})).parameters
    slopes = found.filter(pl.col("parameter").str.starts_with("depth_m"))["value"]
    close(slopes, np.concatenate([fit.params[-2:] for fit in glms("0 + C(year) + d + I(d**2)")]), abs=1e-6)


def test_it_recovers_a_simulated_range_direction_and_persistence():
    """A field three times as long from south-west to north-east as across, which keeps 0.7 of itself each year."""
    random = np.random.default_rng(3)
    stations = np.mgrid[0:9, 0:9].reshape(2, -1).T * 12.0
    turned = stations @ np.array([[1, 1], [1, -1]]) / np.sqrt(2) * [3**-0.5, 3**0.5]
    root, fields = np.linalg.cholesky(matern(turned, turned, 50)), []
    for _ in range(25):
        fresh = root @ random.normal(size=81)
        fields.append(0.7 * fields[-1] + np.sqrt(0.51) * fresh if fields else fresh)
    y, years = np.exp(np.concatenate(fields) + random.normal(0, 0.3, 2025)), np.repeat(np.arange(2000, 2025), 81)
    part = Part("lognormal", y, years, np.tile(stations, (25, 1)), np.zeros((2025, 0)), stations)
    fit = fit_part(part, SpatialModel(spatial_field=False, yearly_field="ar1", anisotropy=True), 12)
    found = {name: rest for name, *rest in fit.parameters([])}
    assert fit.failure is None
    for name, truth in {"range_km": 50, "yearly_sd": 1, "rho": 0.7, "tow_sd": 0.3}.items():
        assert found[name][1] < truth < found[name][2] < 1.5 * found[name][1], name
    close([found["anisotropy_ratio"][0], found["anisotropy_bearing"][0]], [3, 45], rel=0.12)

    logs = random.normal(size=(25, 81))  # less each station's mean, so that no place differs from another
    noise = fit_part(replace(part, y=np.exp(logs - logs.mean(axis=0)).ravel()), SpatialModel(yearly_field="none"), 12)
    assert list(noise.mode.values) == ["tow_sd"] and "spatial field collapsed" in noise.notes[0]
