"""The text that makes cron, systemd or Windows Task Scheduler rebuild a project every day. Nothing is installed."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import sys
from datetime import time
from pathlib import Path

from crabstock.toolkit.errors import InputError

from . import inputs
from .build import check
from .history import STATE_FOLDER


def build_command(project: Path) -> list[str]:
    """This very Python, and the variables that the project's paths use: a scheduler's environment has neither."""
    with inputs.recording(inputs.Inputs()) as seen:
        check(project)
    values = {name: os.environ[name] for name in sorted(seen.variables)}
    settings = [
        f"--env={name}={Path(value).absolute() if Path(value).exists() else value}" for name, value in values.items()
    ]
    command = [sys.executable, "-m", "crabstock.apps", "build", "--project", str(project.absolute()), *settings]
    if not all(word.isprintable() for word in command):
        raise InputError("a scheduler cannot take a path with a line break or other control character in it")
    return command


def schedule_text(project: Path, system: str, at: time) -> str:
    command = build_command(project)
    name = "crabstock-" + (re.sub(r"[^A-Za-z0-9]+", "-", project.resolve().name).strip("-") or "project")
    if system == "cron":
        state = project.absolute() / STATE_FOLDER
        folder, output = shlex.quote(str(state)), shlex.quote(str(state / "last_output.txt"))
        # Cron reads % as a line break. It mails what a job prints, so only a failed build's output is printed.
        line = f"mkdir -p {folder} && {shlex.join(command)} >{output} 2>&1 || cat {output}"
        return f"# Add this line with `crontab -e`.\n{at.minute} {at.hour} * * * " + line.replace("%", r"\%") + "\n"
    if system == "systemd":
        return _SYSTEMD.format(
            name=name, at=at, command=" ".join(_for_systemd(word, first=not n) for n, word in enumerate(command))
        )
    quoted = [_for_powershell(text) for text in (command[0], subprocess.list2cmdline(command[1:]), name)]
    return _WINDOWS.format(*quoted, at=at)


def _for_systemd(word: str, *, first: bool) -> str:
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return '"' + (escaped if first else escaped.replace("$", "$$")) + '"'


def _for_powershell(text: str) -> str:
    return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", text) + "'"


_SYSTEMD = """\
# ~/.config/systemd/user/{name}.service
[Unit]
Description=Rebuild {name}

[Service]
Type=oneshot
ExecStart={command}

# ~/.config/systemd/user/{name}.timer
[Unit]
Description=Rebuild {name} every day

[Timer]
OnCalendar=*-*-* {at:%H:%M}:00
Persistent=true

[Install]
WantedBy=timers.target

# Then: systemctl --user daemon-reload && systemctl --user enable --now {name}.timer
# To run while you are logged out: loginctl enable-linger
"""

_WINDOWS = """\
# Paste this into PowerShell.
$action = New-ScheduledTaskAction -Execute {0} -Argument {1}
$trigger = New-ScheduledTaskTrigger -Daily -At '{at:%H:%M}'
$settings = New-ScheduledTaskSettingsSet -StartWhenAvailable
Register-ScheduledTask -TaskName {2} -Action $action -Trigger $trigger -Settings $settings
"""
