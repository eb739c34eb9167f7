"""Which files a build depends on, and whether any has changed: for freshness, watching and the cache."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

Stamp = list[int]
State = dict[str, dict[str, Stamp]]  # for each path or glob, the stamp of each file that it matches
_TRUSTED_AFTER_NS = 3_000_000_000  # file times can be as coarse as two seconds


def matching(path: Path) -> list[Path]:
    """The files that a path names. Only the parts of it that do not exist as written are taken as a glob."""
    try:
        wild = next((i for i in range(len(path.parts)) if not Path(*path.parts[: i + 1]).exists()), None)
        found = [path] if wild is None else sorted(Path(*path.parts[:wild]).glob(str(Path(*path.parts[wild:]))))
        return [match for match in found if match.is_file() and not match.name.startswith("~$")]  # Excel's lock files
    except (OSError, ValueError, NotImplementedError):  # not a path that this system can have
        return []


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def state_of(patterns: Iterable[str]) -> State:
    return {pattern: {str(path): stamp(path) for path in matching(Path(pattern))} for pattern in patterns}


def changed_files(before: State) -> list[str]:
    """The files that have been changed, added or removed since."""
    now = state_of(before)
    files = (f for p, then in before.items() for f in then.keys() | now[p].keys() if then.get(f) != now[p].get(f))
    return sorted(set(files))


@dataclass
class Inputs:
    state: State = field(default_factory=dict)  # as first seen
    variables: set[str] = field(default_factory=set)
    digests: dict[str, tuple[Stamp, str]] = field(default_factory=dict)  # kept from build to build
    read: list[tuple[tuple[str, str], Path]] = field(default_factory=list)  # each file, and the entry that read it
    reader: tuple[str, str] = ("", "")


_current: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


def current() -> Inputs:
    return _current.get() or Inputs()


@contextmanager
def recording(inputs: Inputs) -> Iterator[Inputs]:
    token = _current.set(inputs)
    try:
        yield inputs
    finally:
        _current.reset(token)


def depend_on(path: Path) -> None:
    inputs, pattern = _current.get(), str(path.absolute())
    if inputs and pattern not in inputs.state:
        inputs.state |= state_of([pattern])


def digest(path: Path) -> str:
    """The SHA-256 of a file's bytes. A file whose stamp has not moved since an earlier build is not read again."""
    known, name, now = current().digests, str(path.absolute()), stamp(path)
    if name in known and known[name][0] == now:
        return known[name][1]
    started = time.time_ns()
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if now and now == stamp(path) and started - max(now[1:3]) > _TRUSTED_AFTER_NS:
        known[name] = (now, found)
    return found
