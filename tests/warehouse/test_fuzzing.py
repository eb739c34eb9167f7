"""Seeded damage to tables, formulas, settings and GMACS files gives a result or a clear error, never a traceback."""

import gzip
import random
import re
import shutil
from contextlib import suppress

import polars as pl
import pytest
from support import CRAB, TEMPLATES, TOWS, model_and_data

from crabstock.toolkit.assessment import Assessment
from crabstock.toolkit.cpue import CpueModel, standardize
from crabstock.toolkit.errors import InputError
from crabstock.toolkit.model.curves import FUNCTIONS
from crabstock.toolkit.settings import parse_settings
from crabstock.warehouse.quick import open_model, survey_from_files

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PIECES = [
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"-",
    b".",
    b"e400",
    b"NA",
    b" ",
    b"9" * 30,
    b"{}",
    b"0",
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        data[start : start + chance.choice([0, 0, 1, 3, 40])] = chance.choice([*PIECES, b""])
    return bytes(data)


def outcomes(attempt, count):
    """How many attempts gave a result. An InputError is the only other outcome allowed."""
    results = 0
    for seed in range(count):
        with suppress(InputError):
            try:
                attempt(random.Random(seed))
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise
            results += 1
    assert 0 < results < count
    return results


def test_tables(tmp_path):
    def attempt(chance):
        files = {"tows": TOWS.encode(), "crab": CRAB.encode()}
        name = chance.choice(list(files))
        files[name] = damaged(gzip.compress(files[name], mtime=0) if chance.random() < 0.1 else files[name], chance)
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        survey_from_files(tmp_path / "tows", tmp_path / "crab", None, {"sex": "male", "min_size_mm": 90})

    outcomes(attempt, 400)


def formula(chance, names, functions, depth=0):
    kind = chance.random()
    if kind < 0.35 or depth > 2:
        return chance.choice(
            [*names, *names, "0", "1", "2", "-1", "0.5", "1990", "1e300", "[1, 2, 3]", "[]", "'a'", ""]
        )
    parts = [formula(chance, names, functions, depth + 1) for _ in range(chance.choice([1, 1, 2, 2, 3]))]
    return (
        f"{chance.choice(functions)}({', '.join(parts)})"
        if kind < 0.7
        else chance.choice(["+", "-", "*", "/", "^", "<", ":"]).join(parts)
    )


def test_model_formulas():
    settings, data = model_and_data(TEMPLATES / "st-matthew/model.toml")
    names = ["size", "year", "rec_dev", "log_rbar", "weight", "growth", "pot_fishery.f", "survey.numbers", "season2"]
    places = [
        ("penalties", "m_1998", "residual"),
        ("indices", "adfg_pot", "log_sd"),
        ("fleets", "trawl_bycatch", "selectivity"),
        ("compositions", "adfg_pot", "class_weights"),
    ]

    def attempt(chance):
        raw, (section, name, key) = settings.model_dump(exclude_unset=True), chance.choice(places)
        raw[section][name][key] = formula(chance, names, list(FUNCTIONS))
        model = Assessment(parse_settings(type(settings), raw), data)
        model.evaluate(model.model.parameters.start)

    outcomes(attempt, 150)


def test_cpue_formulas():
    chance = random.Random(1)
    records = pl.DataFrame(
        [
            {"catch": chance.randrange(9), "year": 2000 + n % 4, "vessel": "abc"[n % 3], "soak": chance.uniform(1, 50)}
            for n in range(90)
        ]
    )

    def attempt(chance):
        terms = formula(
            chance, ["vessel", "soak", "year", "catch", "df=3", "knots=[9, 20]"], ["spline", "C", "log", "exec"]
        )
        standardize(records, parse_settings(CpueModel, {"formula": f"catch ~ year + {terms}", "family": "poisson"}))

    outcomes(attempt, 300)


def test_model_files(tmp_path):
    folder = shutil.copytree(TEMPLATES / "st-matthew", tmp_path / "model")
    original = (folder / "model.toml").read_text()
    values = list(re.finditer(r'(?<== )("[^"]*"|[-\d.]+|true|\[[^][]*\])', original))

    def attempt(chance):
        old = chance.choice(values)
        new = chance.choice(
            [
                "0",
                "-1",
                "1e9",
                '""',
                "[]",
                "{}",
                "[1]",
                "true",
                '"x"',
                "{ a = 1 }",
                "1979-05-27",
                chance.choice(values)[0],
            ]
        )
        (folder / "model.toml").write_text(original[: old.start()] + new + original[old.end() :])
        model = open_model(folder / "model.toml")
        Assessment(model.settings, model.data)

    outcomes(attempt, 80)


def test_gmacs_files(data, tmp_path):
    folder = shutil.copytree(data / "gmacs/smbkc_2024/input", tmp_path / "input", copy_function=shutil.copyfile)
    words = {path: re.sub(rb"#[^\n]*", b"", path.read_bytes()).split() for path in sorted(folder.iterdir())}

    def attempt(chance):
        path = chance.choice([*words, folder / "sm24.ctl", folder / "sm24.ctl"])
        changed = list(words[path])
        changed[chance.randrange(len(changed))] = chance.choice(
            [b"0", b"1", b"2", b"3", b"-1", b"5", b"0.5", b"1e300", b"2020", b"", b"x"]
        )
        path.write_bytes(b"\n".join(changed))
        try:
            model = open_model(folder / "gmacs.dat")
            Assessment(model.settings, model.data)
        finally:
            path.write_bytes(b"\n".join(words[path]))

    outcomes(attempt, 200)
