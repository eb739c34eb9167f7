"""Write the projects that `init` and `demo` start from."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

import polars as pl

from crabstock.toolkit.errors import InputError, Problem
from crabstock.toolkit.simulate.fishery import fishery_truth, simulate_fishery
from crabstock.toolkit.simulate.stock import simulate_catch, simulate_stock
from crabstock.toolkit.simulate.survey import simulate_pot_survey, simulate_survey

from .config import shown
from .history import PROJECT_FILE, STATE_FOLDER

_TEMPLATES = files(__package__).joinpath("templates")


def _template(name: str) -> str:
    return _TEMPLATES.joinpath(name).read_text(encoding="utf-8")


def _folder(name: str) -> dict[str, str]:
    return {f"{name}/{file.name}": file.read_text(encoding="utf-8") for file in _TEMPLATES.joinpath(name).iterdir()}


def _starter_files() -> dict[str, str]:
    stock = simulate_stock()
    tows, crab = simulate_survey(stock)
    tables = {"tows": tows, "crab": crab, "catch": simulate_catch(stock), "truth": stock.truth}
    return {PROJECT_FILE: _template("starter.toml"), **_folder("simulated"), **_labelled("simulated", tables)}


def _fishery_files() -> dict[str, str]:
    stock = simulate_stock()
    tables = simulate_fishery(stock) | {"truth": fishery_truth(stock)}
    tables["research_pots"], tables["research_crab"] = simulate_pot_survey(stock)
    return _folder("simulated-fishery") | _labelled("simulated-fishery", tables)


def _labelled(folder: str, tables: dict[str, pl.DataFrame]) -> dict[str, str]:
    label = "# Simulated data, not a real stock.\n"
    return {f"{folder}/{name}.csv": label + table.write_csv() for name, table in tables.items()}


def _write(folder: Path, contents: dict[str, str]) -> None:
    if taken := [folder / name for name in contents if (folder / name).exists()]:
        raise InputError(
            Problem("already exists, and is left as it is; choose another folder", shown(path)) for path in taken
        )
    if not (folder / ".gitignore").exists():
        contents = contents | {".gitignore": f"{STATE_FOLDER}/\n"}
    for name, text in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def write_starter(folder: Path) -> None:
    _write(folder, _starter_files())


def write_demo(folder: Path) -> None:
    """Running the demo again keeps whatever its user has changed."""
    contents = _starter_files() | _fishery_files() | _folder("st-matthew")
    heading, _, additions = _template("demo.toml").partition("\n\n")
    starter = contents[PROJECT_FILE].partition("\n\n")[2].replace("simulated/model", "simulated-fishery/model")
    contents[PROJECT_FILE] = "\n\n".join([heading, starter.rstrip(), additions])
    existing = folder / PROJECT_FILE
    if existing.is_file() and existing.read_bytes().startswith(heading.partition("\n")[0].encode()):
        contents = {name: text for name, text in contents.items() if not (folder / name).exists()}
    _write(folder, contents)
