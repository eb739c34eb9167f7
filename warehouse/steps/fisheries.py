"""[fisheries] and [catch_compositions]: observers' records and fish tickets become catch, discards and sizes."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import polars as pl
from pydantic import Field, field_validator

from crabstock.toolkit.errors import InputError, Problems, setting, unknown
from crabstock.toolkit.fishery import Accounting, CatchSizes, FisheryData, account_for_catch, catch_composition
from crabstock.toolkit.fishery.codes import Codes, assign_fisheries
from crabstock.toolkit.fishery.settings import GROUPS
from crabstock.toolkit.settings import Settings, Years, parse_years

from ..cells import is_any
from ..layout import Texts
from ..pipeline import Entry, Pipeline, Result, Step, Tables, notes_table
from .sources import source_of
from .surveys import NamesCurves

ROLES = {
    "pots": ("observer_pots", "observer_counts"),
    "crab": ("observer_crab",),
    "dockside": ("dockside",),
    "tickets": ("tickets",),
    "totals": ("catch_totals",),
    "groundfish": ("groundfish_bycatch",),
}


class Preparation(Settings):
    """Which rows of the fishery's tables count, and under which year and fishery."""

    species: str | None = None
    years: Years | None = None
    codes: Codes = Field({}, validate_default=True)
    drop_gear: Texts = []
    soak_in_days: Years | None = None

    @field_validator("codes", mode="before")
    @classmethod
    def _over_the_agencys(cls, own: Any) -> Any:
        agency = tomllib.loads(files("crabstock.warehouse").joinpath("fishery_codes.toml").read_text(encoding="utf-8"))
        return agency | own if isinstance(own, dict) else own

    def prepare(self, tables: Mapping[str, pl.DataFrame], directed: str) -> tuple[FisheryData, list[str]]:
        """Tables by role become one species' data. Rows that name no fishery are the directed fishery's."""
        frames, notes, problems = {}, list[str](), Problems()
        for role, rows in one_species(tables, self.species).items():
            with problems.gather():
                unnamed = rows["fishery"].null_count()
                rows = assign_fisheries(rows.with_columns(pl.col("fishery").fill_null(directed)), self.codes)
                moved = (rows["year"] != rows["code_year"]).sum()
                notes += [f"{moved} rows of {role} are dated in another crab year than their code's"] * bool(moved)
                notes += [f"{unnamed} rows of {role} name no fishery, and count as directed"] * (
                    0 < unnamed < len(rows)
                )
                frames[role] = (
                    rows if self.years is None else rows.filter(pl.col("year").is_in(parse_years(self.years)))
                )
        problems.raise_any()
        if "crab" in frames:  # by far the longest table
            frames["crab"] = frames["crab"].drop("date", "code_year", "species", "file", "line")
        if "pots" in frames and "usable" in frames["pots"]:
            frames["pots"], dropped = self._usable(frames["pots"], notes)
            if "crab" in frames and dropped.height:
                frames["crab"] = frames["crab"].join(dropped, ["year", "pot_id"], "anti", maintain_order="left")
        return FisheryData(**frames), notes

    def _usable(self, pots: pl.DataFrame, notes: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
        faults = {
            "are marked unusable, as by failed biotwine": pl.col("usable").eq_missing("no"),
            "are of a gear in drop_gear": is_any(pl.col("gear"), self.drop_gear),
            "lack a count": pl.any_horizontal(pl.col(GROUPS.values()).is_null()),
        }
        dropped = pots.filter(pl.any_horizontal(faults.values())).select("year", "pot_id")
        for why, test in faults.items():
            before, pots = pots.height, pots.filter(~test)
            notes += [f"{before - pots.height} pots {why}, and are left out"] * (before > pots.height)
        in_days = pl.col("year").is_in(parse_years(self.soak_in_days) if self.soak_in_days else [])
        return pots.with_columns(pl.col("soak_hours") * pl.when(in_days).then(24).otherwise(1)), dropped


def one_species(tables: Mapping[str, pl.DataFrame], species: str | None) -> dict[str, pl.DataFrame]:
    """The rows of one species, and those that name none."""
    found = {name for rows in tables.values() if "species" in rows for name in rows["species"].drop_nulls().unique()}
    if species and found and species not in found:
        raise InputError(unknown("species", species, found))
    if not species and len(found) > 1:
        raise InputError(f"the data hold several species ({', '.join(sorted(found))}); choose one")
    own = pl.col("species").is_null() | (pl.col("species") == pl.lit(species))
    return {role: rows.filter(own) if len(found) > 1 and "species" in rows else rows for role, rows in tables.items()}


class Method(Accounting, Preparation, NamesCurves):
    """All that turns a fishery's tables into accounts."""


class Fishery(Entry, Method):
    stock: str | None = None
    pots: Texts = []
    crab: Texts = []
    dockside: Texts = []
    tickets: Texts = []
    totals: Texts = []
    groundfish: Texts = []

    @property
    def links(self) -> dict[str, str]:
        """Crab follow their pots. Several sources of each are paired in order."""
        return dict(zip(self.crab, self.pots, strict=True)) if len(self.crab) == len(self.pots) else {}

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        sources, problems = list[tuple[str, Result, str, bool]](), Problems()
        for role, tables in ROLES.items():
            for source in dict.fromkeys(getattr(self, role)):
                with problems.gather(), setting("fisheries", name, role):
                    sources.append(
                        (role, *source_of(pipeline, source, *tables), pipeline.entry("sources", source).public)
                    )
        problems.raise_any()

        def run() -> Tables:
            given: dict[str, list[pl.DataFrame]] = {}
            for role, result, table, public in sources:
                given.setdefault(role, []).append(result[table].with_columns(public=public))
            data, notes = self.prepare(
                {role: pl.concat(rows, how="diagonal") for role, rows in given.items()}, self.directed
            )
            accounts = account_for_catch(data, self)
            return {
                "result.fishery_catch": accounts.catch,
                "result.observer_catch": accounts.groups,
                "result.dead_catch": accounts.dead,
                "result.observer_coverage": accounts.coverage,
                "result.catch_adjustments": accounts.adjustments,
                **{f"_{role}": rows for role, rows in vars(data).items() if rows is not None},
                **notes_table(notes + accounts.notes),
            }

        return Step([self, sources], run)


def fishery_data(result: Result) -> FisheryData:
    return FisheryData(**{role: result[f"_{role}"] for role in ROLES if f"_{role}" in result.tables})


class CatchCompositionEntry(Entry, CatchSizes):
    fishery: str

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        result = pipeline.result("fisheries", self.fishery)

        def run() -> Tables:
            table, notes = catch_composition(fishery_data(result), pipeline.entry("fisheries", self.fishery), self)
            return {"result.catch_compositions": table, **notes_table(notes)}

        return Step([self, result], run)
