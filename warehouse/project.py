"""The project file, crabstock.toml. docs/project-file.md is the reference."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from crabstock.toolkit.errors import InputError, Problem, Problems, unknown
from crabstock.toolkit.settings import Settings, parse_settings

from .config import Document, located, shown
from .guards import Guards
from .history import PROJECT_FILE
from .inputs import depend_on
from .layout import Layout, with_declared
from .steps import reviews
from .steps.cpue import CpueEntry
from .steps.fisheries import CatchCompositionEntry, Fishery
from .steps.fits import FitEntry
from .steps.indices import CompositionEntry, IndexEntry
from .steps.management import Management
from .steps.pot_surveys import PotSurvey
from .steps.sources import Source
from .steps.surveys import Survey


class Stock(Settings):
    title: str = ""
    simulated: bool = False


class ProjectSettings(Settings):
    format: Literal[1] = 1
    title: str = ""
    min_vessels: NonNegativeInt = 3
    keep_snapshots: Annotated[int, Field(ge=2)] = 10
    guards: Guards = Guards.model_construct()
    stocks: dict[str, Stock] = {}
    layouts: dict[str, Layout] = {}
    sources: dict[str, Source] = {}
    surveys: dict[str, Survey] = {}
    indices: dict[str, IndexEntry] = {}
    compositions: dict[str, CompositionEntry] = {}
    pot_surveys: dict[str, PotSurvey] = {}
    fisheries: dict[str, Fishery] = {}
    catch_compositions: dict[str, CatchCompositionEntry] = {}
    cpue: dict[str, CpueEntry] = {}
    fits: dict[str, FitEntry] = {}
    breakpoints: dict[str, reviews.BreakpointEntry] = {}
    retros: dict[str, reviews.RetroEntry] = {}
    jitters: dict[str, reviews.JitterEntry] = {}
    profiles: dict[str, reviews.ProfileEntry] = {}
    self_tests: dict[str, reviews.SelfTestEntry] = {}
    posteriors: dict[str, reviews.PosteriorEntry] = {}
    projections: dict[str, reviews.ProjectionEntry] = {}
    management: dict[str, Management] = {}


@dataclass(frozen=True)
class Project:
    folder: Path
    document: Document
    settings: ProjectSettings
    layouts: dict[str, Layout]


def load_project(folder: Path) -> Project:
    depend_on(path := folder / PROJECT_FILE)
    if not path.is_file():
        raise InputError(
            Problem("there is no project here; start one with `crabstock init`, or pass --project", shown(path))
        )
    document = Document.read(path)
    with located(document):
        settings = parse_settings(ProjectSettings, document.settings)
        problems = Problems(_unknown_stocks(settings))
        with problems.gather():
            layouts = with_declared(settings.layouts)
        problems.raise_any()
    return Project(folder, document, settings, layouts)


def _unknown_stocks(settings: ProjectSettings) -> list[Problem]:
    return [
        Problem(unknown("stock", str(stock), settings.stocks), key=(section, name, "stock"))
        for section, entries in settings
        if isinstance(entries, dict)
        for name, entry in entries.items()
        if (stock := getattr(entry, "stock", None)) not in (None, *settings.stocks)
    ]


def enclosing_project(path: Path) -> Path | None:
    """The nearest folder above a file that holds a project."""
    return next((folder for folder in path.absolute().parents if (folder / PROJECT_FILE).is_file()), None)
