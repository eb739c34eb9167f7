"""The projection that a GMACS .prj file asks for, as our settings."""

from __future__ import annotations

from typing import Any

from crabstock.toolkit.errors import InputError

from .run_files import ProjectionFile


def projection_settings(given: ProjectionFile) -> dict[str, Any]:
    """Options that bear only on projections are refused here, and not when fitting."""
    if given.unsupported:
        raise InputError(given.unsupported)
    years = given.projection_years
    strategy = {"rule": "constant_f", "bycatch": given.bycatch, "cap_at_abc": given.capped}
    settings = {
        "to": given.last_year,
        "start": "estimate",
        "years": {name: years[name] for name in ("natural_mortality", "timing", "growth", "selectivity")},
        "strategies": {f"f={level:g}": strategy | {"f": level} for level in given.levels},
        "targets": {"bmsy": {"biomass": given.given_bmsy} if given.given_bmsy > 0 else {}},
    }
    if given.recruitment == 4:  # the years then set only the split between the sexes
        return settings | {
            "recruitment": "constant",
            "recruits": given.constant_recruits,
            "recruitment_years": years["sex_ratio"],
            "replicates": 1,
        }
    return settings | {"recruitment_years": given.draw_years}
