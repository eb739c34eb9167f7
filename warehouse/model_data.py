"""Fetch a model's data: from files, or by name from the project around it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from crabstock.toolkit.csa import Csa, csa_model, is_weighed
from crabstock.toolkit.errors import InputError, Problems, setting, unknown
from crabstock.toolkit.model import ModelData, ModelSettings
from crabstock.toolkit.model.settings import Catch, Index

from .config import located, one_file, shown
from .layout import Dialect, Layout, Origin, own_names
from .model_file import SERIES_SECTIONS, CsaFileSettings, ModelFile
from .pipeline import Pipeline
from .reader import Request, read_file
from .references import DataFile, DataReference, from_project
from .steps.sources import source_of
from .tables import NAME, TABLES, YEAR, Column, Table

_NUMBER, _WHOLE = Column("number"), Column("integer")
_KEYS = {
    "year": YEAR,
    "sex": Column("code", codes=("male", "female")),
    "maturity": Column("code", codes=("immature", "mature")),
    "shell": Column("code", codes=("new", "old")),
    "class": Column("integer", low=1),
    "size_mm": _NUMBER,
}


def _all_needed(columns: dict[str, Column]) -> Table:
    return Table(columns, tuple(columns))


_SERIES = Table({"year": YEAR, "value": _NUMBER, "cv": _NUMBER, "log_sd": _NUMBER, "unit": NAME}, ("year", "value"))
_TABLES = {
    "catches": _SERIES,
    "indices": _SERIES,
    "compositions": Table(
        {**_KEYS, "sample_size": _NUMBER, "proportion": _NUMBER}, ("year", "class | size_mm", "proportion")
    ),
    "tags": _all_needed({"release_class": _WHOLE, "recovery_class": _WHOLE, "years_at_liberty": _WHOLE, "n": _NUMBER}),
    "increments": Table(
        {"sex": _KEYS["sex"], "size_mm": _NUMBER, "increment_mm": _NUMBER, "cv": _NUMBER},
        ("size_mm", "increment_mm", "cv"),
    ),
    "stock_recruit": Table(
        {"year": YEAR, **dict.fromkeys(["mmb", "recruits", "mmb_cv", "recruits_cv"], _NUMBER)},
        ("year", "mmb", "recruits"),
        key=("year",),
    ),
    "csa": TABLES["csa_inputs"],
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
    layout = Layout(columns=origins, required=list(named), **reference.model_dump(include=set(Dialect.model_fields)))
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


@dataclass(frozen=True)
class LoadedModel:
    """A model file with its data fetched, ready for the toolkit."""

    file: ModelFile
    settings: ModelSettings
    data: ModelData
    csa: Csa | None = None

    @property
    def notes(self) -> list[str]:
        return self.file.gmacs.run.notes if self.file.gmacs else []

    @property
    def has_biomass(self) -> bool:
        return self.csa is None or is_weighed(self.data)

    def located(self) -> AbstractContextManager[None]:
        return located(*self.file.documents)


def load_data(model: ModelFile, project: Callable[[], Pipeline]) -> LoadedModel:
    """`project` is called only if the model names one of its results."""
    if isinstance(model.settings, CsaFileSettings):
        return _load_csa(model, model.settings, project)
    sections: dict[str, dict[str, pl.DataFrame]] = {}
    problems = Problems()
    for section in (*SERIES_SECTIONS, "tables"):
        sections[section] = {}
        for name, entry in getattr(model.settings, section).items():
            key, reference = ((section, name), entry) if section == "tables" else ((section, name, "data"), entry.data)
            with problems.gather():
                if reference is not None:
                    sections[section][name] = _fetch(model, project, reference, section, entry, key)
    problems.raise_any()
    return LoadedModel(model, model.settings, ModelData(**sections))


def _fetch(
    model: ModelFile,
    project: Callable[[], Pipeline],
    reference: DataReference,
    section: str,
    entry: Any,
    key: tuple[str, ...],
) -> pl.DataFrame:
    document = model.document_of(*key)
    with located(*model.documents), setting(*key):
        if reference.file is None:
            return from_project(project(), reference, section, entry, model.settings)  # type: ignore[arg-type]
        if model.gmacs and document is model.documents[-1]:
            return model.gmacs.files[reference.file]
        return read_data(one_file(reference.file, document.path.parent), section, reference)


def _load_csa(model: ModelFile, own: CsaFileSettings, project: Callable[[], Pipeline]) -> LoadedModel:
    """The table's columns come from one file, or each from its own series, or from both."""
    entry, problems = own.csa, Problems()
    table = (
        _fetch(model, project, entry.data, "csa", entry, ("csa", "data"))
        if entry.data
        else pl.DataFrame(schema={"year": pl.Int32})
    )
    if entry.source:
        with located(*model.documents), setting("csa", "source"):
            result, rows = source_of(project(), entry.source, "csa_inputs")
        table = result[rows]
    for name, source in entry.series.items():
        if isinstance(source, DataReference):
            section, series = (
                ("catches", Catch(fleet="fishery", part="retained", unit=own.units.numbers))
                if name == "catch"
                else ("indices", Index(unit="relative_numbers"))
            )
            with problems.gather():
                column = _fetch(model, project, source, section, series, ("csa", "series", name)).select(
                    "year", pl.col("value").alias(name)
                )
                table = table.drop(name, strict=False).join(
                    column.cast({"year": pl.Int32}), on="year", how="full", coalesce=True
                )
    problems.raise_any()
    with located(*model.documents), setting("csa"):
        surveyed = table.drop_nulls("post")["year"].to_list() if "post" in table else []
        if not surveyed:
            raise InputError("needs data, a source, or a series for each stage")
        if entry.series:  # named series have no rows for years without a survey or a catch
            years = pl.DataFrame({"year": range(min(surveyed), max(surveyed) + 1)}, {"year": pl.Int32})
            table = years.join(table, on="year", how="left")
        table = table.with_columns(
            pl.lit(value).alias(name) for name, value in entry.series.items() if isinstance(value, float)
        )
        settings, data = csa_model(table, entry, own.units)
    return LoadedModel(model, settings.model_copy(update={"title": own.title}), data, entry)
