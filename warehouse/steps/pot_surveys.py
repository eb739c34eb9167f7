"""[pot_surveys]: research pots and their crab become crab per pot by stage."""

from __future__ import annotations

import polars as pl

from crabstock.toolkit.errors import Problems, setting
from crabstock.toolkit.pot_survey import pot_cpue
from crabstock.toolkit.settings import Years, parse_years
from crabstock.toolkit.survey import Biology, Category

from ..pipeline import Entry, Pipeline, Step, Tables, notes_table
from .fisheries import one_species
from .sources import source_of
from .surveys import NamesCurves


class PotSurvey(Entry, Biology, NamesCurves):
    pots: str
    specimens: str
    strata: str | None = None
    stock: str | None = None
    species: str | None = None
    years: Years | None = None
    stages: dict[str, Category | list[Category]] = {}

    @property
    def links(self) -> dict[str, str]:
        return {self.specimens: self.pots}

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        sources, problems = {}, Problems()
        for key, table in {"pots": "survey_pots", "specimens": "pot_specimens", "strata": "strata"}.items():
            with problems.gather(), setting("pot_surveys", name, key):
                if source := getattr(self, key):
                    sources[key] = source_of(pipeline, source, table)
        problems.raise_any()

        def run() -> Tables:
            given = one_species({key: result[table] for key, (result, table) in sources.items()}, self.species)
            pots = given["pots"].filter(self.years is None or pl.col("year").is_in(parse_years(self.years)))
            usable = pots.filter(pl.col("usable").ne_missing("no"))
            notes = [f"{len(pots) - len(usable)} pots are marked unusable, and are left out"] * (
                len(pots) > len(usable)
            )
            found = pot_cpue(usable, given["specimens"], self.stages, given.get("strata"), self)
            return {
                "result.pot_survey_index": found.index,
                "result.pot_survey_strata": found.strata,
                "result.pot_survey_counts": found.pots,
                **notes_table(notes + found.notes),
            }

        return Step([self, sources], run)
