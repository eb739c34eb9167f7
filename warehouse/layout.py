"""A layout is data: which of a file's columns hold what, in which units and codes."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from crabstock.toolkit.errors import InputError, Problems, setting, unknown
from crabstock.toolkit.settings import Settings, parse_settings
from crabstock.toolkit.units import factor

from .tables import TABLES, Table


def _texts(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    return [str(item) if isinstance(item, int | float) else item for item in items]


Texts = Annotated[list[str], BeforeValidator(_texts)]  # one name or code, or several


class Origin(Settings):
    """Where one core column comes from: the first of the `from` names that the file has, a `join`, or a `value`."""

    names: Texts = Field([], alias="from")
    join: list[str] = []
    value: str | float | None = None
    unit: str | None = None
    scale: float = 1
    minutes: str | None = None
    missing: Texts = []
    codes: dict[str, str | int] = {}
    otherwise: str | int | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.names) + bool(self.join) + (self.value is not None) != 1:
            raise ValueError("give exactly one of from, join and value")
        return self

    def headings(self, present: Mapping[str, Any]) -> list[str] | None:
        """The folded headings that this origin reads, if the file has them."""
        named = [name for name in map(fold, self.names) if name in present][:1]
        wanted = [*named, *map(fold, self.join), *([fold(self.minutes)] if self.minutes else [])]
        return wanted if bool(named) == bool(self.names) and all(name in present for name in wanted) else None


def _origins(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    return [{"from": item} if isinstance(item, str) else item for item in items]


class Dialect(Settings):
    """How a file is spelled. Each is detected unless it is set."""

    encoding: str | None = None
    sheet: str | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t -~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["mdy", "dmy", "ymd"] | None = None


class Layout(Dialect):
    table: str | None = None
    extends: str | None = None
    description: str = ""
    missing: Texts = ["NA", "N/A", "NULL"]
    required: list[str] = []
    columns: dict[str, Annotated[list[Origin], BeforeValidator(_origins)]] = {}


def fold(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return "".join(character for character in heading.casefold() if character.isalnum())


def own_names(table: Table) -> dict[str, list[Origin]]:
    return {name: [Origin.model_validate({"from": name})] for name in table.columns}


@cache
def built_in() -> dict[str, Layout]:
    """The agencies' layouts, and for each table a plain one that uses crabstock's own column names."""
    layouts = {
        name: Layout(table=name, description="crabstock's own column names", columns=own_names(table))
        for name, table in TABLES.items()
    }
    for file in sorted(files(__package__).joinpath("layouts").iterdir(), key=lambda file: file.name):
        for name, raw in tomllib.loads(file.read_text(encoding="utf-8")).items():
            layouts[name] = _extended(parse_settings(Layout, raw), layouts)
    return layouts


def _extended(layout: Layout, known: Mapping[str, Layout]) -> Layout:
    if layout.extends is None:
        return layout
    if layout.extends not in known:
        raise InputError(unknown("layout", layout.extends, known))
    base = known[layout.extends]
    own = {name: getattr(layout, name) for name in layout.model_fields_set}
    return base.model_copy(update=own | {"columns": base.columns | layout.columns})


def with_declared(declared: Mapping[str, Layout]) -> dict[str, Layout]:
    """All layouts by name. Every column that a user declares has to be in the file: a slip is not a gap."""
    layouts, problems = dict(built_in()), Problems()
    for name, own in declared.items():
        with problems.gather(), setting("layouts", name):
            if name in layouts:
                raise InputError("this name belongs to a built-in layout; choose another, and use extends")
            layout = _extended(own, layouts)
            if layout.table not in TABLES:
                raise InputError(unknown("table", layout.table, TABLES) if layout.table else "needs table or extends")
            for column, origins in own.columns.items():
                with problems.gather(), setting("layouts", name, "columns", column):
                    _check_origins(TABLES[layout.table], column, origins)
            layouts[name] = layout.model_copy(update={"required": [*layout.required, *own.columns]})
    problems.raise_any()
    return layouts


def _check_origins(table: Table, name: str, origins: list[Origin]) -> None:
    if name not in table.columns:
        raise InputError(unknown("column", name, table.columns))
    column = table.columns[name]
    for origin in origins:
        if origin.unit and not column.unit:
            raise InputError("this column has no unit")
        if origin.unit and column.unit:
            factor(origin.unit, column.unit)
        for code in [*origin.codes.values(), origin.otherwise]:
            if column.codes and code is not None and code not in column.codes:
                raise InputError(unknown("code", str(code), column.codes))
