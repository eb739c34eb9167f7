"""What all typed settings share: named keys, no unknown ones, and years written as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import groupby, pairwise
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from .errors import InputError, Key, Problem, unknown

FIRST_YEAR, LAST_YEAR = 1800, 2400


class Settings(BaseModel):
    """Immutable settings that refuse a key they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


def parse_years(text: str | int) -> list[int]:
    """Expand `1998`, `1978-2008`, `2009-`, `-1992`, or several of them with commas between."""
    years: set[int] = set()
    for part in str(text).split(","):
        match = re.fullmatch(r"\s*(\d{4})?\s*(-)?\s*(\d{4})?\s*", part, re.ASCII)
        if not match or not (match[1] or match[3]) or (match[1] and match[3] and not match[2]):
            raise InputError(f"'{text}' is not years; write 1998, 1978-2008, 2009- or a list with commas")
        first, last = int(match[1] or FIRST_YEAR), int(match[3] or (LAST_YEAR if match[2] else match[1]))
        if first > last:
            raise InputError(f"the years '{text}' run backwards")
        years.update(range(first, last + 1))
    return sorted(years)


def spell_years(years: Iterable[int]) -> str:
    """The inverse of `parse_years`."""
    runs = [[y for _, y in run] for _, run in groupby(enumerate(sorted(set(years))), lambda p: p[1] - p[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def _valid_years(text: str | int) -> str | int:
    parse_years(text)
    return text


def _rising(values: list[float]) -> list[float]:
    if any(a >= b for a, b in pairwise(values)):
        raise ValueError("each value must be larger than the one before")
    return values


Years = Annotated[str | int, AfterValidator(_valid_years)]
Rising = Annotated[list[float], AfterValidator(_rising)]


def parse_settings(kind: type[S], raw: Mapping[str, Any]) -> S:
    """Validate plain data, as read from TOML, and report every fault by its key."""
    try:
        return kind.model_validate(raw)
    except ValidationError as error:
        found: dict[Key, Problem] = {}
        for fault in error.errors():
            key = _key_in(raw, fault["loc"], missing=fault["type"] == "missing")
            found.setdefault(key, Problem(_cause(kind, fault, key), key=key))
        # Each member of a union reports its own fault; the deepest one is what the writer meant.
        raise InputError(
            p
            for key, p in found.items()
            if not any(len(other) > len(key) and other[: len(key)] == key for other in found)
        ) from None


def _key_in(raw: Any, location: Key, *, missing: bool) -> Key:
    """Keep the parts of a pydantic location that are keys of the input, dropping union labels."""
    key: list[str | int] = []
    for part in location:
        if (isinstance(raw, Mapping) and part in raw) or (isinstance(raw, list) and isinstance(part, int)):
            key.append(part)
            raw = raw[part] if isinstance(raw, Mapping) or int(part) < len(raw) else None  # type: ignore[index]
        elif missing and part == location[-1]:
            key.append(part)
    return tuple(key)


def _cause(kind: type[Settings], fault: Any, key: Key) -> str:
    if fault["type"] == "extra_forbidden":
        return unknown("setting", str(key[-1]), _fields_at(kind, key[:-1]))
    if fault["type"] == "missing":
        return "this setting is required"
    message = str(fault["msg"]).removeprefix("Value error, ").replace("Input should", "should")
    if fault["type"] == "value_error" or isinstance(fault["input"], dict):
        return message
    return f"{message}, not {fault['input']!r}"


def _fields_at(kind: type[BaseModel], key: Key) -> set[str]:
    kinds = [kind]
    for part in key:
        inner = [k.model_fields[str(part)].annotation for k in kinds if part in k.model_fields]
        kinds = [found for annotation in inner for found in settings_in(annotation)] or kinds
    return {field.alias or name for k in kinds for name, field in k.model_fields.items()}


def settings_in(annotation: Any) -> list[type[BaseModel]]:
    """The settings classes that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for argument in get_args(annotation) for found in settings_in(argument)]
