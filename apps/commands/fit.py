from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabstock.warehouse.failures import NotConvergedError

from .. import model_options, options
from ..output import emit, emit_frame, emit_json, progress, resolve, say, warn

if TYPE_CHECKING:
    from crabstock.toolkit.assessment import Fit

_TABLES = [
    "advice",
    "per_recruit",
    "series",
    "parameters",
    "likelihood",
    "observations",
    "compositions",
    "curves",
    "catch",
    "diagnostics",
    "samples",
    "numbers",
    "checks",
]
_ADVICE = ["bmsy", "msst", "mmb", "status", "f_msy", "f_ofl", "ofl", "ofl_retained", "abc"]


@click.command("fit")
@click.argument("model", type=options.FILE)
@click.option("--at", type=options.FILE, help="Evaluate at the values in a CSV table or gmacs.par, without fitting.")
@click.option("--table", type=click.Choice(_TABLES), help="Print one table in place of the summary.")
@model_options.project
@model_options.units
@options.output_format
def command(
    model: Path, at: Path | None, table: str | None, project: Path | None, units: Any, form: str | None
) -> None:
    """Fit a MODEL file or a GMACS starter file, and give its advice. Writes nothing."""
    from crabstock.warehouse.quick import fit_from_file

    with progress() as report:
        fit = fit_from_file(model, at, project, units, report)
    labels = model_options.unit_labels(model, units, fit.units)
    warn(fit.notes)
    if table:
        emit_frame(getattr(fit, table), form)
    elif resolve(form) == "json":
        tables = {
            name: getattr(fit, name).to_dicts()
            for name in ("series", "advice", "likelihood", "parameters", "diagnostics", "checks")
        }
        emit_json(_summary(fit) | {"verdict": fit.verdict, "units": labels, **tables})
    elif resolve(form) == "csv":
        summary = _summary(fit) | {"biomass_unit": labels["biomass"]}
        emit(list(summary), [list(summary.values())], form)
    else:
        emit_frame(fit.likelihood, form, f"Objective {fit.objective:.4f}, with {fit.n_parameters} free parameters")
        if fit.advice.height:
            emit_frame(
                fit.advice,
                form,
                f"\nAdvice for {fit.advice_year}, biomass in {labels['biomass'] or 'the units of the files'}",
            )
    if fit.converged is False:
        raise NotConvergedError(fit.verdict)
    say(fit.verdict)


def _summary(fit: Fit) -> dict[str, Any]:
    head = {
        "converged": fit.converged,
        "objective": fit.objective,
        "max_gradient": fit.max_gradient,
        "n_parameters": fit.n_parameters,
    }
    return head | {name: fit.value(name) for name in _ADVICE} | {"ofl_se": fit.value("ofl", "se")}
