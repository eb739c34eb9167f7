"""Properties that hold for any model: crab are conserved, catches are bounded by deaths, units change nothing."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close

from crabstock.toolkit.assessment import Assessment
from crabstock.toolkit.model import ModelData, ModelSettings
from crabstock.toolkit.settings import parse_settings
from crabstock.toolkit.units import factor

few = settings(max_examples=12)
structures = st.fixed_dictionaries(
    {"sexes": st.sampled_from([1, 2]), "shell": st.booleans(), "terminal_molt": st.booleans()}
)
shares = st.floats(0.05, 0.95)


def evaluate(m=0.2, f=0.3, handling=0.2, recruits=100, increment=12, data=None, fleet=(), growth=(), **changes):
    """Four years of a five-class stock, from 1000 crab in each cell."""
    raw = {
        "years": [2000, 2003],
        "size_edges_mm": [80, 90, 100, 110, 120, 130],
        "units": {"weight": "kg"},
        "events": [
            {"do": "survey"},
            {"do": "fishing", "fleets": ["pot"]},
            {"do": "mating"},
            {"do": "natural_mortality", "duration": 1},
            {"do": "growth"},
            {"do": "recruitment"},
        ],
        "biology": {"natural_mortality": m, "weight": "size / 100", "legal": "size > 110"}
        | ({} if changes.get("terminal_molt") else {"mature": "size > 100"}),
        "growth": {
            "method": "gamma_increment",
            "increment": increment,
            "scale": 1,
            "molt_probability": "logistic(115, -10)",
        }
        | ({"maturation": "logistic(105, 8)"} if changes.get("terminal_molt") else {})
        | dict(growth),
        "recruitment": {"numbers": recruits},
        "initial": {"numbers": "n0"},
        "parameters": {"n0": {"start": 1000}},
        "fleets": {
            "pot": {
                "directed": True,
                "f": f,
                "selectivity": "logistic(100, 5)",
                "retention": "logistic(110, 2)",
                "handling_mortality": handling,
            }
            | dict(fleet)
        },
        "catches": {
            part: {"fleet": "pot", "part": part, "unit": "crab", "observed": 1, "cv": 1, "offset": 1}
            for part in ("retained", "discarded")
        },
    } | changes
    model = Assessment(parse_settings(ModelSettings, raw), data or ModelData())
    return model.evaluate(model.model.parameters.start)


def totals(fit):
    return fit.numbers.group_by("year").agg(pl.col("numbers").sum()).sort("year")["numbers"].to_numpy()


def predicted(fit, name):
    return fit.observations.filter(series=name)["predicted"].to_numpy()


@few
@given(
    structures,
    st.floats(2, 40),
    st.sampled_from(["gamma_increment", "gamma_size", "normal_size", "gamma_increment_mm"]),
)
def test_crab_are_conserved_without_deaths_and_growth_rows_sum_to_one(structure, increment, method):
    limits = {"min_increment": 1, "max_increment": 45} if method.endswith("mm") else {}
    fit = evaluate(m=0, f=0, recruits=0, increment=increment, growth={"method": method, **limits}, **structure)
    close(totals(fit), totals(fit)[0], rel=1e-12)
    assert fit.numbers["numbers"].min() > -1e-9
    close(fit.curves.filter(quantity="growth").group_by("class").agg(pl.col("value").sum())["value"], 1, rel=1e-12)


@few
@given(structures, st.floats(0.01, 5), shares, st.floats(0, 0.5))
def test_the_catch_is_the_deaths_from_fishing_plus_live_discards(structure, f, handling, m):
    fit = evaluate(m=m, f=f, handling=handling, recruits=0, **structure)
    retained, discarded, deaths = (
        predicted(fit, "retained")[:-1],
        predicted(fit, "discarded")[:-1],
        -np.diff(totals(fit)),
    )
    assert (retained + discarded <= deaths + (1 - handling) * discarded + 1e-9).all()
    close((totals(fit)[:-1] - retained - handling * discarded) * np.exp(-m), totals(fit)[1:], rel=1e-10)


@few
@given(structures, st.sampled_from(["kg", "kt", "million_lb"]), st.sampled_from(["thousand_crab", "million_crab"]))
def test_a_change_of_units_changes_no_result(structure, biomass, numbers):
    advice, size = {"tier": 3, "abc_buffer": 0.1, "spr_target": 0.6}, factor("crab", numbers)
    usual = evaluate(advice=advice, **structure)
    units = {"weight": "kg", "biomass": biomass, "numbers": numbers}
    other = evaluate(
        advice=advice, units=units, recruits=100 * size, parameters={"n0": {"start": 1000 * size}}, **structure
    )
    assert other.objective == pytest.approx(usual.objective, rel=1e-10)
    close(
        [other.value(name) * factor(biomass, "t") for name in ("ofl", "bmsy", "abc")],
        [usual.value(name) for name in ("ofl", "bmsy", "abc")],
        rel=1e-8,
    )


def test_shell_states_change_no_total_and_mature_crab_do_not_molt():
    close(evaluate(shell=True, parameters={"n0": {"start": 500}}).series["mmb"], evaluate().series["mmb"], rel=1e-12)
    fit = evaluate(
        m=0, f=0, recruits=0, terminal_molt=True, shell=True, initial={"numbers": {"mature": "n0", "immature": 0}}
    )
    last = fit.numbers.filter(year=2003, maturity="mature")
    assert last["numbers"].to_list() == [0] * 5 + [2000] * 5


@pytest.mark.parametrize("unit", ["crab", "kg"])
def test_an_exact_catch_is_removed_exactly(unit):
    exact = {"fleet": "pot", "part": "retained", "unit": unit}
    fit = evaluate(
        m=0,
        f=None,
        handling=0,
        recruits=0,
        catches={"taken": exact | {"exact": True, "observed": 200}, "seen": exact | {"observed": 1, "cv": 1}},
    )
    close(predicted(fit, "seen"), 200, rel=1e-12)
    if unit == "crab":
        close(np.diff(totals(fit)), -200, rel=1e-12)
    overdrawn = evaluate(
        f=None, catches={"taken": exact | {"exact": True, "observed": 5000}, "seen": exact | {"observed": 1, "cv": 1}}
    )
    assert "exceeds the crab" in overdrawn.notes[0] and overdrawn.numbers["numbers"].min() >= 0


def test_f35_by_hand():
    """With one size class, MMB per recruit is exp(-F) w / (1 - exp(-F - M))."""
    one_class = {"size_edges_mm": [110, 130], "fleet": {"selectivity": 1, "retention": 1}}
    fit = evaluate(advice={"tier": 3, "abc_buffer": 0.1}, **one_class)
    unfished = 1 / (1 - np.exp(-0.2))
    close(
        [fit.value("f_msy"), fit.value("f_40")],
        [np.log(1 / (share * unfished) + np.exp(-0.2)) for share in (0.35, 0.4)],
        rel=1e-9,
    )
    close([fit.value("b0"), fit.value("bmsy")], [0.12 * unfished, 0.35 * 0.12 * unfished], rel=1e-9)
    close(fit.per_recruit["spr"][[0, 10]], [1, 0.35], rel=1e-9)


def test_no_advice_if_no_f_reaches_the_target():
    fit = evaluate(advice={"tier": 3, "abc_buffer": 0.1}, fleet={"selectivity": [0, 0, 0, 0, 0.5]}, m=1)
    assert fit.advice.is_empty() and "no directed F leaves 35%" in fit.notes[0]


@pytest.mark.parametrize(
    ("esb", "females", "rate"), [(14.4, 0, 0), (14.5, 0, 0.1), (34.75, 0, 0.125), (60, 0, 0.15), (60, 1e9, 0)]
)
def test_the_state_rule_in_steps(esb, females, rate):
    steps = [[14.5, 0.1], [34.75, 0.125], [55, 0.15]]
    rule = {
        "indicator_value": esb,
        "unit": "million_lb",
        "steps": steps,
        "of": "mature_males",
        "max_legal_share": 0.18,
        "min_mature_females": females,
    }
    fit = evaluate(sexes=2, advice={"tier": 4, "abc_buffer": 0.1, "state": rule})
    last = fit.series.row(-1, named=True)
    by_rate = rate * last["mature_males"] * last["legal_biomass"] / last["legal_males"]
    assert fit.value("state_harvest_rate") == pytest.approx(rate)
    assert fit.value("tac") == pytest.approx(min(by_rate, 0.18 * last["legal_biomass"]))


def test_molt_increments_are_lognormal_about_a_line():
    from scipy import stats

    rows = pl.DataFrame({"size_mm": [20.0, 101.0], "increment_mm": [8.0, 14.0], "cv": 0.1})
    fit = evaluate(increment="5 + 0.1 * size", increments={"lab": {}}, data=ModelData(increments={"lab": rows}))
    assert fit.likelihood.filter(kind="increment")["nll"].item() == pytest.approx(
        -stats.norm.logpdf(np.log([8 / 7, 14 / 15.1]), scale=0.1).sum()
    )


def test_f_from_effort_where_no_observer_sampled():
    fit = evaluate(f="from_effort(sampled, year - 1999)", define={"sampled": {"2000": 0.1, "2001": 0.4}})
    close(fit.curves.filter(quantity="f")["value"], [0.1, 0.4, 0.45, 0.6], rel=1e-12)
