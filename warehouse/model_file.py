"""Model files: settings that may build on a base, and say where each series' data are."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_origin

from pydantic import BaseModel, model_validator

from crabstock.toolkit.csa import COLUMNS, Csa
from crabstock.toolkit.errors import InputError, Problem, setting
from crabstock.toolkit.model.settings import (
    BiomassUnit,
    Catch,
    Composition,
    Increments,
    Index,
    ModelSettings,
    NumberUnit,
    Tags,
    Units,
)
from crabstock.toolkit.settings import Settings, parse_settings, settings_in

from .config import Document, located, one_file
from .references import DataReference

if TYPE_CHECKING:
    from .gmacs.draft import Draft

SERIES_SECTIONS = ("catches", "indices", "compositions", "tags", "increments")


class GmacsUnits(Settings):
    """What the files' numbers mean. Their own labels are not to be trusted."""

    numbers: NumberUnit
    biomass: BiomassUnit


class CatchEntry(Catch):
    data: DataReference | None = None


class IndexEntry(Index):
    data: DataReference | None = None


class CompositionEntry(Composition):
    data: DataReference | None = None


class TagsEntry(Tags):
    data: DataReference


class IncrementsEntry(Increments):
    data: DataReference


class CsaEntry(Csa):
    data: DataReference | None = None
    source: str | None = None
    series: dict[Literal[COLUMNS], float | DataReference] = {}  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if self.data and self.source:
            raise ValueError("give data or source, not both")
        return self


class CsaFileSettings(Settings):
    """The short form of a model file, for a catch-survey analysis."""

    base: str | None = None
    remove: list[str] = []
    title: str = "Catch-survey analysis"
    units: Units
    csa: CsaEntry


class ModelFileSettings(ModelSettings):
    base: str | None = None
    remove: list[str] = []
    catches: dict[str, CatchEntry] = {}  # type: ignore[assignment]
    indices: dict[str, IndexEntry] = {}  # type: ignore[assignment]
    compositions: dict[str, CompositionEntry] = {}  # type: ignore[assignment]
    tags: dict[str, TagsEntry] = {}  # type: ignore[assignment]
    increments: dict[str, IncrementsEntry] = {}  # type: ignore[assignment]
    tables: dict[str, DataReference] = {}


@dataclass(frozen=True)
class ModelFile:
    settings: ModelFileSettings | CsaFileSettings
    documents: list[Document]  # the file itself, then its base, and so on
    gmacs: Draft | None = None  # what the last of the documents was converted from

    def document_of(self, *key: str) -> Document:
        """The file that states a setting; a path in it starts from that file's folder."""
        return max(self.documents, key=lambda document: document.depth(key))


def is_gmacs(path: Path) -> bool:
    return path.suffix.lower() != ".toml"


def load_model(path: Path, units: GmacsUnits | None = None, values: Path | None = None) -> ModelFile:
    """`units` and `values` (a .par file) are for a GMACS starter file; a scenario on one states its own units."""
    documents: list[Document] = []
    draft = None
    while not is_gmacs(path):
        documents.append(Document.read(path))
        if (base := documents[-1].settings.get("base")) is None:
            break
        with located(documents[-1]), setting("base"):
            path = one_file(str(base), path.parent)
            if any(path.resolve() == document.path.resolve() for document in documents):
                raise InputError("a model cannot be its own base")
    else:
        from .gmacs.convert import convert

        draft = convert(path, _units_of(documents[-1]) if documents else units, values)
        documents.append(Document(path, "", draft.settings))
    merged: dict[str, Any] = {}
    for document in reversed(documents):
        with located(document):
            merged = apply_scenario(merged, document.settings)
    with located(*documents):
        return ModelFile(parse_settings(_kind(merged), merged), documents, draft)


def _units_of(document: Document) -> GmacsUnits:
    with located(document), setting("base"):
        if "units" not in document.settings:
            raise InputError("GMACS files do not say their units reliably: give units.numbers and units.biomass")
        return parse_settings(_WithUnits, {"units": document.settings["units"]}).units


class _WithUnits(Settings):
    units: GmacsUnits


def _kind(settings: dict[str, Any]) -> type[Any]:
    return CsaFileSettings if "csa" in settings else ModelFileSettings


def apply_scenario(base: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """The base without what the scenario removes, and with what it states."""
    base, removals = copy.deepcopy(base), scenario.get("remove", [])
    for dotted in removals if isinstance(removals, list) else []:
        *tables, last = str(dotted).split(".")
        level: Any = base
        for table in tables:
            level = level.get(table) if isinstance(level, dict) else None
        if not isinstance(level, dict) or last not in level:
            raise InputError(Problem(f"the base has no setting '{dotted}'", key=("remove",)))
        del level[last]
    return _merge(_kind(base), base, scenario)


def _merge(kind: type[BaseModel] | None, base: Any, scenario: Any) -> Any:
    """Sections and named entries merge key by key. A value, a list or a data reference is replaced whole."""
    if kind in (None, DataReference) or not isinstance(base, dict) or not isinstance(scenario, dict):
        return scenario
    merged = dict(base)
    for key, value in scenario.items():
        annotation = kind.model_fields[key].annotation if kind and key in kind.model_fields else None
        inner = next(iter(settings_in(annotation)), None)
        if get_origin(annotation) is dict and isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = base[key] | {name: _merge(inner, base[key].get(name), entry) for name, entry in value.items()}
        else:
            merged[key] = _merge(inner, base.get(key), value)
    return merged
