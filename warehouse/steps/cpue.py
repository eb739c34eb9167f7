"""[cpue]: catch records become a standardized index, with the tables behind its diagnostic plots."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import polars as pl
from pydantic import model_validator

from crabstock.toolkit import cpue as toolkit
from crabstock.toolkit.cpue import CpueModel
from crabstock.toolkit.errors import InputError, Problems
from crabstock.toolkit.fishery.frames import count_vessels

from ..config import file_digest, find_files, read_bytes, shown
from ..layout import fold
from ..pipeline import Entry, Pipeline, Step, Tables, notes_table
from ..reader import rejection_problems
from ..records import PlainFile, fishery_records, plain_records
from ..sheet import open_sheet
from .sources import read_files

if TYPE_CHECKING:
    from crabstock.toolkit.cpue import Standardization

_QUANTILES = [0.001, 0.005, *(step / 100 for step in range(1, 100)), 0.995, 0.999]


class CpueEntry(Entry, CpueModel, PlainFile):
    stock: str | None = None
    fishery: str | None = None
    records: Literal["pots", "tickets"] = "pots"
    code: str | None = None
    path: str | list[str] | None = None
    public: bool = False

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.fishery is None) == (self.path is None):
            raise ValueError("give exactly one of fishery and path")
        others = {"records", "code"} if self.path else {"public", *PlainFile.model_fields}
        if misplaced := sorted(others & self.model_fields_set):
            raise ValueError(f"{', '.join(misplaced)} can be set only with {'fishery' if self.path else 'path'}")
        return self

    def plan(self, name: str, pipeline: Pipeline) -> Step:
        if self.fishery is None:
            return self._from_files(pipeline)
        result, fishery = pipeline.result("fisheries", self.fishery), pipeline.entry("fisheries", self.fishery)
        if f"_{self.records}" not in result.tables:
            raise InputError(f"the fishery '{self.fishery}' has no {self.records}")

        def run() -> Tables:
            records = fishery_records(result[f"_{self.records}"], self.code or fishery.directed)
            return cpue_tables(toolkit.standardize(records, self), self, pl.col("public"))

        return Step([self, result], run)

    def _from_files(self, pipeline: Pipeline) -> Step:
        folder = pipeline.project.folder
        files = {shown(path, folder): (path, file_digest(path)) for path in find_files(self.path or [], folder)}

        def run() -> Tables:
            file, (path, _) = next(iter(files.items()))
            plain = plain_records(open_sheet(read_bytes(path), file, set(map(fold, self.columns)), self), self, self)
            read = dict(read_files(files, plain.request, noting=False, public=self.public))
            Problems(rejection_problems(read["meta.rejected_rows"])).raise_any()
            result = toolkit.standardize(plain.named(read["core.records"]), self)
            return {"meta.source_files": read["meta.source_files"], **cpue_tables(result, self, pl.lit(self.public))}

        return Step([self, [(file, digest) for file, (_, digest) in files.items()]], run)


def cpue_tables(result: Standardization, model: CpueModel, public: pl.Expr) -> Tables:
    """Only summaries are stored, each with the vessels behind it: no record and no vessel's coefficient."""

    def counted(table: pl.DataFrame, records: pl.DataFrame, by: Sequence[str] = ()) -> pl.DataFrame:
        if table.is_empty():
            return table
        owners = {"vessel": model.vessel, "permit_holder": "permit_holder", "processor": "processor"}
        named = [pl.col(column).alias(name) for name, column in owners.items() if column in records]
        keys = records.with_columns(_all=0, public=public).select(*by, *named, "_all", "public")
        counts = count_vessels([keys], [*by, "_all"])
        return table.with_columns(_all=0).join(counts, [*by, "_all"], "left", maintain_order="left").drop("_all")

    records, effects, spread = result.records, [], []
    for levels, rows in result.cdi():
        effects.append(counted(levels, rows, ["position"]))
        cells = rows.group_by("position", "year").agg(n_records=pl.len()).sort("position", "year")
        spread.append(
            counted(
                levels.select("part", "term", "position", "level").join(cells, "position"), rows, ["position", "year"]
            )
        )
    tables = {
        "index": counted(result.index, records, ["year"]),
        "steps": counted(result.steps, records, ["year"]),
        "influence": counted(result.influence, records, ["year"]),
        "effects": pl.concat(effects or [pl.DataFrame()]),
        "distribution": pl.concat(spread or [pl.DataFrame()]),
        **{name: counted(getattr(result, name), records) for name in ("filters", "fits", "selection")},
    }
    if result.cells is not None:
        area = pl.col(model.parsed.terms[0].columns[1]).cast(pl.String)
        tables["cells"] = counted(result.cells, records.with_columns(area=area), ["year", "area"])
    tables["qq"] = counted(_quantiles(result.residuals), records)
    tables["residuals"] = pl.concat(
        counted(summary, records[rows["row"]].with_columns(rows["part", "position"]), ["part", "position"])
        for summary, rows in (_binned(result.residuals, against) for against in ("year", "fitted"))
    )
    return {f"result.cpue_{name}": table for name, table in tables.items() if table.height} | notes_table(result.notes)


def _quantiles(residuals: pl.DataFrame) -> pl.DataFrame:

    return pl.concat(
        pl.DataFrame(
            {
                "part": part,
                "probability": _QUANTILES,
                "expected": [NormalDist().inv_cdf(share) for share in _QUANTILES],
                **{
                    name: np.quantile(rows[name].to_numpy(), _QUANTILES)
                    for name in ("quantile_residual", "deviance_residual")
                },
            }
        )
        for (part,), rows in residuals.group_by("part", maintain_order=True)
    )


def _binned(residuals: pl.DataFrame, against: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Residuals summarized by year, or by twentieths of the fitted values; and each record's bin."""
    twentieth = ((pl.col("fitted").rank("min") - 1) * 20 // pl.len() + 1).over("part")
    rows = residuals.with_columns(position=(pl.col("year") if against == "year" else twentieth).cast(pl.Int32))
    value = pl.col("quantile_residual")
    summary = rows.group_by("part", "position").agg(
        pl.mean("observed", "fitted"),
        against=pl.lit(against),
        residual_mean=value.mean(),
        residual_sd=value.std(),
        residual_q25=value.quantile(0.25, "linear"),
        residual_q75=value.quantile(0.75, "linear"),
        n_records=pl.len(),
    )
    return summary.sort("part", "position"), rows
