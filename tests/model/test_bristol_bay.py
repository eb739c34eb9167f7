"""Zheng's length-based analysis of Bristol Bay red king crab, run 2d of 2017."""

import math

import polars as pl
import pytest
from support import ROOT, assessment, close, query

FOLDER = ROOT / "examples/bristol-bay"
WITHOUT_Q1 = "compositions.nmfs.class_weights = 1"
C = 0.5 * math.log(2 * math.pi)


def read(data, name):
    return pl.read_csv(data / "bbrkc_lba_2017" / name, infer_schema_length=None)


def agency_values(data):
    rows = []
    for name, index, value in (
        read(data, "expected/parameters.csv").filter(estimated=1)["name", "index", "value"].rows()
    ):
        key = {}
        if name == "q_raw":
            name, value = "q_nmfs", 1 / (1 + math.exp(-math.exp(value)))
        elif name == "initial_logit":
            name, key = (
                ("initial_male", {"class": int(index)})
                if int(index) <= 20
                else ("initial_female", {"class": int(index) - 20})
            )
        elif name.startswith("molt"):
            name = f"{name}_{index}"
        elif index:
            key = {"year": int(index)} if index.isdigit() else {"sex": index}
        rows.append({"parameter": name, "value": value, **key})
    return pl.DataFrame(rows, infer_schema_length=None)


def components(fit):
    """Our components, with the agency's additive constants."""
    nll = {f"{kind}.{series}": value for kind, series, _, _, value in fit.likelihood.rows()}
    seen = fit.observations.drop_nulls("residual")

    def squares(kind, prefix):
        return (seen.filter(pl.col("series").str.starts_with(prefix), kind=kind)["residual"] ** 2).sum() / 2

    terms = {
        "pot_retained": 38 * 10,
        "pot_discard_male": 24 * 16,
        "pot_discard_female": 24 * 16,
        "nmfs": 42 * (210 + 136),
    }
    terms |= {"bsfrf": 6 * 36, "trawl": 39 * 36, "fixed": 7 * 36, "tanner_male": 6 * 20, "tanner_female": 6 * 16}
    theirs = {
        f"comp_{name}": nll[f"composition.{name}"] + count * 0.5 * math.log(6.29) for name, count in terms.items()
    }
    theirs |= {
        f"catch_{name}": squares("catch", name)
        for name in ("pot_retained", "pot_discard_male", "pot_discard_female", "trawl", "fixed", "tanner")
    }
    theirs |= {
        "index_nmfs": squares("index", "nmfs"),
        "index_bsfrf": nll["index.bsfrf_male"] + nll["index.bsfrf_female"] - 12 * C,
        "recruitment": nll["penalty.recruitment"] + nll["penalty.female_recruitment"],
        "sex_ratio": nll["penalty.sex_ratio"],
        "f_penalty": nll["penalty.female_f"] + nll["penalty.trawl_f"],
    }
    return theirs | {"total": sum(theirs.values())}


@pytest.fixture(scope="module")
def model(data):
    return assessment(FOLDER / "lba_2017.toml")


def test_at_the_agencys_parameters(data, model):
    fit = model.evaluate(model.model.parameters.values_from(agency_values(data)))
    expected = dict(read(data, "recomputed/likelihood.csv").rows())
    expected["comp_nmfs"] = expected.pop("comp_nmfs_male") + expected.pop("comp_nmfs_female")
    assert components(fit) == pytest.approx(expected, abs=0.001)
    population = read(data, "expected/population.csv")
    close(
        fit.series["mmb", "legal_males", "total_biomass"],
        population["mmb_t", "legal_male_crab", "total_biomass_t"],
        rel=1e-5,
    )
    close(fit.series["male_recruits"][1:] / 1e6, population["recruits_male_million"][1:], rel=1e-5)
    ours = fit.numbers.group_by("year", "sex", length_mm="size_mm").agg(pl.col("numbers").sum())
    both = read(data, "recomputed/numbers_at_length.csv").join(ours, on=["year", "sex", "length_mm"])
    assert both.height == 42 * 36
    close(both["numbers"], both["crab"], rel=1e-5)
    names = pl.col("source").str.replace("_(survey|bycatch)", "")
    by_sex = pl.when(names.is_in(["pot_retained", "trawl", "fixed"])).then(names).otherwise(names + "_" + pl.col("sex"))
    fits = read(data, "expected/biomass_fits.csv").with_columns(series=by_sex)
    series = pl.col("series").str.replace("nmfs_.*", "nmfs_both")  # the agency prints the sum of the sexes
    seen = fit.observations.drop_nulls("observed").group_by(series, "year").agg(pl.col("observed", "predicted").sum())
    both = seen.join(fits, on=["series", "year"])
    assert both.height == seen.height
    close(both["observed", "predicted"], both["observed_t", "predicted_t"], rel=1e-5)
    points = dict(read(data, "recomputed/reference_points.csv").rows())
    assert (fit.value("f_msy"), fit.value("f_40")) == pytest.approx((points["f35"], points["f40"]), abs=1e-12)
    ours = [fit.value(name) for name in ("bmsy", "f_ofl", "mmb", "ofl", "ofl_retained", "mean_male_recruits")]
    close(
        ours,
        [
            points[name]
            for name in ("b35_t", "f_ofl", "mmb_2016_at_f_ofl_t", "ofl_t", "ofl_retained_t", "mean_recruits_crab")
        ],
        rel=0.001,
    )


def test_a_refit_from_the_agencys_parameters(data, model):
    fit = model.describe(model.estimate(model.model.parameters.values_from(agency_values(data)), near=True))
    assert fit.converged and components(fit)["total"] == pytest.approx(-55199.0778, abs=0.05)
    close(fit.series["mmb"], read(data, "expected/population.csv")["mmb_t"], rel=0.001)


def test_the_example_from_a_cold_start_and_its_scenarios(data, built):
    project = built("bristol-bay")
    assert query(project, "FROM fits")["converged"].all()

    def mmb(name):
        return query(project, f"SELECT mmb_t FROM fit_series WHERE name = '{name}' ORDER BY year")["mmb_t"]

    close(mmb("lba_2017"), read(data, "expected/population.csv")["mmb_t"], rel=0.001)
    assert len(mmb("from_1985")) == 32


@pytest.mark.parametrize(
    ("column", "change"),
    [
        pytest.param(
            "without_q1_t",
            WITHOUT_Q1,
            marks=pytest.mark.xfail(raises=AssertionError, strict=True, reason="up to 1.0% off; see the next test"),
        ),
        (
            "without_q2_t",
            "[indices]\n"
            + "\n".join(f'bsfrf_{sex}.log_sd = "sqrt(log(1 + (cv + bsfrf_extra_cv)^2))"' for sex in ("male", "female")),
        ),
    ],
)
def test_each_slip_has_the_effect_found_independently(data, column, change):
    model = assessment(FOLDER / "lba_2017.toml", change)
    fit = model.describe(model.estimate(model.model.parameters.values_from(agency_values(data)), near=True))
    expected = read(data, "recomputed/refit_mmb.csv")[column]
    close(fit.series["mmb"][: len(expected)], expected, rel=0.001)


def test_without_q1_the_independent_series_lies_just_above_our_minimum(data):
    """The surface is flat there: held to that series, the objective is within the README's 0.05 of our own best."""
    expected = read(data, "recomputed/refit_mmb.csv")["without_q1_t"]
    target = ", ".join(f"{year} = {value}" for year, value in enumerate(expected, 1975))
    guide = "log(total(of_male(mating.numbers * mature * weight)) / target)"
    free = assessment(FOLDER / "lba_2017.toml", WITHOUT_Q1)
    held = assessment(
        FOLDER / "lba_2017.toml",
        f'{WITHOUT_Q1}\ndefine.target = {{ {target} }}\npenalties.guide = {{ residual = "{guide}", sd = 0.001 }}',
    )
    theirs = free.at(held.estimate(free.model.parameters.values_from(agency_values(data)), near=True).theta)
    close(free.describe(theirs).series["mmb"], expected, rel=0.001)
    assert 0 < theirs.point.value - free.estimate(theirs.theta, near=True).point.value < 0.05
