"""Settings files: read TOML, and say on which line a faulty setting stands."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from crabstock.toolkit.errors import InputError, Key, Problem

from . import inputs, limits

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"


def shown(path: Path, folder: Path | None = None) -> str:
    """A path as short as it can be while still leading to the file from `folder` (default: here)."""
    whole = Path(os.path.normpath(path.absolute()))
    base = Path(os.path.normpath((folder or Path.cwd()).absolute()))
    return (whole.relative_to(base) if whole.is_relative_to(base) else whole).as_posix()


@contextmanager
def _opening(path: Path, most: int) -> Iterator[None]:
    inputs.depend_on(path)
    try:
        if path.stat().st_size > most:
            raise InputError(Problem(f"is larger than the limit of {most >> 20} MB", shown(path)))
        seen = inputs.current()
        seen.read.append((seen.reader, path))
        yield
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", shown(path))) from None


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    with _opening(path, most):
        return path.read_bytes()


def file_digest(path: Path) -> str:
    with _opening(path, limits.FILE_BYTES):
        return inputs.digest(path)


def to_utf8(data: bytes, file: str, encoding: str | None = None) -> bytes:
    """Decode by `encoding`; or else by byte-order mark, then as UTF-8, then as Windows-1252."""
    if encoding is None and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding is None and data[:40].count(0) > len(data[:40]) // 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    elif encoding is None and data.isascii():
        return data
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            return data.decode(attempt).lstrip("\ufeff").encode()
        except LookupError:
            raise InputError(f"unknown encoding '{attempt}'") from None
        except UnicodeError:
            continue
    raise InputError(Problem(f"is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}; set encoding", file))


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    settings: dict[str, Any]

    @staticmethod
    def read(path: Path) -> Document:
        text = re.sub("\r\n?", "\n", to_utf8(read_bytes(path, limits.SETTINGS_BYTES), shown(path)).decode())
        try:
            return Document(path, text, tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at line ")
            cause = cause.removesuffix(" (at end of document)").replace(
                "Cannot overwrite a value", "this key is given twice"
            )
            line = int(place.split(",")[0]) if place else text.rstrip().count("\n") + 1
            raise InputError(Problem(f"is not valid TOML: {cause}", shown(path), line)) from None

    def depth(self, key: Key) -> int:
        """How many leading parts of `key` this file has."""
        level: Any = self.settings
        for depth, part in enumerate(key):
            try:
                level = level[part]
            except (KeyError, IndexError, TypeError):
                return depth
        return len(key)

    def line_of(self, key: Key) -> int | None:
        """The line that sets `key`, or else the line of the nearest table or key that holds it."""
        best, depth = None, 0
        table: Key = ()
        counts: dict[Key, int] = {}
        lines = self.text.split("\n")
        for number, line in enumerate(lines, 1):
            if header := re.match(rf"\s*\[(\[?)\s*({_DOTTED})\s*\]\]?\s*(#|$)", line):
                table = here = _parts(header[2])
                if header[1]:
                    counts[table] = counts.get(table, -1) + 1
                    table = here = (*table, counts[table])
            elif assignment := re.match(rf"\s*({_DOTTED})\s*=", line):
                here = table + _parts(assignment[1])
            else:
                continue
            shared = next(
                (i for i, (a, b) in enumerate(zip(here, key, strict=False)) if a != b), min(len(here), len(key))
            )
            if shared > depth and shared in (len(here), len(key)):
                best, depth = number, shared
        if best and depth < len(key) and isinstance(item := key[depth], int) and lines[best - 1].rstrip().endswith("["):
            items = [n for n, line in enumerate(lines[best:], best + 1) if line.strip()[:1] not in ("", "#")]
            return items[item] if item < len(items) else best
        return best


def _parts(dotted: str) -> Key:
    return tuple(part.strip("\"'") for part in re.findall(_KEY, dotted))


@contextmanager
def located(*documents: Document) -> Iterator[None]:
    """Give each fault raised inside a file and a line: those of the first document that has its setting."""
    try:
        yield
    except InputError as error:
        problems = []
        for problem in error.problems:
            document = max(documents, key=lambda d: d.depth(problem.key))
            placed = replace(problem, file=shown(document.path), line=document.line_of(problem.key))
            problems.append(problem if problem.file else placed)
        raise InputError(problems) from None


def expand_path(text: str, folder: Path) -> Path:
    """Fill in ${VARIABLES} and ~; a relative path starts from `folder`."""

    def value(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise InputError(f"the environment variable {match[1]} is not set")
        # A relative folder in a variable was typed in a shell, so it starts from the shell's folder.
        given = os.environ[match[1]]
        inputs.current().variables.add(match[1])
        return str(Path(given).absolute()) if match.start() == 0 and Path(given).exists() else given

    if "\0" in text or len(text) > 4000:
        raise InputError("this is not a path")
    path = folder / os.path.expanduser(re.sub(r"\$\{(\w+)\}", value, text))  # noqa: PTH111 - leaves an unknown ~user alone
    inputs.depend_on(path)
    return path


def one_file(text: str, folder: Path) -> Path:
    if (path := expand_path(text, folder)) not in inputs.matching(path):
        raise InputError(f"there is no file {shown(path)}")
    return path


def find_files(patterns: str | list[str], folder: Path) -> list[Path]:
    """The files that paths or globs name, each once, in a fixed order."""
    found: list[Path] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        path = expand_path(pattern, folder)
        if not (files := inputs.matching(path)):
            raise InputError(f"no file matches {shown(path)}")
        found += files
    return list({path.resolve(): path for path in found}.values())
