"""The what-if page: a form of changes, a refit, and the result beside its base."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import streamlit as st

from crabstock.toolkit.errors import InputError
from crabstock.warehouse.model_file import ModelFileSettings
from crabstock.warehouse.what_if import Changes, Outcome, optional_series, refit, stored_settings

from .. import markup
from ..content import fits
from ..content.canvas import analyses, notes
from ..content.overview import fit_row
from .screen import Screen


class Form:
    """Numbers that start from the URL, and go back to it when they are submitted."""

    def __init__(self, out: Screen, fit: str) -> None:
        self.out, self.fit = out, fit
        self.changed: dict[str, Any] = {}

    def number(self, key: str, label: str, limits: tuple[Any, Any], default: Any = None, **settings: Any) -> Any:
        self.out.keys.add(key)
        state = f"what_if.{self.fit}.{key}"
        if state not in st.session_state:
            st.session_state[state] = _within(st.query_params.get(key), type(limits[0]), limits, default)
        settings |= {"value": None, "placeholder": "as in the base"} if default is None else {}
        value = st.number_input(label, limits[0], limits[1], key=state, **settings)
        self.changed |= {} if value == default else {key: value}
        return value

    def share(self) -> None:
        for key in self.out.keys - {"fit"} - set(self.changed):
            st.query_params.pop(key, None)
        st.query_params.update(self.changed)


def _within(text: str | None, kind: Callable[[str], Any], limits: tuple[Any, Any], default: Any) -> Any:
    try:
        return value if limits[0] <= (value := kind(text or "")) <= limits[1] else default
    except ValueError:
        return default


def _advice(form: Form, settings: ModelFileSettings) -> dict[str, Any]:
    if not (advice := settings.advice):
        return {}
    window = advice.years.bmsy if advice.tier == 4 else advice.years.recruitment
    form.out.html(markup.tag("p", f"Tier {advice.tier} advice", "title"))
    words = "MMB" if advice.tier == 4 else "recruitment"
    first = form.number("from", f"BMSY from the mean {words} of years from", settings.years)
    last = form.number("to", "to", settings.years)
    if window:
        form.out.say(f"The base's model file has {window[0]} to {window[1]}.", "aside")
    buffer = form.number("buffer", "ABC buffer (share of the OFL)", (0.0, 0.95), advice.abc_buffer, step=0.05)
    years = None if first is None and last is None else (first, last)
    return {"bmsy_years": years, "abc_buffer": None if buffer == advice.abc_buffer else buffer}


def _weights(form: Form, settings: ModelFileSettings) -> dict[str, float]:
    form.out.html(markup.tag("p", "Weight of each series", "title"))
    form.out.say("Multiplies its part of the likelihood. 0 leaves the series out.", "aside")
    weights = {}
    for series in optional_series(settings):
        with st.container(horizontal=True, vertical_alignment="center"):
            look = {"step": 0.5, "label_visibility": "collapsed", "width": 140}
            weights[series] = form.number(series, "Weight", (0.0, 100.0), 1.0, **look)
            form.out.say(series.replace(".", ": ", 1))
    return {series: weight for series, weight in weights.items() if weight != 1}


def _changes(out: Screen, fit: str) -> Changes | None:
    """What the reader asks for, once they submit it."""
    form, settings, changes = Form(out, fit), stored_settings(out.release, fit), {}
    with st.form("changes"):
        mortality, advice, weights = st.columns([3, 3, 4], gap="medium")
        with mortality:
            out.html(markup.tag("p", "Natural mortality", "title"))
            changes["m_multiplier"] = form.number("m-times", "Multiply M by", (0.05, 20.0), 1.0, step=0.1)
            changes["m_fixed"] = form.number("m", "or fix M at (per year)", (0.001, 5.0), step=0.01, format="%.3f")
            out.say("An estimated M can undo a multiplier. A fixed M holds for all crab in all years.", "aside")
        if isinstance(settings, ModelFileSettings):
            with advice:
                changes |= _advice(form, settings)
            with weights:
                changes["weights"] = _weights(form, settings)
        if not st.form_submit_button("Refit", type="primary"):
            return None
    form.share()
    return Changes(**changes)


def _refit(out: Screen, fit: str, changes: Changes) -> Outcome | None:
    line = st.empty()

    def report(text: str) -> None:
        line.html(markup.tag("p", text.removeprefix("fits."), "info"))

    try:
        with st.spinner("Refitting", show_time=True):
            return refit(out.project, out.release, fit, changes, report)
    except InputError as error:
        out.say(f"This scenario cannot be fitted: {error}", "warning")
        return None
    finally:
        line.empty()


def what_if(out: Screen) -> None:
    for fit in analyses(out, "Fit", "fits", "fits"):
        key = (out.release.snapshot, fit)
        if changes := _changes(out, fit):
            st.session_state["outcome"] = {}
            st.session_state["outcome"] = {key: _refit(out, fit, changes)}
        if outcome := st.session_state.get("outcome", {}).get(key):
            _show(Screen(out.project, outcome.release), fit, outcome)
        else:
            out.say("Change a setting and refit. Nothing is written to the project or its snapshots.", "aside")


def _show(out: Screen, base: str, outcome: Outcome) -> None:
    result = fit_row(out, outcome.name)
    if result["converged"]:
        out.say(f"{result['verdict']} This is an exploration, not the assessment's advice.", "good")
    else:
        out.say(f"There is no advice from this scenario. {result['verdict']}", "warning")
    if not outcome.base_is_current:
        stale = "The base's files, or crabstock itself, have changed since the snapshot was built"
        out.say(f"{stale}, so the differences may not all be yours. Run crabstock build to be sure.", "warning")
    fits.compare(out, [base, outcome.name])
    notes(out, "fits", outcome.name)
    out.html(markup.tag("p", "The scenario", "title") + markup.tag("p", outcome.toml, "pre"))
    out.download("Download the scenario", lambda: outcome.toml, f"{base} what if", "toml")
