"""Start Streamlit so that it listens only where it is told to, and calls nobody."""

from __future__ import annotations

import os
import socket
from pathlib import Path

from crabstock.toolkit.errors import InputError

from ..output import say

SCRIPT = Path(__file__).with_name("script.py")
PROJECT_VARIABLE = "CRABSTOCK_APP_PROJECT"
SNAPSHOT_VARIABLE = "CRABSTOCK_APP_SNAPSHOT"
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_SETTINGS = {
    "browser.gatherUsageStats": "false",
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "runner.magicEnabled": "false",
    "client.toolbarMode": "viewer",
    "client.showErrorDetails": "type",  # a message could quote data; the log has it in full
    "client.showErrorLinks": "false",
    "client.disableDataExport": "true",  # our own downloads guard against spreadsheet formulas
    "theme.light.primaryColor": "#14608f",
    "theme.dark.primaryColor": "#2b8fd0",
}


def serve(project: Path, snapshot: str | None, host: str, port: int) -> None:
    from streamlit import net_util
    from streamlit.web import cli

    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}; try another --port") from None
    if host in _LOOPBACK:  # so that a web page elsewhere cannot reach the app by renaming this machine
        os.environ.setdefault("STREAMLIT_SERVER_ALLOWED_HOSTS", " ".join(_LOOPBACK))
    else:
        say(f"note: whoever can reach {host} can use the app; it has no sign-in of its own")
    # On a request from an unknown origin, Streamlit would ask outside services for this machine's addresses.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    os.environ.update({PROJECT_VARIABLE: str(project), SNAPSHOT_VARIABLE: snapshot or ""})
    say(f"Open http://{f'[{host}]' if ':' in host else host}:{port} in a browser. Ctrl-C stops the app.")
    settings = _SETTINGS | {"server.address": host, "server.port": str(port)}
    cli.main(["run", str(SCRIPT), *(f"--{name}={value}" for name, value in settings.items())], standalone_mode=False)
