"""Fetch a model's data: from files, or by name from the project around it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import polars as pl

from crabstock.toolkit.errors import InputError, Problems, setting, unknown
from crabstock.toolkit.model import ModelData

from .config import expand_path, located, shown
from .layout import Layout, Origin, own_names
from .model_file import SERIES_SECTIONS, ModelFile
from .pipeline import Pipeline
from .reader import Request, read_file
from .references import DataFile, from_project
from .tables import NAME, YEAR, Column, Table

_NUMBER = Column("number")
_KEYS = {
    "year": YEAR,
    "sex": Column("code", codes=("male", "female")),
    "maturity": Column("code", codes=("immature", "mature")),
    "shell": Column("code", codes=("new", "old")),
    "class": Column("integer", low=1),
    "size_mm": _NUMBER,
}
_SERIES = Table({"year": YEAR, "value": _NUMBER, "cv": _NUMBER, "log_sd": _NUMBER, "unit": NAME}, ("year", "value"))
_TABLES = {
    "catches": _SERIES,
    "indices": _SERIES,
    "compositions": Table(
        {**_KEYS, "sample_size": _NUMBER, "proportion": _NUMBER},
        ("year", "sample_size", "class | size_mm", "proportion"),
    ),
    "tables": Table({**_KEYS, "value": _NUMBER}, ("value",)),
    "parameters": Table(
        {
            "parameter": Column("name", filled=True),
            **_KEYS,
            "year": Column("integer"),
            "value": Column("number", filled=True),
        },
        ("parameter", "value"),
    ),
}


def read_data(path: Path, section: str, reference: DataFile | None = None) -> pl.DataFrame:
    """A long table; or a wide one, with a column for each of `classes`, made long."""
    reference, table = reference or DataFile(), _TABLES[section]
    measured = list(table.columns)[-1] if section == "compositions" else "value"
    for name in reference.columns:
        if name not in table.columns:
            raise InputError(unknown("column", name, table.columns))
    wide = {f"_{number}": heading for number, heading in enumerate(reference.classes, 1)}
    if wide:
        columns = {n: c for n, c in table.columns.items() if n not in (measured, "class", "size_mm")}
        table = Table(columns | dict.fromkeys(wide, _NUMBER), tuple(need for need in table.required if need in columns))
    named = {name: heading for name, heading in (reference.columns | wide).items() if heading}
    origins = {name: own for name, own in own_names(table).items() if name not in reference.columns}
    origins |= {name: [Origin.model_validate({"from": heading})] for name, heading in named.items()}
    # A column that picks rows, such as sex = "all", need not be one of ours as well.
    origins = {
        name: own for name, own in origins.items() if name in named or name not in reference.where or name == "year"
    }
    layout = Layout(
        columns=origins, required=list(named), **reference.model_dump(include={"encoding", "delimiter", "decimal"})
    )
    rows = read_file(path, Request(table, layout, reference.where))
    if rows.is_empty():
        raise InputError(f"where matches no row of {shown(path)}")
    if not wide:
        return rows
    rows = rows.unpivot(
        list(wide),
        index=[name for name in rows.columns if name not in wide],
        variable_name="class",
        value_name=measured,
    )
    return rows.with_columns(pl.col("class").str.slice(1).cast(pl.Int32))


def load_data(model: ModelFile, project: Callable[[], Pipeline]) -> ModelData:
    """`project` is called only if the model names one of its results."""
    sections: dict[str, dict[str, pl.DataFrame]] = {}
    problems = Problems()
    for section in (*SERIES_SECTIONS, "tables"):
        sections[section] = {}
        for name, entry in getattr(model.settings, section).items():
            key = (section, name) if section == "tables" else (section, name, "data")
            reference = entry if section == "tables" else entry.data
            with problems.gather(), located(*model.documents), setting(*key):
                if reference.file is None:
                    sections[section][name] = from_project(project(), reference, section, entry, model.settings)
                elif (path := expand_path(reference.file, model.folder_of(*key))).is_file():
                    sections[section][name] = read_data(path, section, reference)
                else:
                    raise InputError(f"there is no file {shown(path)}")
    problems.raise_any()
    return ModelData(**sections)
