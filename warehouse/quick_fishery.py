"""The `cpue` and `discards` commands, which take files and need no project. They call the same functions as a build."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from crabstock.toolkit import cpue
from crabstock.toolkit.cpue import CpueModel
from crabstock.toolkit.errors import InputError, Problems
from crabstock.toolkit.fishery import CatchAccounts, account_for_catch
from crabstock.toolkit.fishery.codes import assign_fisheries

from .config import read_bytes, shown
from .layout import Dialect, built_in, fold
from .quick import part_of
from .reader import Reading, Request, as_parents, headings_of, read_sheets, recognise, rejection_problems
from .records import PlainFile, fishery_records, plain_records
from .sheet import open_sheet
from .steps.fisheries import ROLES, Method, Preparation
from .tables import TABLES

if TYPE_CHECKING:
    from crabstock.toolkit.cpue import Standardization

_RECORDS = {"adfg_pot_summary": "pots", "adfg_tickets": "tickets"}


def _read(
    path: Path, tables: Collection[str], dialect: Dialect, problems: Problems, **request: Any
) -> tuple[str, Reading] | None:
    with problems.gather():
        sheet, layout = recognise(path, tables, dialect)
        reading = read_sheets([sheet], Request(TABLES[str(layout.table)], layout, **request))
        problems += rejection_problems(reading.rejected)
        return str(layout.table), reading
    return None


def _fisheries(rows: pl.DataFrame, preparation: Preparation) -> list[str]:
    named = rows.drop_nulls("fishery")
    return assign_fisheries(named, preparation.codes)["fishery"].unique().sort().to_list() if named.height else []


def _chosen(names: list[str], options: Mapping[str, Any]) -> str:
    if len(names) > 1 and "fishery" not in options:
        raise InputError(f"the file holds several fisheries ({', '.join(names)}); choose one with --fishery")
    return str(options.get("fishery") or next(iter(names), "directed"))


def cpue_from_file(path: Path, options: Mapping[str, Any]) -> tuple[Standardization, list[str]]:
    """A file with no year column, in one of ADF&G's layouts, is read into its core table and goes by those names."""
    model, file, problems = part_of(CpueModel, options), part_of(PlainFile, options), Problems()
    layouts = {role: headings_of(built_in()[name]) for name, role in _RECORDS.items()}
    sheet = open_sheet(read_bytes(path), shown(path), set(map(fold, model.columns)).union(*layouts.values()), file)
    role = next((role for role, known in layouts.items() if 2 * len(known & sheet.places.keys()) > len(known)), None)
    if role is None or "year" in sheet.places:
        if misplaced := sorted({"fishery", "species"} & options.keys()):
            raise InputError(f"--{misplaced[0]} is for ADF&G's layouts; in a plain table, choose rows with --where")
        plain = plain_records(sheet, model, file)
        reading = read_sheets([sheet], plain.request)
        Problems(rejection_problems(reading.rejected)).raise_any()
        del sheet
        return cpue.standardize(plain.named(reading.rows), model), []
    found = _read(path, ROLES[role], part_of(Dialect, options), problems, where=file.where)
    if problems or not found:
        raise InputError(problems)
    preparation, rows = part_of(Preparation, options), found[1].rows
    code = _chosen(_fisheries(rows, preparation), options)
    data, notes = preparation.prepare({role: rows}, code)
    return cpue.standardize(fishery_records(getattr(data, role), code), model), notes


def discards_from_files(
    counts: Path, retained: Path, crab: Path | None, options: Mapping[str, Any]
) -> tuple[CatchAccounts, list[str]]:
    """Fisheries with plain names, such as Directed and Cost-rec, are taken as parts of one."""
    dialect, problems = part_of(Dialect, options), Problems()
    observed = _read(counts, [*ROLES["pots"], *ROLES["totals"]], dialect, problems)
    landed = _read(retained, ROLES["tickets"], dialect, problems)
    parents = as_parents(observed[1].keys, stopping=True) if observed and observed[0] == "observer_pots" else None
    measured = _read(crab, ROLES["crab"], dialect, problems, parents=parents) if crab else None
    if problems or not observed or not landed:
        raise InputError(problems)
    tables = {"totals" if observed[0] == "catch_totals" else "pots": observed[1].rows, "tickets": landed[1].rows}
    tables |= {"crab": measured[1].rows} if measured else {}
    preparation = part_of(Preparation, options)
    names, own = _fisheries(observed[1].rows, preparation), dict(options)
    if names and all(name.islower() for name in names):
        own["fishery"] = own.get("fishery", "directed").lower()
        if "fishery" not in options:
            own["codes"] = {"merge": dict.fromkeys(names + _fisheries(landed[1].rows, preparation), "directed")}
    directed = _chosen(names, own)
    method = part_of(
        Method, own | {"directed": directed, "handling_mortality": {directed: options["handling_mortality"]}}
    )
    data, notes = method.prepare(tables, directed)
    accounts = account_for_catch(data, method)
    return accounts, notes + accounts.notes
