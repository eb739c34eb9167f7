"""Everything that a model says at one parameter vector, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..settings import spell_years
from .compiled import Compiled
from .field import SEX, Array, Field
from .grid import GROUPS
from .model import Model
from .population import CELL_AXES
from .residuals import PEARSON

SERIES = (
    "mmb",
    "recruits",
    "male_recruits",
    "mature_males",
    "legal_males",
    "legal_biomass",
    "mature_females",
    "total_biomass",
    "dynamic_b0",
)
_WITH_SE = ("mmb", "recruits")


class Report:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._series = self._yearly()
        self._curves = self._schedules()

    def _yearly(self) -> dict[str, Field]:
        """MMB is taken at mating, and the other totals at the survey, or else at the start of the year."""
        population, settings = self.model.population, self.model.settings
        survey = settings.census
        recruits = self.model.scope.lookup("recruitment")
        series = {
            "mmb": population.mmb,
            "recruits": recruits.sum(CELL_AXES),
            "male_recruits": recruits.pick(SEX, 0),
            "mature_males": population.total(survey, "mature", sex="male"),
            "total_biomass": population.total(survey, "weight"),
            "dynamic_b0": population.unfished_mmb(),
        }
        if settings.biology.legal is not None:
            series["legal_males"] = population.total(survey, "legal", sex="male")
            series["legal_biomass"] = population.total(survey, "legal", "weight", sex="male")
        if settings.sexes == 2:
            series["mature_females"] = population.total(survey, "mature", sex="female")
        return series | population.catches()

    def _schedules(self) -> dict[tuple[str, str | None], Field]:
        """Rates by quantity and owner, each over the axes along which it varies."""
        settings, scope = self.model.settings, self.model.scope
        names = ["natural_mortality", "weight", "mature", "molt_probability", "recruit_sizes", "growth"]
        curves: dict[tuple[str, str | None], Field] = {
            (n, None): scope.lookup(n) for n in names + ["maturation"] * settings.terminal_molt
        }
        for fleet in settings.fleets:
            curves |= {(part, fleet): scope.lookup(f"{fleet}.{part}") for part in ("selectivity", "retention", "f")}
        for name, index in settings.indices.items():
            curves["catchability", name] = scope.evaluate(index.catchability)
            if index.selectivity is not None:
                curves["survey_selectivity", name] = scope.evaluate(index.selectivity)
        return curves

    @cached_property
    def uncertain(self) -> Compiled:
        """The yearly series that get standard errors."""
        return self.model.compile({name: self._series[name].flat() for name in _WITH_SE})

    @cached_property
    def _compiled(self) -> Compiled:
        model = self.model
        outputs = {f"series.{name}": field.flat() for name, field in self._series.items()}
        outputs |= {f"curve.{number}": field.flat() for number, field in enumerate(self._curves.values())}
        outputs["numbers"] = model.population.history[model.settings.census].flat()
        outputs |= {n: f.sum(CELL_AXES).flat() for n, f in model.population.history.items() if n.endswith(".overdrawn")}
        for term in model.terms:
            outputs |= {f"{term.component}.{name}": value for name, value in term.outputs.items()}
            outputs[f"{term.component}.nll"] = model.weighted[term.component]
        return model.compile(outputs)

    def values(self, theta: Array, inputs: Mapping[str, Array]) -> dict[str, Array]:
        return self._compiled(theta, inputs)

    def series(self, values: Mapping[str, Array], se: Mapping[str, Array]) -> pl.DataFrame:
        blank = np.full(len(self.model.grid.years), np.nan)
        columns: dict[str, Any] = {"year": self.model.grid.years.astype(np.int32)}
        for name in SERIES:
            columns[name] = values.get(f"series.{name}", blank)
            columns |= {f"{name}_se": se.get(name, blank) + 0 * columns[name]} if name in _WITH_SE else {}
        return pl.DataFrame(columns).fill_nan(None).head(len(blank) - (not self.model.settings.report_advice_year))

    def catch(self, values: Mapping[str, Array]) -> pl.DataFrame:
        """The estimated catch and directed F of each year that has been fished."""
        columns = {name: values[f"series.{name}"] for name in ("retained", "dead", "directed_f")}
        return pl.DataFrame({"year": self.model.grid.years.astype(np.int32), **columns}).head(-1)

    def notes(self, values: Mapping[str, Array]) -> list[str]:
        overdrawn = {
            name: self.model.grid.years[cells > 0] for name, cells in values.items() if name.endswith(".overdrawn")
        }
        return [
            f"in {spell_years(years)} the catch at {name.partition('.')[0]} exceeds the crab in some size class"
            for name, years in overdrawn.items()
            if len(years)
        ]

    def likelihood(self, values: Mapping[str, Array]) -> pl.DataFrame:
        rows = [
            (t.kind, t.name, t.rows.height, t.emphasis, values[f"{t.component}.nll"].sum()) for t in self.model.terms
        ]
        schema = {"kind": pl.String, "series": pl.String, "n": pl.Int32, "emphasis": pl.Float64, "nll": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")

    def observations(self, values: Mapping[str, Array]) -> pl.DataFrame:
        """A row for each year of each component. Indices also get their prediction in unobserved years."""
        tables = []
        for term in self.model.terms:
            lognormal = "log_sd" in term.outputs
            names = ["observed", "predicted", "log_sd", "residual"] * lognormal + ["nll"]
            table = term.rows.with_columns(pl.Series(name, values[f"{term.component}.{name}"]) for name in names)
            if term.kind == "index":
                line = pl.DataFrame({"year": self.model.grid.years, "predicted": values[f"{term.component}.line"]})
                table = line.fill_nan(None).join(table.drop("predicted"), on="year", how="left", maintain_order="left")
            unit = getattr(self.model.series_of(term), "unit", "mm" if lognormal else None)
            tables.append(
                table.with_columns(
                    pl.col("year").cast(pl.Int32),
                    kind=pl.lit(term.kind),
                    series=pl.lit(term.name),
                    unit=pl.lit(unit, pl.String),
                )
            )
        numbers = dict.fromkeys(["observed", "predicted", "log_sd", "residual", "nll"], pl.Float64)
        return _stack(tables, {"kind": pl.String, "series": pl.String, "year": pl.Int32, "unit": pl.String, **numbers})

    def compositions(self, values: Mapping[str, Array]) -> pl.DataFrame:
        names = ["observed", "predicted", "sample_size", "residual"]
        tables = [
            self._sized(rows).with_columns(
                *(pl.Series(column, values[f"composition.{name}.{column}"]) for column in names),
                *(
                    pl.lit(own).alias(group)
                    for group in GROUPS
                    if (own := getattr(self.model.settings.compositions[name], group))
                ),
                series=pl.lit(name),
            )
            for name, rows in self.model.data.compositions.items()
        ]
        return _stack(tables, {"series": pl.String, **_CELL, **dict.fromkeys(names, pl.Float64)}).with_columns(
            pearson=PEARSON
        )

    def curves(self, values: Mapping[str, Array]) -> pl.DataFrame:
        tables = []
        for number, ((quantity, owner), field) in enumerate(self._curves.items()):
            wanted = field.known & ((field.value != 0) | (quantity != "growth"))
            table = self._sized(self.model.grid.keys(wanted))
            value = pl.Series(values[f"curve.{number}"][wanted.ravel()])
            tables.append(table.with_columns(quantity=pl.lit(quantity), series=pl.lit(owner, pl.String), value=value))
        return _stack(
            tables, {"quantity": pl.String, "series": pl.String, **_CELL, "to_class": pl.Int32, "value": pl.Float64}
        )

    def numbers(self, values: Mapping[str, Array]) -> pl.DataFrame:
        table = self._sized(self.model.grid.keys(np.ones(self.model.grid.shape, bool)))
        table = table.with_columns(pl.col("sex").fill_null("male"), numbers=pl.Series(values["numbers"]))
        return table.select(*_CELL, "numbers").sort("year", maintain_order=True)

    def _sized(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.with_columns(size_mm=pl.Series(self.model.grid.sizes).gather(table["class"] - 1))


_CELL = {
    "year": pl.Int32,
    "sex": pl.String,
    "maturity": pl.String,
    "shell": pl.String,
    "class": pl.Int32,
    "size_mm": pl.Float64,
}


def _stack(tables: list[pl.DataFrame], schema: dict[str, Any]) -> pl.DataFrame:
    return (
        pl.concat([pl.DataFrame(schema=schema), *tables], how="diagonal_relaxed")
        .select(list(schema))
        .cast(pl.Schema(schema))
    )
