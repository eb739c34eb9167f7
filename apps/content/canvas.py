"""The surface that pages are written on, and what several pages say alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from crabstock.warehouse.release import Release

from .. import markup
from ..charts import Chart

T = TypeVar("T")


class Canvas(ABC):
    def __init__(self, project: Path, release: Release) -> None:
        self.project, self.release = project, release
        self.subject = ""  # the analysis being shown, for captions that stand alone

    def sql(self, query: str, *values: object) -> pl.DataFrame:
        return self.release.frame(query, *values)

    def say(self, text: str, tone: markup.Tone = "plain") -> None:
        self.html(markup.tag("p", text, tone))

    def heading(self, text: str) -> None:
        self.html(markup.tag("h3", text))

    def figure(self, title: str, chart: Chart | None, caption: str = "", *, wide: bool = False) -> None:
        """Two figures share a row unless one is `wide`. One with no data is passed over."""
        if chart:
            self.draw_figure(title, chart, caption, wide)

    def table(self, title: str, frame: pl.DataFrame, caption: str = "", *, printed_rows: int = 70) -> None:
        """Columns with no values are passed over, and so is a table with no rows."""
        if frame.height:
            self.draw_table(
                title, frame.select(c for c in frame if c.null_count() < frame.height), caption, printed_rows
            )

    def each(self, label: str, options: Sequence[T], printed: Sequence[T] | None = None) -> Sequence[T]:
        """On screen, the one option that the reader picks. On paper, all of them, or those to be `printed`."""
        return [self.pick(label, options)] if options else []

    def missing(self, advice: str) -> None:
        """Say which setting would fill an empty page."""
        self.say(f"Nothing to show yet. {advice}, then run crabstock build.", "info")

    def begin(self, name: str, stock: str) -> None:
        """The start of one analysis."""
        self.subject = f"{name}: {stock}" if stock else name

    def featured_fits(self) -> list[str]:
        """Each stock's first fit, and every fit without a stock."""
        first = "SELECT name FROM fit_comparison WHERE name = base OR stock IS NULL"
        return self.release.column(first)

    @abstractmethod
    def pick(self, label: str, options: Sequence[T]) -> T:
        """The reader's choice; at first, and on paper, the first option."""

    @abstractmethod
    def html(self, text: str) -> None: ...

    @abstractmethod
    def draw_figure(self, title: str, chart: Chart, caption: str, wide: bool) -> None: ...

    @abstractmethod
    def draw_table(self, title: str, frame: pl.DataFrame, caption: str, printed_rows: int) -> None: ...


Section = Callable[[Canvas], None]


def stock_of(out: Canvas, section: str, name: str) -> dict[str, Any]:
    """The title of an analysis's stock, which says so if it is simulated."""
    found = out.release.rows(
        "SELECT title || if(simulated, ' (simulated data)', '') AS title, simulated "
        "FROM analyses JOIN stocks USING (stock) WHERE section = $1 AND name = $2",
        section,
        name,
    )
    return found[0] if found else {"title": "", "simulated": False}


def analyses(
    out: Canvas, label: str, section: str, view: str, needs: str = "", printed: Sequence[str] | None = None
) -> Iterator[str]:
    """The analyses to show from one section of the project file: those with rows in `view`."""
    listed = f"SELECT name FROM analyses WHERE section = $1 AND name IN (SELECT name FROM {view}) ORDER BY position"
    names = out.release.column(listed, section)
    if not names:
        out.missing(needs or f"Add an entry under [{section}] in crabstock.toml")
    for name in out.each(label, names, printed):
        out.begin(name, stock_of(out, section, name)["title"])
        yield name
    out.subject = ""


def notes(out: Canvas, section: str, name: str) -> None:
    for note in out.release.column("SELECT note FROM notes WHERE section = $1 AND name = $2", section, name):
        out.say(f"Note: {note}", "aside")


def confidentiality(release: Release) -> tuple[str, markup.Tone]:
    """What every page says of the rule of three vessels."""
    if release.min_vessels < 2:
        off = f"The rule of three vessels is off (min_vessels = {release.min_vessels})"
        return f"{off}: this may show confidential fishery figures.", "warning"
    return f"Fishery figures that rest on fewer than {release.min_vessels} vessels are withheld.", "aside"


def title_of(release: Release) -> str:
    return release.column("SELECT title FROM builds")[-1] or "Crab stock assessment"


def built(release: Release) -> str:
    last = release.rows("SELECT build_id, built_at FROM builds")[-1]
    return f"Build {last['build_id']}, {last['built_at']:%d %B %Y, %H:%M} UTC"
