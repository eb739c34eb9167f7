"""GMACS files: read, evaluated at the agencies' parameters, refitted, converted, and refused."""

import json
import re
import shutil

import polars as pl
import pytest
from support import close, crabstock, query, write

from crabstock.toolkit.assessment import Assessment
from crabstock.warehouse.quick import fit_from_file, open_model

SETS = ["smbkc_2024", "bbrkc_2025", "snow_2023"]
KINDS = {
    "catch": "catch",
    "index": "index",
    "composition": "size_composition",
    "prior": "priors",
    "increment": "growth_data",
}


def expected(data, name, file):
    return pl.read_csv(data / "gmacs" / name / "expected" / f"{file}.csv", infer_schema_length=None)


def evaluated(starter, par):
    return fit_from_file(starter, par, None, None, lambda _: None)


def components(fit):
    """Keyed as GMACS prints them: by kind and the number with which our names start."""
    totals = {}
    for kind, series, _, _, nll in fit.likelihood.rows():
        number = int(series.split("_")[0]) if series[0].isdigit() else None
        named = re.match("recruitment_deviations|recruit_sex_ratio|initial_size_structure", series)
        key = (named[0] if named else KINDS.get(kind, kind), number)
        totals[key] = totals.get(key, 0) + nll
    return totals | {("total", None): fit.objective}


@pytest.fixture
def files(data, tmp_path):
    """St Matthew's files, to be changed."""
    return shutil.copytree(data / "gmacs/smbkc_2024/input", tmp_path / "input", copy_function=shutil.copyfile)


def change(path, position, value):
    """Set the value at a position, or the first after a run of values; '' deletes it. Returns its line."""
    lines = [line.partition("#")[0].split() for line in path.read_text("latin-1").splitlines()]
    places = [(row, column) for row, words in enumerate(lines) for column in range(len(words))]
    if isinstance(position, str):
        words, run = [word for line in lines for word in line], position.split()
        position = next(i for i in range(len(words)) if words[i : i + len(run)] == run) + len(run)
    row, column = places[position]
    lines[row][column] = value
    path.write_text("\n".join(map(" ".join, lines)))
    return row + 1


@pytest.mark.parametrize("name", SETS)
def test_at_the_agencys_parameters(data, name):
    folder = data / "gmacs" / name
    fit = evaluated(folder / "input/gmacs.dat", folder / "output/gmacs.par")
    ours, theirs = components(fit), {(c, s): w for c, s, _, _, w in expected(data, name, "likelihood").rows()}
    assert ours.keys() <= theirs.keys()
    assert {key: ours.get(key, 0) for key in theirs} == pytest.approx(theirs, abs=1e-4)
    assert fit.max_gradient < 0.05  # GMACS's minimum is one here too, though it stops just short of its bounds
    close(fit.series["mmb", "dynamic_b0"], expected(data, name, "mmb")["mmb", "dynamic_b0"], rel=1e-6)
    close(
        fit.series["recruits"],
        expected(data, name, "recruitment")
        .group_by("model_year")
        .agg(pl.col("recruits").sum())
        .sort("model_year")["recruits"],
        rel=1e-6,
    )

    numbers = fit.numbers.with_columns(pl.col("maturity").fill_null("all"))
    if name == "snow_2023":  # printed after season 1, which has 62% of the year's natural mortality
        m = fit.curves.filter(quantity="natural_mortality").select("year", "sex", "maturity", m="value")
        numbers = numbers.join(m, on=["year", "sex", "maturity"]).with_columns(
            pl.col("numbers") * (-0.62 * pl.col("m")).exp()
        )
    printed = expected(data, name, "numbers_at_size").filter(pl.col("year") < fit.advice_year + (name != "snow_2023"))
    both = printed.join(
        numbers, left_on=["year", "sex", "maturity", "size_mid"], right_on=["year", "sex", "maturity", "size_mm"]
    )
    assert both.height == printed.height
    close(both["numbers"], both["number"], rel=1e-6, abs=1e-8)

    advice = {(quantity, fleet): value for quantity, fleet, value, _ in fit.advice.rows()}
    names = {
        "projected_mmb_over_bmsy": "status",
        "mean_recruits_male": "mean_male_recruits",
        "mean_recruits_female": "mean_female_recruits",
    }
    for quantity, fleet, value, _ in expected(data, name, "reference_points").rows():
        key = (names.get(quantity, quantity), fleet and fleet.lower())
        if quantity in ("fmsy", "fofl"):
            key = (f"f_{quantity[1:]}", None) if fleet == "Pot_Fishery" else ("f_bycatch", key[1])
        assert advice[key] == pytest.approx(value, rel=1e-6, abs=5e-5 if quantity == "ofl_retained" else 5e-9), key


@pytest.mark.parametrize("name", SETS)
def test_from_the_control_files_starting_values(data, name):
    result = crabstock("fit", data / "gmacs" / name / "input/gmacs.dat", "--format", "json")
    fit = json.loads(result.stdout)
    ofl = expected(data, name, "reference_points").filter(pl.col("fleet").is_null(), quantity="ofl")
    assert fit["converged"] and fit["objective"] <= expected(data, name, "likelihood")["weighted"][-1] + 0.01
    if name == "snow_2023":  # GMACS's is one of many minima; the next test holds our fit to it
        assert (
            fit["objective"] < expected(data, name, "likelihood")["weighted"][-1] - 1
            and "other minima" in result.stderr
        )
    else:
        assert fit["ofl"] == pytest.approx(ofl["estimate"].item(), rel=0.005)
    assert fit["ofl_se"] == pytest.approx(ofl["se"].item(), rel=0.05)
    assert fit["units"]["biomass"] is None and "values are unconverted" in result.stderr
    assert ("gmacs.pin, which is absent" in result.stderr) == (name == "snow_2023")


def test_snow_crab_at_the_minimum_that_gmacs_finds(data):
    model = open_model(data / "gmacs/snow_2023/input/gmacs.dat", values=data / "gmacs/snow_2023/output/gmacs.par")
    fitted = Assessment(model.settings, model.data)
    fit = fitted.describe(fitted.estimate(near=True))
    assert fit.converged and fit.objective == pytest.approx(-26505.42774889, abs=0.01)
    printed = expected(data, "snow_2023", "reference_points").filter(pl.col("fleet").is_null())
    for quantity in ("ofl", "bmsy", "b0"):
        close(
            [fit.value(quantity), fit.value(quantity, "se")],
            printed.filter(quantity=quantity)["estimate", "se"].row(0),
            rel=0.001,
        )


@pytest.mark.parametrize("name", SETS)
def test_converted_files_are_the_same_model(data, tmp_path, name):
    starter = data / "gmacs" / name / "input/gmacs.dat"
    crabstock("convert", starter, "--output", tmp_path, "--units", "t,crab")
    found = []
    for model in (open_model(starter), open_model(tmp_path / "model.toml")):
        fitted = Assessment(model.settings, model.data)
        start, inputs = fitted.model.parameters.start, fitted.model.inputs.values
        value, gradient = fitted.model.objective.gradient(start, inputs)
        found.append([value, *gradient, *start, fitted.limits(start, inputs)["ofl"][0]])
    close(*found, rel=1e-12, abs=1e-9)
    assert "already exists" in crabstock("convert", starter, "--output", tmp_path, "--units", "t,crab", status=2).stderr


@pytest.mark.parametrize(
    ("name", "penalties"), [("smbkc_2024", [2, 6, 9, 10]), ("bbrkc_2025", [2, 6, 10]), ("snow_2023", [2])]
)
def test_penalties_that_these_runs_print_but_give_no_weight(data, tmp_path, name, penalties):
    folder = shutil.copytree(data / "gmacs" / name / "input", tmp_path / "input", copy_function=shutil.copyfile)
    (control,) = folder.glob("*.ctl")
    for number in penalties:
        change(control, number - 15, "1")
    ours = components(evaluated(folder / "gmacs.dat", data / "gmacs" / name / "output/gmacs.par"))
    raw = dict(expected(data, name, "likelihood").filter(component="penalty")["series", "raw"].rows())
    close([ours["penalty", number] for number in penalties], [raw[number] for number in penalties], abs=1e-4)


def test_a_project_needs_the_units_and_stores_tonnes(files, tmp_path):
    write(tmp_path, crabstock__toml='[fits.gmacs]\nmodel = "input/gmacs.dat"\n')
    assert "give units.numbers and units.biomass" in crabstock("build", "--project", tmp_path, status=2).stderr
    write(
        tmp_path,
        crabstock__toml='fits.gmacs = { model = "input/gmacs.dat", units = { biomass = "kt", numbers = "thousand_crab" } }\nfits.m.model = "m.toml"',
        m__toml='base = "input/gmacs.dat"\nunits = { biomass = "t", numbers = "crab" }\nadvice.abc_buffer = 0.5',
    )
    crabstock("build", "--project", tmp_path)
    close(
        query(tmp_path, "SELECT ofl_t, abc_t FROM fits"),
        [[129_455, 0.75 * 129_455], [129.455, 0.5 * 129.455]],
        rel=1e-4,
    )


def test_a_pin_file_is_used_when_asked_for(data, files):
    change(files / "gmacs.dat", -3, "1")
    shutil.copyfile(data / "gmacs/smbkc_2024/output/gmacs.par", files / "gmacs.pin")
    assert open_model(files / "gmacs.dat").settings.parameters["log_rbar"].start == 14.1038630149


@pytest.mark.parametrize(
    ("file", "position", "value", "said"),
    [
        ("gmacs.dat", 6, "1", "the jitter switch = 1 is not implemented"),
        ("gmacs.dat", 13, "2", "years to peel = 2 is not implemented"),
        ("sm24.dat", "1 1 1 1 1", "1", "the catch layout = 1 is not implemented"),
        ("sm24.dat", "27 18 33 33", "1960", "the year of a catch should be 1978 to 2023"),
        ("sm24.dat", "27 18 33 33 1978 3", "9", "the fleet of a catch should be 1 to 5"),
        ("sm24.dat", "436126", "abc", "a catch's CV should be a number"),
        ("sm24.ctl", "-3 0.5", "0", "the option for first-year numbers = 0 is not implemented"),
        ("sm24.ctl", "-3 0.5 2 1", "0.5", "male share of spawning biomass other than 1"),
        ("sm24.ctl", "0 1 1 0 0 1 1", "1", "the functional maturity switch = 1"),
        ("sm24.ctl", "0 1 1 0 0 1 1 0", "5", "the growth matrix type = 5 is not implemented"),
        (
            "sm24.ctl",
            "0.3000 0 0.23 0.01 1 2 0.23 0.02 -4 1.6 0.0 2 0 0 0 3 0 0 0 0 0",
            "10",
            "the selectivity type = 10",
        ),
        ("sm24.ctl", "0.003 0 5", "4", "a gamma prior is not implemented"),
        ("sm24.prj", "0.35", "5", "the tier = 5 is not implemented"),
        ("sm24.prj", 6, "1950", "should be within 1978-2023"),
    ],
)
def test_an_option_that_is_not_implemented_is_named_with_its_line(files, file, position, value, said):
    line = change(files / file, position, value)
    error = crabstock("fit", files / "gmacs.dat", status=2).stderr
    assert f"{file}, line {line}: " in error and said in error


@pytest.mark.parametrize("file", ["gmacs.dat", "sm24.dat", "sm24.ctl", "sm24.prj"])
def test_a_missing_or_extra_value_or_a_short_file_is_refused(files, file):
    original = (files / file).read_bytes()
    count = sum(len(line.partition(b"#")[0].split()) for line in original.splitlines())
    for position in range(3, count, max(count // 15, 1)):
        for value in ("", "1 1"):
            change(files / file, position, value)
            assert f"{file}, line " in crabstock("fit", files / "gmacs.dat", status=2).stderr
            (files / file).write_bytes(original)
    (files / file).write_bytes(original[: len(original) // 2])
    assert "the file ends where" in crabstock("fit", files / "gmacs.dat", status=2).stderr


def test_an_older_file_version_is_refused(data):
    assert "gmacs.dat, line " in crabstock("fit", data / "gmacs/snow_2022_structure/input/gmacs.dat", status=2).stderr


def test_a_byte_order_mark_and_any_line_ending(data, files):
    for path in files.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + b"\r".join(path.read_bytes().splitlines()))
    assert evaluated(files / "gmacs.dat", data / "gmacs/smbkc_2024/output/gmacs.par").objective == pytest.approx(
        -410.26683877
    )
