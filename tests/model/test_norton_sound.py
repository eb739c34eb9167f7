"""Norton Sound red king crab, model 19.0: exact removals, shell states, tags and the two-fishery OFL."""

import math
import re

import numpy as np
import polars as pl
import pytest
from support import ROOT, assessment, close, query

MODEL = ROOT / "examples/norton-sound/model_19_0.toml"
C = 0.5 * math.log(2 * math.pi)


def figures(fit):
    """What expected.csv lists, with the agency's additive constants."""
    nll = {f"{kind}.{series}": value for kind, series, _, _, value in fit.likelihood.rows()}
    trawls = fit.observations.filter(pl.col("series").str.starts_with("trawl"), kind="index")
    parameter = dict(fit.parameters["parameter", "value"].rows())
    terms = {
        "nll_trawl_abundance": (trawls["residual"] ** 2).sum() / 2,
        "nll_cpue": nll["index.cpue"] - 44 * C,
        "nll_trawl_comp": sum(nll[f"composition.trawl_{survey}"] for survey in ("nmfs", "adfg", "nbs")),
        **{
            f"nll_{name}_comp": nll[f"composition.{name}"]
            for name in ("winter_pot", "summer_retained", "winter_retained")
        },
        "nll_observer_comp": nll["composition.summer_total"] + nll["composition.summer_discard"],
        "nll_recruitment": nll["penalty.recruitment"] - 43 * (C + math.log(0.5)),
        "nll_tag": nll["tag.recoveries"],
    }
    return terms | {
        "nll_total": sum(terms.values()),
        "bmsy_million_lb": fit.value("bmsy"),
        "mmb_2020_million_lb": fit.value("mmb"),
        "legal_catchable_million_lb": fit.series["legal_biomass"][-1],
        "f_ofl": fit.value("f_ofl"),
        "ofl_million_lb": fit.value("ofl_retained"),
        "q_noaa": parameter["q_noaa"],
        "m_large": 0.18 * parameter["M_mult"],
        "abc_million_lb": fit.value("abc"),
    }


def test_at_an_independent_implementations_parameters(data):
    model, rows = assessment(MODEL), []
    for name, value in pl.read_csv(data / "nsrkc/reference_fit/parameters.csv")["name", "value"].rows():
        match = re.fullmatch(r"(dev|a|winter_sel)_(\d+)", name)
        key = {"year" if match[1] == "dev" else "class": int(match[2])} if match else {}
        rows.append({"parameter": match[1] if match else name, "value": value, **key})
    fit = model.evaluate(model.model.parameters.values_from(pl.DataFrame(rows, infer_schema_length=None)))
    expected = pl.read_csv(data / "nsrkc/expected.csv").drop_nulls("tolerance")
    close([figures(fit)[name] for name in expected["quantity"]], expected["reference_fit"], abs=1e-5)
    numbers = pl.read_csv(data / "nsrkc/reference_fit/numbers_feb1.csv").sort("year", "shell", "length_class")
    close(fit.numbers.sort("year", "shell", "class")["numbers"], numbers["thousand"], rel=1e-7, abs=1e-9)


def test_the_fit_meets_every_published_tolerance(data):
    model = assessment(MODEL)
    fit = model.describe(model.estimate())
    assert fit.converged
    for quantity, published, _, tolerance in pl.read_csv(data / "nsrkc/expected.csv").drop_nulls("tolerance").rows():
        assert figures(fit)[quantity] == pytest.approx(published, abs=tolerance), quantity
    assert fit.value("mmb", "se") == pytest.approx(0.4631, rel=0.02)
    # Legal biomass of 2.43 million lb is in the State's 13% step, and winter gets 8% of that.
    tac = fit.advice.filter(quantity="tac")["value"]
    close(tac, 0.13 * fit.series["legal_biomass"][-1] * np.array([1, 0.08, 0.92]), rel=1e-12)


def test_the_example_and_its_scenarios(data, built):
    project = built("norton-sound")
    fits = query(project, "FROM fits")
    assert fits.height == 5 and fits["converged"].all()
    retained = dict(fits["name", "ofl_retained_t"].rows())
    assert retained["model_19_0"] == pytest.approx(0.287 * 453.59237, abs=0.005 * 453.59237)
    assert len({round(value, 3) for value in retained.values()}) == 5
    observed = query(
        project,
        "SELECT observed FROM fit_observations WHERE name = 'from_tows' AND series = 'trawl_adfg' AND kind = 'index' AND observed > 0",
    )
    close(observed["observed"], pl.read_csv(data / "nsrkc/trawl_tows/expected.csv")["recomputed_thousand"], abs=0.001)
