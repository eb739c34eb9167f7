"""The app's pages, and the frame around them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import streamlit as st

from crabstock.toolkit.errors import InputError
from crabstock.warehouse.release import Release
from crabstock.warehouse.snapshot import current_snapshot

from .. import markup
from ..content import builds, canvas, diagnostics, fishery, fits, overview, productivity, spatial, surveys
from ..content.canvas import Canvas
from .query_box import query_box
from .screen import Screen, remembered
from .server import PROJECT_VARIABLE, SNAPSHOT_VARIABLE
from .what_if import what_if

_WATCH_SECONDS = 5
_STYLE = """
.stMainBlockContainer { padding: 3.2rem 2.5rem 4rem; max-width: 1400px; }
.cs-table { max-height: 26rem; overflow: auto; width: fit-content; max-width: 100%; }
.cs-table th { position: sticky; top: 0; backdrop-filter: blur(30px); }
.stVegaLiteChart { overflow-x: auto; }
.stColumn .stVerticalBlock:has(.stVegaLiteChart) { gap: 0.3rem; margin-bottom: 1rem; }
"""


def _overview(out: Canvas) -> None:
    overview.status(out)
    overview.warnings(out)


def _management(out: Canvas) -> None:
    overview.limits(out)
    overview.management(out)


def _sources(out: Canvas) -> None:
    builds.sources(out)
    builds.versions(out)


PAGES: dict[str, Mapping[str, Callable[[Screen], None]]] = {
    "Overview": {"Status": _overview, "Management tables": _management},
    "Surveys": {
        "Indices": surveys.indices,
        "Maps, strata and tows": surveys.tows,
        "Spatial model": spatial.model,
        "Sizes": surveys.sizes,
        "Pot surveys": surveys.pots,
    },
    "Fishery": {"Catch": fishery.catch, "Sizes": fishery.sizes, "CPUE": fishery.cpue, "CDI plots": fishery.cdi},
    "Fits": {
        "Stock": fits.population,
        "Indices and catches": fits.observations,
        "Compositions": fits.compositions,
        "Selectivity": fits.selectivity,
        "Growth and M": fits.biology,
        "Likelihood and parameters": fits.tables,
        "Scenarios": fits.scenarios,
    },
    "Diagnostics": diagnostics.SECTIONS,
    "What if": {"": what_if},
    "Productivity and rebuilding": {
        "Stock and recruits": productivity.breakpoints,
        "Projections": productivity.projections,
    },
    "SQL": {"": query_box},
    "Builds": {"History": builds.history, "Changes": builds.changes, "Sources": _sources},
}


@st.cache_resource(max_entries=4, show_spinner="Reading the snapshot")
def release_of(snapshot: Path) -> Release:
    return Release(snapshot)


@st.fragment(run_every=_WATCH_SECONDS)
def _watch(project: Path, shown: Path) -> None:
    try:
        changed = current_snapshot(project, os.environ.get(SNAPSHOT_VARIABLE) or None) != shown
    except InputError:
        changed = True
    if changed:
        st.rerun()


def show_page(project: Path, title: str) -> None:
    try:
        release = release_of(current_snapshot(project, os.environ.get(SNAPSHOT_VARIABLE) or None))
    except InputError as error:
        st.html(markup.tag("p", str(error), "warning"))
        return
    out, views = Screen(project, release), PAGES[title]
    with st.sidebar:
        out.html(markup.tag("p", canvas.title_of(release), "title") + markup.tag("p", canvas.built(release), "aside"))
        _watch(project, release.snapshot)
    st.header(title, anchor=False)
    if release.min_vessels < 2 or title in ("Fishery", "SQL"):
        out.say(*canvas.confidentiality(release))
    if title in ("Overview", "Builds"):
        builds.last_run(out)
    view = next(iter(views))
    if len(views) > 1:
        view = remembered(
            "view", list(views), st.segmented_control, "View", required=True, label_visibility="collapsed"
        )
        out.keys.add("view")
    views[view](out)
    for stale in set(st.query_params) - out.keys:
        del st.query_params[stale]
    with st.container(key="end-of-page"):
        out.say(f"{canvas.title_of(release)}. {canvas.built(release)}.", "aside")


def show() -> None:
    st.set_page_config(page_title="crabstock", page_icon="🦀", layout="wide", initial_sidebar_state=250)
    st.html(f"<style>{markup.stylesheet('blocks.css')}{_STYLE}</style>")
    project = Path(os.environ[PROJECT_VARIABLE])
    pages = [st.Page(partial(show_page, project, title), title=title, url_path=markup.slug(title)) for title in PAGES]
    st.navigation(pages).run()
