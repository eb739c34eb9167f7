"""Model files: settings that may build on a base, and say where each series' data are."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel

from crabstock.toolkit.errors import InputError, Problem, setting
from crabstock.toolkit.model.settings import Catch, Composition, Index, ModelSettings
from crabstock.toolkit.settings import parse_settings, settings_in

from .config import Document, expand_path, located, shown
from .references import DataReference

SERIES_SECTIONS = ("catches", "indices", "compositions")


class CatchEntry(Catch):
    data: DataReference


class IndexEntry(Index):
    data: DataReference


class CompositionEntry(Composition):
    data: DataReference


class ModelFileSettings(ModelSettings):
    base: str | None = None
    remove: list[str] = []
    catches: dict[str, CatchEntry] = {}  # type: ignore[assignment]
    indices: dict[str, IndexEntry] = {}  # type: ignore[assignment]
    compositions: dict[str, CompositionEntry] = {}  # type: ignore[assignment]
    tables: dict[str, DataReference] = {}


@dataclass(frozen=True)
class ModelFile:
    settings: ModelFileSettings
    documents: list[Document]  # the file itself, then its base, and so on

    def folder_of(self, *key: str) -> Path:
        """A path starts from the folder of the file that states it."""
        return max(self.documents, key=lambda document: document.depth(key)).path.parent


def load_model(path: Path) -> ModelFile:
    documents = [Document.read(path)]
    while (base := documents[-1].settings.get("base")) is not None:
        with located(documents[-1]), setting("base"):
            path = expand_path(str(base), path.parent)
            if not path.is_file():
                raise InputError(f"there is no file {shown(path)}")
            if any(path.resolve() == document.path.resolve() for document in documents):
                raise InputError("a model cannot be its own base")
        documents.append(Document.read(path))
    merged: dict[str, Any] = {}
    for document in reversed(documents):
        with located(document):
            merged = apply_scenario(merged, document.settings)
    with located(*documents):
        return ModelFile(parse_settings(ModelFileSettings, merged), documents)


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
    return _merge(ModelFileSettings, base, scenario)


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
