"""The assessment report: one HTML file that needs nothing else, with its figures and tables as files beside it."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import polars as pl
import vl_convert

from crabstock.toolkit.errors import InputError, unknown
from crabstock.warehouse.history import write_atomically
from crabstock.warehouse.release import Release
from crabstock.warehouse.snapshot import current_snapshot

from . import markup
from .charts import Chart
from .content import builds, canvas, diagnostics, fishery, fits, overview, productivity, spatial, surveys
from .content.canvas import Canvas, Section, T

CHAPTERS: dict[str, dict[str, Section]] = {
    "Summary": {
        "Stock status": overview.status,
        "Catch limits": overview.limits,
        "Management performance": overview.management,
        "Warnings": overview.warnings,
    },
    "Data": {
        "Survey indices": surveys.indices,
        "The latest survey": surveys.tows,
        "Spatial model": spatial.model,
        "Survey sizes": surveys.sizes,
        "Pot surveys": surveys.pots,
        "Catch and discards": fishery.catch,
        "Sizes in the catch": fishery.sizes,
        "CPUE": fishery.cpue,
        "CDI plots": fishery.cdi,
    },
    "Fits": {
        "Scenarios": fits.scenarios,
        "Indices and catches": fits.observations,
        "Size compositions": fits.compositions,
        "Selectivity": fits.selectivity,
        "Growth and natural mortality": fits.biology,
        "Biomass, recruitment and F": fits.population,
        "Likelihood and parameters": fits.tables,
    },
    "Diagnostics": diagnostics.SECTIONS,
    "Productivity and projections": {
        "Stock and recruits": productivity.breakpoints,
        "Projections": productivity.projections,
    },
    "Versions and inputs": {"Builds": builds.history, "Sources": builds.sources, "Software": builds.versions},
}
_UNBROKEN_ROWS = 35  # a table no longer than this is kept on one page
_OWN_FILE = re.compile(r"(figure|table)-\d{3}-[a-z0-9-]*\.(svg|png|csv)")
_LOOK = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "view": {"stroke": None},
    "axis": {"gridColor": "#e8e8e8", "labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"},
    "legend": {"labelFontSize": 11, "titleFontWeight": "normal"},
    "header": {"titleFontWeight": "normal", "titleFontSize": 12},
    "title": {"anchor": "start", "subtitleColor": "#555"},
}
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>{style}</style></head><body>
<h1>{title}</h1>
{body}
</body></html>
"""


@dataclass(frozen=True)
class Written:
    page: Path
    n_figures: int
    n_tables: int


class Paper(Canvas):
    def __init__(self, project: Path, release: Release, featured: Sequence[str]) -> None:
        super().__init__(project, release)
        self.featured = list(featured)
        self.parts: list[str] = []
        self.figures: dict[str, Chart] = {}  # by file name, each with its title on it
        self.tables: dict[str, pl.DataFrame] = {}

    def featured_fits(self) -> list[str]:
        return self.featured or super().featured_fits()

    def pick(self, label: str, options: Sequence[T]) -> T:
        return options[0]

    def each(self, label: str, options: Sequence[T], printed: Sequence[T] | None = None) -> Sequence[T]:
        return options if printed is None else [option for option in options if option in printed]

    def missing(self, advice: str) -> None:
        """A report leaves out what the project does not have."""

    def begin(self, name: str, stock: str) -> None:
        super().begin(name, stock)
        self.html(markup.tag("h4", self.subject))

    def html(self, text: str) -> None:
        self.parts.append(text)

    def _caption(self, kind: str, number: int, title: str, caption: str) -> tuple[str, str]:
        """The caption, and the stem of the file's name."""
        subject = f" [{self.subject}]" if self.subject else ""
        words = f"<b>{kind} {number}. {escape(title)}.</b> {escape(caption + subject)}"
        return f"<figcaption>{words}</figcaption>", f"{kind.lower()}-{number:03}-{markup.slug(title + subject)}"

    def draw_figure(self, title: str, chart: Chart, caption: str, wide: bool) -> None:
        words, stem = self._caption("Figure", len(self.figures) + 1, title, caption)
        single = "layer" in chart or "mark" in chart
        size = {"width": 800 if wide else 410} if single else {}
        chart = size | chart | {"config": _LOOK, "background": "white"}
        self.figures[stem] = chart | {"title": {"text": title, "subtitle": self.subject}}
        picture = base64.b64encode(vl_convert.vegalite_to_svg(chart, allowed_base_urls=[]).encode()).decode()
        image = f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{picture}">'
        self.html(f'<figure class="{"wide" if wide else "half"}">{image}{words}</figure>')

    def draw_table(self, title: str, frame: pl.DataFrame, caption: str, printed_rows: int) -> None:
        words, stem = self._caption("Table", len(self.tables) + 1, title, caption)
        self.tables[stem] = frame
        style = "table whole" if min(frame.height, printed_rows) <= _UNBROKEN_ROWS else "table"
        self.html(f'<figure class="{style}">{words}{markup.table(frame, printed_rows)}</figure>')


def _chapters(out: Paper, progress: Callable[[str], None]) -> tuple[list[str], list[str]]:
    """The contents list and the chapters. Those with nothing in them are left out."""
    contents: list[str] = []
    chapters = []
    for chapter, sections in CHAPTERS.items():
        number = len(contents) + 1
        filled: dict[str, str] = {}
        for title, section in sections.items():
            progress(f"{chapter}: {title}")
            out.parts = []
            section(out)
            filled |= {title: "\n".join(out.parts)} if out.parts else {}
        if filled:
            links = " · ".join(f'<a href="#{markup.slug(title)}">{title}</a>' for title in filled)
            contents.append(f"<li><b>{chapter}.</b> {links}</li>")
            body = (
                f'<h3 id="{markup.slug(title)}">{number}.{place} {title}</h3>\n{text}'
                for place, (title, text) in enumerate(filled.items(), 1)
            )
            chapters.append(f"<section><h2>{number}. {chapter}</h2>{''.join(body)}</section>")
    return contents, chapters


def write_report(
    project: Path,
    snapshot: str | None,
    output: Path,
    featured: Sequence[str],
    form: str,
    progress: Callable[[str], None],
) -> Written:
    """`output` is a folder, or an .html file to be written alone. `form` is that of the figures' files."""
    release = Release(current_snapshot(project, snapshot))
    known = release.column("SELECT name FROM fits")
    if stranger := next((name for name in featured if name not in known), None):
        raise InputError(unknown("fit", stranger, known))
    out = Paper(project, release, featured)
    out.say(f"{canvas.built(release)}.", "aside")
    out.say(*canvas.confidentiality(release))
    builds.last_run(out)
    front = out.parts
    contents, chapters = _chapters(out, progress)
    body = "\n".join([*front, f"<nav><ol>{''.join(contents)}</ol></nav>", *chapters])
    style = markup.stylesheet("blocks.css") + markup.stylesheet("report.css")
    alone = output.suffix.lower() in (".html", ".htm") and not output.is_dir()
    page = output if alone else output / "report.html"
    page.parent.mkdir(parents=True, exist_ok=True)
    if not alone:
        progress("Writing figures and tables")
        _write_files(out, output, form)
    write_atomically(page, _PAGE.format(title=escape(canvas.title_of(release)), style=style, body=body))
    return Written(page, len(out.figures), len(out.tables))


def _write_files(out: Paper, folder: Path, form: str) -> None:
    """An earlier report's files go first: they would be misnumbered, and may hold what is now withheld."""
    for inner in (folder / "figures", folder / "tables"):
        inner.mkdir(exist_ok=True)
        for stale in [path for path in inner.iterdir() if _OWN_FILE.fullmatch(path.name)]:
            stale.unlink()
    for stem, chart in out.figures.items():
        (folder / "figures" / f"{stem}.{form}").write_bytes(
            vl_convert.vegalite_to_png(chart, scale=3, allowed_base_urls=[])
            if form == "png"
            else vl_convert.vegalite_to_svg(chart, allowed_base_urls=[]).encode()
        )
    for stem, frame in out.tables.items():
        (folder / "tables" / f"{stem}.csv").write_bytes(markup.as_csv(frame.columns, frame.iter_rows()).encode())
