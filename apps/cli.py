"""The `crabstock` command. Each subcommand is a module in `commands`, and imports its libraries late."""

from __future__ import annotations

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from crabstock.warehouse.failures import EXPECTED, exit_status

from . import commands
from .output import explain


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
        except BrokenPipeError:
            raise
        except EXPECTED as error:
            explain(error)
            ctx.exit(exit_status(error))


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="crabstock")
def cli() -> None:
    """Crab stock assessment, from survey tows to catch advice. Start with `crabstock demo`.

    Exit status: 0 done, 1 a fault of the system, 2 bad input, 3 a fit did not converge, 4 another build holds the
    lock, 5 a guard holds the build, 6 the snapshot is stale.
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
