"""The `crabstock` command. Each subcommand is a module in `commands`, and imports its libraries late."""

from __future__ import annotations

import atexit
import gc
import os
import pkgutil
import sys
from collections import Counter
from importlib import import_module
from typing import Any

import click

from crabstock.toolkit.errors import InputError, Problem
from crabstock.warehouse.failures import BuildLockedError, NotConvergedError

from . import commands
from .output import say

BAD_INPUT, NOT_CONVERGED, LOCKED, SYSTEM_FAULT = 2, 3, 4, 1
_SHOWN_PER_COLUMN = 25


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _list_problems(error)
            ctx.exit(BAD_INPUT)
        except (NotConvergedError, BuildLockedError) as error:
            say(f"error: {error}")
            ctx.exit(NOT_CONVERGED if isinstance(error, NotConvergedError) else LOCKED)
        except BrokenPipeError:
            raise
        except OSError as error:
            say(f"error: {error}")
            ctx.exit(SYSTEM_FAULT)


def _list_problems(error: InputError) -> None:
    """All problems, except that a long run of them in one column is cut short."""
    seen: Counter[tuple[str | None, str | None]] = Counter()
    for problem in error.problems:
        place = (problem.file, problem.column)
        seen[place] += not problem.key
        if problem.key or seen[place] <= _SHOWN_PER_COLUMN:
            say(f"error: {problem}")
    for (file, column), count in seen.items():
        if count > _SHOWN_PER_COLUMN:
            say(f"error: {Problem(f'and {count - _SHOWN_PER_COLUMN} more like these', file, column=column)}")
    if len(error.problems) > 1:
        say(f"{len(error.problems)} problems in all.")


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="crabstock")
def cli() -> None:
    """Crab stock assessment, from survey tows to catch advice. Start with `crabstock demo`.

    Exit status: 0 done, 2 bad input, 3 a fit did not converge, 4 another build holds the lock.
    """


def main() -> None:
    # The matrices are small, so extra BLAS threads only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(100_000, 50, 50)  # imports make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8")
    atexit.register(gc.freeze)  # nothing is gained by collecting on the way out
    cli(prog_name="crabstock")
