"""The snapshots that a project keeps: which is in service, which a guard holds back, and which are tagged."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from crabstock.toolkit.errors import InputError, Problem, unknown

from .failures import BuildLockedError

__all__ = ["Snapshot", "accept", "rollback", "snapshots", "tag"]

PROJECT_FILE = "crabstock.toml"
STATE_FOLDER = ".crabstock"
_NAME = re.compile(r"(\d+)-(\d{8}T\d{6})\.duckdb")
Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Snapshot:
    path: Path
    number: int
    built_at: datetime  # UTC
    current: bool
    held: str | None  # why it is kept out of service until someone accepts it
    tags: list[str]


def snapshots_folder(project: Folder) -> Path:
    return Path(project).absolute() / STATE_FOLDER / "snapshots"


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f"draft-{os.urandom(8).hex()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_record(project: Folder, name: str) -> dict[str, Any]:
    """One of the small JSON files of a project's state; empty if it is absent."""
    path = Path(project) / STATE_FOLDER / f"{name}.json"
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError):
        raise InputError(Problem("is damaged; restore it or delete it", str(path))) from None


def write_record(project: Folder, name: str, record: dict[str, Any]) -> None:
    write_atomically(Path(project) / STATE_FOLDER / f"{name}.json", json.dumps(record, indent=1))


def _pointer(project: Folder) -> str | None:
    path = Path(project) / STATE_FOLDER / "current"
    return path.read_text(encoding="utf-8", errors="replace").strip() if path.is_file() else None


def snapshots(project: Folder = ".") -> list[Snapshot]:
    """Oldest first. A file whose build was cut off before it could be published or held is not among them."""
    current, held, tags = _pointer(project), read_record(project, "held"), read_record(project, "tags")
    unfinished = read_record(project, "pending").get("snapshot")
    found = []
    for path in snapshots_folder(project).glob("*.duckdb"):
        reason = held["reason"] if path.name == held.get("snapshot") and path.name != current else None
        if (match := _NAME.fullmatch(path.name)) and (path.name != unfinished or path.name == current or reason):
            own = sorted(label for label, name in tags.items() if name == path.name)
            found.append(
                Snapshot(path, int(match[1]), datetime.fromisoformat(match[2]), path.name == current, reason, own)
            )
    return sorted(found, key=lambda snapshot: snapshot.number)


def current_and_held(project: Folder) -> tuple[Snapshot | None, Snapshot | None]:
    kept = snapshots(project)
    return next((s for s in kept if s.current), None), next((s for s in kept if s.held), None)


def find(project: Folder, which: str | int | None = None) -> Snapshot:
    """A snapshot by tag or number, or `current` (the default), `previous` or `held`."""
    kept, which = snapshots(project), str(which or "current")
    names = {
        str(label): s for s in kept for label in (s.number, *s.tags, *["current"] * s.current, *["held"] * bool(s.held))
    }
    if "current" in names and (older := [s for s in kept if s.number < names["current"].number]):
        names["previous"] = older[-1]
    if which in names:
        return names[which]
    if not (Path(project) / PROJECT_FILE).is_file() and not kept:
        cause = "there is no project here; pass --project"
    elif which == "current":
        cause = (
            "the current snapshot is gone" if _pointer(project) else "no snapshot has been built"
        ) + ": run `crabstock build`"
    else:
        cause = f"there is no {which} snapshot" if which in ("previous", "held") else unknown("snapshot", which, names)
    raise InputError(Problem(cause, str(Path(project).absolute())))


def _point_to(project: Folder, snapshot: Path) -> None:
    write_atomically(Path(project) / STATE_FOLDER / "current", snapshot.name + "\n")


def publish(project: Folder, snapshot: Path) -> None:
    _point_to(project, snapshot)
    release_hold(project)


def hold(project: Folder, snapshot: Path, reason: str) -> None:
    write_record(project, "held", {"snapshot": snapshot.name, "reason": reason})


def release_hold(project: Folder) -> None:
    (Path(project) / STATE_FOLDER / "held.json").unlink(missing_ok=True)


@contextmanager
def only_writer(project: Folder) -> Iterator[None]:
    """The system frees this lock when its process ends, however it ends."""
    import filelock

    (Path(project) / STATE_FOLDER).mkdir(exist_ok=True)
    lock = filelock.FileLock(Path(project) / STATE_FOLDER / "lock")
    try:
        lock.acquire(timeout=0.3)  # long enough to outlast a glance by `status`
    except filelock.Timeout:
        raise BuildLockedError(
            f"another build of {Path(project).absolute()} is running; try again when it ends"
        ) from None
    try:
        yield
    finally:
        lock.release()


def accept(project: Folder = ".") -> Snapshot:
    """Put the held snapshot in service."""
    find(project, "held")
    with only_writer(project):
        publish(project, find(project, "held").path)
        return find(project)


def rollback(project: Folder = ".", to: str | int = "previous") -> Snapshot:
    """Put another snapshot in service. The newest is then held, so that a build of the same inputs does not undo
    this.
    """
    find(project, to)
    with only_writer(project):
        target, newest = find(project, to), snapshots(project)[-1]
        hold(project, newest.path, newest.held or f"the project was rolled back to snapshot {target.number}")
        _point_to(project, target.path)
        return find(project)


def tag(project: Folder, label: str, which: str | int | None = None, *, delete: bool = False) -> Snapshot:
    """Name a snapshot, which is then never pruned; or remove the name."""
    if (
        not label.isprintable()
        or label.strip() != label
        or label.isdigit()
        or label in ("", "current", "previous", "held")
    ):
        raise InputError(f"'{label}' cannot be a tag: it is blank, a number, or a name that crabstock uses")
    find(project, label if delete else which)
    with only_writer(project):
        tags, snapshot = read_record(project, "tags"), find(project, label if delete else which)
        if not delete and tags.get(label, snapshot.path.name) != snapshot.path.name:
            raise InputError(f"the tag '{label}' is on another snapshot; delete it there first")
        write_record(
            project,
            "tags",
            {k: name for k, name in (tags | {label: snapshot.path.name}).items() if not (delete and k == label)},
        )
        return find(project, snapshot.number)


def sweep(project: Folder) -> None:
    """Remove what an interrupted build left. Call it while holding the lock."""
    state, kept = Path(project) / STATE_FOLDER, {snapshot.path.name for snapshot in snapshots(project)}
    for draft in [*state.glob("draft-*"), *state.glob("*/draft-*")]:
        shutil.rmtree(draft, ignore_errors=True) if draft.is_dir() else draft.unlink(missing_ok=True)
    if (unfinished := read_record(project, "pending").get("snapshot")) and unfinished not in kept:
        (snapshots_folder(project) / Path(unfinished).name).unlink(missing_ok=True)
    (state / "pending.json").unlink(missing_ok=True)


def prune(project: Folder, keep: int) -> None:
    """Keep the newest, and any that is in service, held, tagged or open."""
    for snapshot in snapshots(project)[:-keep]:
        if not (snapshot.current or snapshot.held or snapshot.tags):
            with suppress(OSError):  # it is open: Windows refuses to delete it, and elsewhere its reader holds a lock
                _delete_if_unused(snapshot.path)


def _delete_if_unused(path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        with path.open("r+b") as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink()
    path.unlink(missing_ok=True)
