"""[surveys]: tows are paired with their crab and placed in strata."""

from __future__ import annotations

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Self

import polars as pl
from pydantic import PositiveFloat, field_validator, model_validator

from crabstock.toolkit import survey as toolkit
from crabstock.toolkit.errors import InputError, Problem, Problems, setting, unknown
from crabstock.toolkit.settings import Settings, Years, parse_years
from crabstock.toolkit.survey import Biology, Category, Design
from crabstock.toolkit.survey.design import check_tows

from ..cells import is_any
from ..config import file_digest, find_files, shown
from ..layout import Texts
from ..pipeline import Entry, Pipeline, Result, Step, Tables, notes_table
from .sources import source_of

if TYPE_CHECKING:
    from crabstock.toolkit.spatial import SpatialIndex, SpatialModel


def named_curves(name: str) -> Any:
    """A built-in set of length-weight curves."""
    curves = tomllib.loads(files("crabstock.warehouse").joinpath("species.toml").read_text(encoding="utf-8"))
    if name not in curves:
        raise InputError(unknown("length-weight curve", name, curves))
    return curves[name]


class Polygons(Settings):
    path: str
    name_column: str = "stratum"
    where: dict[str, Texts] = {}
    area_km2: dict[str, PositiveFloat] | None = None


class NamesCurves(Settings):
    """Lets `length_weight` be the name of a built-in set."""

    @field_validator("length_weight", mode="before", check_fields=False)
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return named_curves(value) if isinstance(value, str) else value


class Method(Design, Biology, NamesCurves):
    """All that turns a survey's tables into estimates."""

    species: str | None = None
    district: Texts = []
    years: Years | None = None


@dataclass(frozen=True)
class SurveyData:
    tows: pl.DataFrame
    specimens: pl.DataFrame | None
    strata: pl.DataFrame | None
    method: Method
    polygons: pl.DataFrame | None = None  # stratum, wkb and crs

    def index(self, category: Category | dict[str, Category]) -> toolkit.SurveyIndex:
        return toolkit.area_swept(
            self.tows, self.specimens, category=category, design=self.method, biology=self.method, strata=self.strata
        )

    def spatial(
        self, category: Category | dict[str, Category], model: SpatialModel, progress: Callable[[str], None]
    ) -> SpatialIndex:
        import geopandas

        from crabstock.toolkit.spatial import spatial_index

        shapes = self.polygons
        if shapes is not None:
            shapes = geopandas.GeoSeries.from_wkb(
                shapes["wkb"].to_list(), shapes["stratum"].to_list(), shapes["crs"][0]
            )
        return spatial_index(
            self.tows,
            self.specimens,
            model=model,
            category=category,
            design=self.method,
            biology=self.method,
            strata=self.strata,
            polygons=shapes,
            progress=progress,
        )


def select_tows(tows: pl.DataFrame, method: Method, *, assigned: bool) -> tuple[pl.DataFrame, list[str]]:
    """The tows in the survey's years, district and strata, and a note on any that lie in no stratum."""
    notes = []
    if method.years is not None:
        tows = tows.filter(pl.col("year").is_in(parse_years(method.years)))
    if assigned and (outside := tows["stratum"].null_count()):
        notes.append(f"{outside} of {tows.height} tows lie in no stratum and are left out")
        tows = tows.drop_nulls("stratum")
    if tows["stratum"].null_count() == tows.height:
        tows = tows.drop("stratum")
    for district in method.district:
        if not tows.select(is_any(pl.col("district"), [district]).any()).item():
            raise InputError(unknown("district", district, tows["district"].drop_nulls().unique()))
    if method.district:
        tows = tows.filter(is_any(pl.col("district"), method.district))
    if (
        tows.height
        and method.expand_by == "stratum"
        and tows["stratum_area_km2"].null_count() == tows.height
        and not assigned
    ):
        raise InputError(
            Problem("the tows have no stratum areas: add a column for them, or give a table of strata", tows["file"][0])
        )
    return tows, notes


def survey_data(
    tows: pl.DataFrame, specimens: pl.DataFrame | None, strata: pl.DataFrame | None, method: Method
) -> SurveyData:
    """Keep the crab of these tows and of one species. Re-tows count for red king crab females only."""
    species = (tows if specimens is None else specimens)["species"].drop_nulls().unique().to_list()
    if method.species and species and method.species not in species:
        raise InputError(unknown("species", method.species, species))
    if len(species) > 1 and (not method.species or specimens is None):
        raise InputError(f"the data hold several species ({', '.join(sorted(species))}); choose one")
    if specimens is not None:
        specimens = specimens.filter(pl.col("tow_id").is_in(tows["tow_id"].implode()))
        specimens = specimens.filter(pl.col("species") == method.species) if len(species) > 1 else specimens
    if strata is not None and method.district and "district" in strata:
        strata = strata.filter(is_any(pl.col("district"), method.district))
    if method.retows is None and (chosen := method.species or next(iter(species), None)):
        method = method.model_copy(update={"retows": "females" if chosen == "red_king" else "ignore"})
    return SurveyData(tows, specimens, strata, method)


def assign_strata(
    tows: pl.DataFrame, table: pl.DataFrame, cells: pl.DataFrame | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    limits = [name for name in table.columns if name.startswith(("min_", "max_"))]
    if any(table[name].null_count() < table.height for name in limits):
        return toolkit.strata_from_limits(tows, table, cells)
    return toolkit.strata_from_lookup(tows, table)


class Survey(Entry, Method):
    tows: str
    specimens: str | None = None
    strata: str | None = None
    area_cells: str | None = None
    polygons: Polygons | None = None
    stock: str | None = None

    @model_validator(mode="after")
    def _one_source_of_strata(self) -> Self:
        if self.strata and self.polygons:
            raise ValueError("give strata or polygons, not both")
        return self

    @property
    def links(self) -> dict[str, str]:
        return {self.specimens: self.tows} if self.specimens else {}

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        kinds = {
            "tows": ["tows"],
            "specimens": ["specimens"],
            "strata": ["stations", "strata"],
            "area_cells": ["area_cells"],
        }
        sources, problems = {}, Problems()
        for key, tables in kinds.items():
            with problems.gather(), setting("surveys", name, key):
                if source := getattr(self, key):
                    sources[key] = source_of(pipeline, source, *tables)
        problems.raise_any()
        with setting("surveys", name, "polygons"):
            paths = find_files(self.polygons.path, pipeline.project.folder) if self.polygons else []
        # A shapefile keeps its names and projection in files beside it.
        beside = [path.with_suffix(end) for path in paths if path.suffix == ".shp" for end in (".dbf", ".prj")]
        digests = [file_digest(path) for path in [*paths, *filter(lambda path: path.exists(), beside)]]

        def run() -> Tables:
            given = {key: result[table] for key, (result, table) in sources.items() if key != "specimens"}
            tows, strata, extra = given["tows"], None, {}
            if self.polygons:
                shapes = _read_polygons(paths, self.polygons)
                tows, strata = toolkit.strata_from_polygons(
                    tows, shapes, self.polygons.name_column, self.polygons.area_km2
                )
                outlines = {
                    "stratum": shapes[self.polygons.name_column].astype(str).tolist(),
                    "wkt": shapes.to_crs(4326).geometry.to_wkt().tolist(),
                }
                own = {
                    "stratum": outlines["stratum"],
                    "wkb": shapes.geometry.to_wkb().tolist(),
                    "crs": shapes.crs.to_wkt(),
                }
                extra = {"result.survey_polygons": pl.DataFrame(outlines), "_polygons": pl.DataFrame(own)}
            elif self.strata:
                tows, strata = assign_strata(tows, given["strata"], given.get("area_cells"))
            tows, notes = select_tows(tows, self, assigned=strata is not None)
            check_tows(tows, self)
            return {"_tows": tows, **({} if strata is None else {"_strata": strata}), **extra, **notes_table(notes)}

        return Step([self, [result for result, _ in sources.values()], digests], run)

    def data(self, result: Result, pipeline: Pipeline) -> SurveyData:
        specimens = pipeline.result("sources", self.specimens)["core.specimens"] if self.specimens else None
        strata, polygons = (result[name] if name in result.tables else None for name in ("_strata", "_polygons"))
        return replace(survey_data(result["_tows"], specimens, strata, self), polygons=polygons)


def _read_polygons(paths: list[Any], polygons: Polygons) -> Any:
    import geopandas

    if len(paths) > 1:
        raise InputError("polygons.path should name one file")
    try:
        shapes = geopandas.read_file(paths[0])
    except RuntimeError as error:
        raise InputError(Problem(f"cannot be read as polygons: {error}", shown(paths[0]))) from None
    for column in [polygons.name_column, *polygons.where]:
        if column not in shapes:
            raise InputError(Problem(unknown("column", column, map(str, shapes.columns)), shown(paths[0])))
    for column, values in polygons.where.items():
        shapes = shapes[shapes[column].astype(str).isin(values)]
    if shapes.empty or not hasattr(shapes, "geom_type") or not shapes.geom_type.isin(["Polygon", "MultiPolygon"]).all():
        raise InputError(Problem("has no polygons, or has other shapes among them", shown(paths[0])))
    return shapes
