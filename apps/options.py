"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

project = click.option("--project", type=FOLDER, default=".", help="The project's folder.  [default: here]")
snapshot = click.option("--snapshot", metavar="TAG|NUMBER", help="[default: the one in service]")
output_format = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    help="[default: table on a terminal, csv in a pipe]",
)
date_order = click.option(
    "--date-order",
    type=click.Choice(["mdy", "dmy", "ymd"]),
    help="For dates such as 01/02/03.  [default: the layout's]",
)


def dialect(command: Callable[..., Any]) -> Callable[..., Any]:
    """Options for files in which detection is not enough."""
    for option in (
        click.option("--sheet", help="The sheet of a workbook, or data frame of an R file.  [default: detected]"),
        click.option("--encoding", help="The files' encoding.  [default: detected]"),
        click.option("--delimiter", help="The files' field separator.  [default: detected]"),
        click.option("--decimal", type=click.Choice([".", ","]), help="The files' decimal mark.  [default: detected]"),
    ):
        command = option(command)
    return command


def pairs(_: click.Context, option: click.Parameter, items: tuple[str, ...]) -> dict[str, list[str]] | None:
    """The values that a repeated NAME=VALUE option gives each name."""
    found: dict[str, list[str]] = {}
    for item in items:
        if item.find("=") < 1:
            raise click.BadParameter(f"'{item}' should read {option.metavar}")
        found.setdefault(item.partition("=")[0], []).append(item.partition("=")[2])
    return found or None


def workers(command: Callable[..., Any]) -> Callable[..., Any]:
    jobs = click.option(
        "--jobs", type=click.IntRange(1, 1024), default=1, show_default=True, help="Refits to run at once."
    )
    return jobs(
        click.option("--scheduler", metavar="ADDRESS", help="Run refits on this Dask cluster instead.")(command)
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in options.items()
        if value not in (None, ())
    }
