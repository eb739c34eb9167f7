"""The app as served by `crabstock app`, in a real browser."""

import os
import tomllib
from urllib.parse import urlsplit

import pytest
from browsing import addresses, browser, chromium, drawn, served
from playwright.sync_api import expect


@pytest.fixture
def page():
    """A page that must ask nothing of another host, and show no error."""
    if not chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is absent; install it, or set CHROMIUM")
    expect.set_options(timeout=90_000)
    with browser() as page:
        urls, errors = [], []
        page.context.on("request", lambda request: urls.append(request.url))
        page.on("websocket", lambda socket: urls.append(socket.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        yield page
        assert {urlsplit(url).hostname for url in urls if not url.startswith(("data:", "blob:"))} == {"127.0.0.1"}
        assert not errors


def visit(page, address):
    page.goto(address)
    drawn(page)
    assert not page.locator(".stException").count(), address


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    return download.value.path().read_text(encoding="utf-8")


def test_the_demo(page, demo):
    with served(demo) as app:
        for address in addresses():
            visit(page, app + address)

        page.get_by_role("link", name="Fits").click()
        expect(page.get_by_text("Simulated king crab (simulated data)")).to_be_visible()
        drawn(page)
        page.get_by_role("combobox", name="Fit").click()
        page.get_by_role("option", name="st_matthew").click()
        expect(page.get_by_text("St Matthew Island blue king crab")).to_be_visible()
        visit(page, page.url)
        expect(page.get_by_text("St Matthew Island blue king crab")).to_be_visible()

        visit(page, app + "/sql")
        page.get_by_role("textbox", name="Query").fill("SELECT 6 * 7 AS answer, '=A1' AS text")
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_text("1 row.")).to_be_visible()
        drawn(page)
        assert downloaded(page, "Download CSV").split() == ["answer,text", "42,'=A1"]

        visit(page, app + "/what-if?fit=st_matthew&buffer=0.3")
        page.get_by_role("spinbutton", name="Multiply M by").fill("1.25")
        page.get_by_role("button", name="Refit").click()
        expect(page.get_by_text("MMB by scenario", exact=True)).to_be_visible()
        drawn(page)
        scenario = tomllib.loads(downloaded(page, "Download the scenario"))
        assert (scenario["biology"]["natural_mortality"]["default"], scenario["advice"]["abc_buffer"]) == (0.225, 0.3)
        assert "m-times=1.25" in page.url and not page.locator(".stException").count()


def test_names_are_shown_as_typed(page, awkward):
    with served(awkward) as app:
        visit(page, app)
        assert page.locator(".cs-h2").all_inner_texts() == ["<script>alert(1)</script>", "**x**"]
        visit(page, app + "/fits?view=Indices+and+catches")
        expect(page.get_by_text("Index: <b>pot</b>", exact=True)).to_be_visible()
        page.get_by_role("combobox", name="Fit").click()
        expect(page.get_by_role("option")).to_have_text(["=1+1", "$a$ :red[b]"])
