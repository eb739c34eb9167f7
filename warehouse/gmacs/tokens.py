"""A GMACS file as a stream of values, each of which knows its line and what it should be."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import NoReturn

from crabstock.toolkit.errors import InputError, Problem

from ..config import read_bytes, shown, to_utf8
from ..limits import SETTINGS_BYTES

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ASTRAY = "if this line looks right, a value before it is missing or extra"


class Tokens:
    """Values are separated by white space, and # starts a comment. Line breaks and comments mean nothing."""

    def __init__(self, path: Path) -> None:
        self.file = shown(path)
        data = read_bytes(path, SETTINGS_BYTES)
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = to_utf8(data, self.file)
        lines = data.removeprefix(codecs.BOM_UTF8).replace(b"\xc2\xa0", b" ").splitlines()
        self._tokens = [(word, n) for n, line in enumerate(lines, 1) for word in line.partition(b"#")[0].split()]
        self._next = 0

    @property
    def line(self) -> int:
        """The line of the value last read."""
        return self._tokens[self._next - 1][1] if self._next else 1

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        raise InputError(Problem(cause, self.file, line or self.line))

    def refuse(self, option: str, line: int | None = None) -> NoReturn:
        self.fail(f"{option} is not implemented in crabstock; docs/gmacs.md lists what is", line)

    def word(self, what: str) -> str:
        if self._next == len(self._tokens):
            self.fail(f"the file ends where {what} should be; it is cut short, or a value is missing")
        self._next += 1
        raw = self._tokens[self._next - 1][0]
        try:
            return raw.decode()
        except UnicodeError:
            return raw.decode("latin-1")

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        word = self.word(what)
        if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
            self.fail(f"{what} should be a number, not '{word}'; {_ASTRAY}")
        if not low <= float(word) <= high:
            span = f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"
            self.fail(f"{what} should be {span}, not {word}; {_ASTRAY}")
        return float(word)

    def positive(self, what: str) -> float:
        if (value := self.number(what)) <= 0:
            self.fail(f"{what} should be above 0, not {value:g}; {_ASTRAY}")
        return value

    def integer(self, what: str, low: float = -math.inf, high: float = math.inf) -> int:
        if not (value := self.number(what, low, high)).is_integer():
            self.fail(f"{what} should be a whole number, not {value:g}; {_ASTRAY}")
        return int(value)

    def numbers(self, count: int, what: str, low: float = -math.inf, high: float = math.inf) -> list[float]:
        return [self.number(what, low, high) for _ in range(count)]

    def integers(self, count: int, what: str, low: float = -math.inf, high: float = math.inf) -> list[int]:
        return [self.integer(what, low, high) for _ in range(count)]

    def option(self, what: str, implemented: Collection[float] = (0,)) -> int:
        """A switch. No switch is ignored: a value that we do not implement is refused by name."""
        if (value := self.integer(what)) not in implemented:
            self.refuse(f"{what} = {value}")
        return value

    def options(self, count: int, what: str, implemented: Collection[float] = (0,)) -> list[int]:
        return [self.option(what, implemented) for _ in range(count)]

    def end(self, mark: str | None = "9999") -> None:
        if mark and (word := self.word(f"the closing {mark}")) != mark:
            self.fail(
                f"found '{word}' where the closing {mark} should be; "
                "a value before it is extra, or the file is not of GMACS 2.20.20"
            )
        if not mark and self._next < len(self._tokens):
            self.fail("has more values than the model has parameters", self._tokens[self._next][1])
