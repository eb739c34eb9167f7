"""A GMACS run as the settings and tables of a crabstock model, with GMACS's conventions stated as settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from crabstock.toolkit.errors import InputError, Problem

from ..config import shown
from ..model_file import GmacsUnits
from . import biology, fleets
from .draft import Draft
from .run_files import read_run


def convert(starter: Path, units: GmacsUnits | None, values: Path | None = None) -> Draft:
    """Without `units` the values stay as they are, under stand-in unit names."""
    run = read_run(starter, values)
    data, units = run.data, units or GmacsUnits(numbers="crab", biomass="t")
    draft = Draft(run)
    draft.settings |= {
        "title": run.stock,
        "years": [data.first_year, data.last_year + 1],
        "report_advice_year": False,
        "size_edges_mm": data.edges,
        "sexes": data.sexes,
        "shell": data.shells == 2,
        "terminal_molt": data.maturities == 2,
    }
    biology.add_events(draft)
    biology.add_biology(draft, units.numbers, units.biomass)
    for add in (biology.add_growth, biology.add_recruitment, biology.add_initial, fleets.add_curves, fleets.add_fleets):
        add(draft)
    for add in (fleets.add_catches, fleets.add_indices, fleets.add_compositions):
        add(draft)
    if run.advice:
        draft.settings["advice"] = _advice(draft)
    return draft


def _advice(draft: Draft) -> dict[str, Any]:
    data, given = draft.run.data, draft.run.projection
    years = {name: list(window) for name, window in given.years.items() if name != "sex_ratio"}
    advice = {
        "tier": given.tier,
        "calculation": "gmacs",
        "abc_buffer": round(1 - given.abc_share, 12),
        "alpha": given.alpha,
        "beta": given.beta,
    }
    if given.tier == 3:
        advice["spr_target"] = given.spr_target
    else:
        advice |= {"gamma": given.gamma, "natural_mortality": biology.first_mortality(draft)}
        years["bmsy"] = years["recruitment"]
    own: dict[str, dict[str, Any]] = {}
    for k in filter(data.fished, range(1, data.n_fleets + 1)):
        name = draft.fleet(k)
        own[name] = {"in_equilibrium": given.years["growth"][0] in data.fished(k)}
        male = f"of_male({name}.f) + {1e-10 / (1 + years['bycatch'][1] - years['bycatch'][0])!r}"
        own[name]["f"] = {"male": male, "female": f"({male}) * exp(log_foff_{name})"} if data.sexes == 2 else male
    if not any(fleet["directed"] for fleet in draft.settings.get("fleets", {}).values()):
        given.tokens.fail("no fleet with a catch is left free to be scaled", given.directed_line)
    return advice | {"years": years, "fleets": own}


def write_model(draft: Draft, folder: Path) -> Path:
    """Write model.toml and its CSV files into a folder that does not hold them yet."""
    import tomli_w

    heading = "# Converted from GMACS files. It keeps GMACS's conventions, so that both give the same fit.\n"
    texts = {"model.toml": heading + tomli_w.dumps(draft.settings)} | {
        name: rows.write_csv() for name, rows in draft.files.items()
    }
    if taken := [folder / name for name in texts if (folder / name).exists()]:
        raise InputError(Problem("already exists, and is left as it is; choose another folder", shown(taken[0])))
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "model.toml"
