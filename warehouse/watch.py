"""Wait for a project's inputs to change. It polls, since shared drives send no notice of changes."""

from __future__ import annotations

import time
from pathlib import Path

from .history import PROJECT_FILE, read_record
from .inputs import State, changed_files, state_of


def _watched(project: Path) -> State:
    return read_record(project, "inputs").get("state") or state_of([str((project / PROJECT_FILE).absolute())])


def wait_for_change(project: Path, settle_s: float) -> list[str]:
    """Return the files that differ from what the last build read, once there are any."""
    while not (changed := changed_files(_watched(project))):
        time.sleep(min(settle_s, 2))
    return changed


def wait_until_still(project: Path, settle_s: float) -> None:
    """Return once no input has changed for `settle_s` seconds: a file that is being copied keeps changing."""
    state = state_of(_watched(project))
    time.sleep(settle_s)
    while changed_files(state):
        state = state_of(state)
        time.sleep(settle_s)
