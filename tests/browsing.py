"""Serve a project and drive it in a headless browser, for the browser test and the benchmark."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from crabstock.apps.markup import slug

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
_DRAWN = """() => document.querySelector('.stApp[data-test-script-state="notRunning"] .st-key-end-of-page, .stException')
    && !document.querySelector('[data-testid="stSkeleton"], [data-stale="true"]')
    && [...document.querySelectorAll('.stVegaLiteChart')].every(chart => chart.querySelector('.marks'))"""


def chromium():
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)


def addresses():
    """The path of every view of every page."""
    from crabstock.apps.web.navigation import PAGES

    return [
        "/" + slug(page) * (page != "Overview") + f"?{urlencode({'view': view})}" * bool(view)
        for page, views in PAGES.items()
        for view in views
    ]


@contextmanager
def served(project):
    """The app's address. CRABSTOCK_COMMAND names another installation's command, such as a wheel's."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [own] if (own := os.environ.get("CRABSTOCK_COMMAND")) else [sys.executable, "-m", "crabstock.apps"]
    with subprocess.Popen([*command, "app", "--project", str(project), "--port", str(port)]) as server:
        try:
            deadline = time.monotonic() + 120
            while server.poll() is None and time.monotonic() < deadline:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


@contextmanager
def browser(**context):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium(), args=FLAGS) as running:
        page = running.new_page(**{"viewport": {"width": 1440, "height": 1000}, **context})
        page.set_default_timeout(90_000)
        yield page


def drawn(page):
    """Wait until the script has ended and every chart is on the page."""
    page.wait_for_function(_DRAWN)
