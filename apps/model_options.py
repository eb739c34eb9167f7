"""What the commands that take a MODEL share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from .output import warn


def _parse_units(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    from crabstock.toolkit.settings import parse_settings
    from crabstock.toolkit.units import dimension
    from crabstock.warehouse.model_file import GmacsUnits

    return parse_settings(GmacsUnits, {dimension(unit.strip()): unit.strip() for unit in text.split(",")})


units = click.option(
    "--units",
    metavar="BIOMASS,NUMBERS",
    callback=_parse_units,
    help="Of GMACS files, such as t,crab or kt,thousand_crab.",
)


def unit_labels(model: Path, given: Any, own: Any) -> dict[str, str | None]:
    """The model's units, or none and a warning for GMACS files whose units were not given."""
    from crabstock.warehouse.model_file import is_gmacs

    if is_gmacs(model) and given is None:
        warn(["values are unconverted, in the GMACS files' own units, whose labels are unreliable; --units names them"])
        return {"numbers": None, "biomass": None}
    return {"numbers": own.numbers, "biomass": own.biomass}
