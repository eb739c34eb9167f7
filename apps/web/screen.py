"""The canvas in Streamlit. Users' text goes only where Streamlit reads no Markdown: options, and escaped HTML."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from crabstock.warehouse.release import Release

from .. import markup
from ..charts import Chart
from ..content.canvas import Canvas, T

_SHOWN_ROWS = 400
_LOOK = {"axis": {"labelColor": "currentColor", "titleColor": "currentColor", "titleFontSize": 13, "titlePadding": 8}}
_LOOK |= {name: {"labelColor": "currentColor", "titleColor": "currentColor"} for name in ("legend", "header")}


def remembered(key: str, options: Sequence[T], widget: Callable[..., Any], label: str, **settings: Any) -> T:
    """A choice that lives in the URL, so that the address always names what is on the screen."""
    by_name = {str(option): option for option in options}
    state = f"choice.{key}"
    wanted = st.query_params.get(key, st.session_state.get(f"last.{key}"))
    st.session_state[state] = name = wanted if wanted in by_name else next(iter(by_name))
    st.query_params[key] = st.session_state[f"last.{key}"] = name

    def keep() -> None:
        st.query_params[key] = st.session_state[state]

    widget(label, list(by_name), key=state, on_change=keep, **settings)
    return by_name[name]


class Screen(Canvas):
    def __init__(self, project: Path, release: Release) -> None:
        super().__init__(project, release)
        self.keys: set[str] = set()  # of the choices in use
        self._choices: DeltaGenerator | None = None
        self._free_half: DeltaGenerator | None = None
        self._numbers = count()

    def _choice_row(self) -> DeltaGenerator:
        """One row holds all of a page's choices."""
        self._choices = self._choices or st.container(horizontal=True, vertical_alignment="bottom")
        return self._choices

    def pick(self, label: str, options: Sequence[T]) -> T:
        if len(options) == 1 and self.keys - {"view"}:
            return options[0]
        self.keys.add(key := markup.slug(label))
        width = min(max(170, 9 * max(len(str(option)) for option in options) + 60), 420)
        return remembered(key, options, self._choice_row().selectbox, label, width=width)

    def begin(self, name: str, stock: str) -> None:
        super().begin(name, stock)
        if stock:
            self.html(markup.tag("p", stock, "title"))

    def html(self, text: str) -> None:
        self._free_half = None
        st.html(text)

    def draw_figure(self, title: str, chart: Chart, caption: str, wide: bool) -> None:
        if wide or self._free_half:
            place, self._free_half = st.container() if wide else self._free_half, None
        else:
            place, self._free_half = st.columns(2, gap="medium")
        assert place
        place.html(markup.tag("p", title, "title"))
        stretch = "height" in chart and "width" not in chart
        sizing = {"autosize": {"type": "fit-x" if stretch else "pad", "contains": "padding"}, "config": _LOOK}
        sizing["padding"] = {"top": 6, "left": 2, "right": 6, "bottom": 4}
        place.vega_lite_chart(spec=chart | sizing, width="stretch" if stretch else "content", alt=title)
        if caption:
            place.html(markup.tag("p", caption, "aside"))

    def draw_table(self, title: str, frame: pl.DataFrame, caption: str, printed_rows: int) -> None:
        words = markup.tag("p", title, "title") + markup.tag("p", caption, "aside") * bool(caption)
        self.html(words + markup.table(frame, _SHOWN_ROWS))
        self.download("Download CSV", lambda: markup.as_csv(frame.columns, frame.iter_rows()), title, "csv")

    def download(self, label: str, text: Callable[[], str], name: str, ending: str) -> None:
        st.download_button(
            label,
            text,
            f"{markup.slug(f'{name} {self.subject}')}.{ending}",
            key=f"download.{next(self._numbers)}",
            on_click="ignore",
            type="tertiary" if ending == "csv" else "secondary",
            icon=":material/download:",
        )
