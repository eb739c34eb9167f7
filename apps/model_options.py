"""What the commands that take a MODEL share."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from . import options
from .output import emit_frame, emit_json, progress, resolve, warn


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


project = click.option(
    "--project", type=options.FOLDER, help="Where named series come from.  [default: the project around MODEL]"
)
seed = click.option("--seed", type=int, help="[default: 1]")


def review_command(name: str, *tables: str) -> Callable[[Callable[..., Any]], click.Command]:
    """A command that fits a MODEL and analyses the fit. The function turns its own options into settings.

    It returns the name of its entry class in warehouse.steps.reviews, and those settings. The first table is the
    default.
    """

    def decorate(settings_of: Callable[..., tuple[str, dict[str, Any]]]) -> click.Command:
        @click.command(name)
        @click.argument("model", type=options.FILE)
        @click.option("--table", type=click.Choice(tables), help=f"[default: {tables[0]}; as JSON, all]")
        @options.workers
        @project
        @units
        @options.output_format
        @wraps(settings_of)
        def command(
            model: Path,
            table: str | None,
            jobs: int,
            scheduler: str | None,
            project: Path | None,
            units: Any,
            form: str | None,
            at: Path | None = None,
            **own: Any,
        ) -> None:
            from crabstock.toolkit.parallel import Workers
            from crabstock.warehouse.quick import review_from_file
            from crabstock.warehouse.steps import reviews

            kind, settings = settings_of(**options.given(own))
            with progress() as report:
                review, own_units = review_from_file(
                    model, getattr(reviews, kind), settings, project, units, Workers(jobs, scheduler, report), at
                )
            labels = unit_labels(model, units, own_units)
            warn(review.notes)
            if resolve(form) == "json" and table is None:
                emit_json(
                    {"units": labels, **{key: review.tables[key].to_dicts() for key in tables}, "notes": review.notes}
                )
            else:
                emit_frame(
                    review.tables[table or tables[0]],
                    form,
                    f"Biomass in {labels['biomass'] or 'the units of the files'}",
                )

        return command

    return decorate
