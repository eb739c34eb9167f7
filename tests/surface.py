"""List what crabstock offers to other programs, a line for each thing that must keep working.

After adding to it, run: python tests/surface.py > tests/pinned/surface.txt
"""

import inspect
import pkgutil
from importlib import import_module
from typing import Literal, get_args, get_origin

import click
import duckdb
from pydantic import BaseModel

from crabstock.apps.cli import cli
from crabstock.toolkit.settings import settings_in
from crabstock.warehouse.layout import built_in
from crabstock.warehouse.model_file import CsaFileSettings, ModelFileSettings
from crabstock.warehouse.project import ProjectSettings
from crabstock.warehouse.schema import migrate


def commands():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"command {name}"
        for option in cli.get_command(context, name).params:
            for spelling in option.opts + option.secondary_opts:
                yield f"command {name} {spelling}"
                yield from (f"command {name} {spelling} {choice}" for choice in getattr(option.type, "choices", []))


def choices(annotation):
    own = get_args(annotation)
    return own if get_origin(annotation) is Literal else [choice for inner in own for choice in choices(inner)]


def keys(kind, path, above=()):
    for name, field in kind.model_fields.items():
        key = f"{path}.{field.alias or name}"
        yield f"{key}{' (required)' if field.is_required() else ''}"
        yield from (f"{key} = {choice}" for choice in choices(field.annotation))
        for inner in settings_in(field.annotation):
            yield from keys(inner, key, (*above, kind)) if inner not in above else []


def arguments(function, path):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "" if argument.kind is argument.KEYWORD_ONLY else f" at {position}"
        yield f"{path}({argument.name}{place}){' (required)' if argument.default is argument.empty else ''}"


def python_names():
    for package in map(import_module, ["crabstock.toolkit", "crabstock.warehouse"]):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in [package, *(import_module(own.name) for own in found)]:
            for name in getattr(module, "__all__", []):
                thing, path = getattr(module, name), f"python {module.__name__}.{name}"
                yield path
                if not inspect.isclass(thing):
                    yield from arguments(thing, path)
                elif issubclass(thing, BaseModel):
                    yield from (f"{path}.{field}" for field in thing.model_fields)
                else:
                    members = [*getattr(thing, "__annotations__", []), *vars(thing)]
                    yield from (f"{path}.{member}" for member in members if not member.startswith("_"))


def views():
    with duckdb.connect() as connection:
        migrate(connection)
        listing = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal"
        return [f"view {view}.{column} {kind}" for view, column, kind in connection.execute(listing).fetchall()]


def surface():
    files = [*keys(ProjectSettings, "project"), *keys(ModelFileSettings, "model"), *keys(CsaFileSettings, "csa")]
    return {*commands(), *files, *python_names(), *views(), *(f"layout {name}" for name in built_in())}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
