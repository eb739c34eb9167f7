"""Helpers that several test modules share."""

import io
import tomllib
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).resolve().parent.parent
TEMPLATES = ROOT / "warehouse" / "templates"


def crabstock(*arguments, status=0):
    """Run the command line in this process; a traceback fails the test."""
    from click.testing import CliRunner

    from crabstock.apps.cli import cli

    result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(*arguments):
    """What a command prints, as a frame."""
    import polars as pl

    return pl.read_csv(io.StringIO(crabstock(*arguments).stdout), infer_schema_length=None)


def query(project, sql):
    return table("sql", "--project", project, sql)


def write(folder, **files):
    """Write files; in a name, `__` stands for the dot."""
    for name, text in files.items():
        (folder / name.replace("__", ".")).write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def assessment(path, scenario=""):
    """A model file, with the changes that `scenario` states in TOML, ready to fit."""
    from crabstock.toolkit.assessment import Assessment

    return Assessment(*model_and_data(path, scenario))


def model_and_data(path, scenario=""):
    from crabstock.toolkit.settings import parse_settings
    from crabstock.warehouse.model_file import apply_scenario
    from crabstock.warehouse.quick import open_model

    model = open_model(Path(path))
    own = model.settings.model_dump(exclude_unset=True) | {"remove": []}
    return parse_settings(type(model.settings), apply_scenario(own, tomllib.loads(scenario))), model.data


def close(found, expected, rel=0.0, abs=0.0):
    """Assert that two sequences have the same length and agree throughout."""
    import numpy as np

    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert found.size and (found.shape == expected.shape or not expected.ndim)
    np.testing.assert_allclose(found, expected, rtol=rel, atol=abs, equal_nan=False)


PROJECT = """
[sources.tows]
path = "tows.csv"
layout = "tows"
[sources.crab]
path = "crab.csv"
layout = "specimens"
[surveys.trawl]
tows = "tows"
specimens = "crab"
[indices.all]
survey = "trawl"
"""
TOWS = "tow_id,year,stratum,stratum_area_km2,area_swept_km2\n1,2000,a,100,0.5\n2,2000,a,100,0.5\n"
CRAB = "tow_id,sex,size_mm,sampling_factor\n1,male,100,3\n"
