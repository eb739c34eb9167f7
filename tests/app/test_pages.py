"""Every page without a browser, the charts' rules, and the report."""

import csv
import html
import math
import re
import subprocess
import sys

import polars as pl
import pytest
import vl_convert
from streamlit.testing.v1 import AppTest
from support import crabstock, edit

from crabstock.apps.charts import YEAR, plot
from crabstock.apps.maps import density_map
from crabstock.apps.web.navigation import PAGES
from crabstock.apps.web.query_box import EXAMPLES
from crabstock.warehouse.diff import compare
from crabstock.warehouse.geography import Extent, land
from crabstock.warehouse.history import snapshots

VIEWS = [(page, view) for page, views in PAGES.items() for view in views]


def _script(project, page):
    from crabstock.apps.web.navigation import show_page

    show_page(project, page)


def opened(project, page, **url):
    app = AppTest.from_function(_script, args=(project, page), default_timeout=120)
    app.query_params.update(url)
    assert not app.run().exception
    return app


def text_of(app):
    return html.unescape(re.sub("<[^>]*>", " ", " ".join(block.proto.body for block in app.get("html"))))


@pytest.mark.parametrize(("page", "view"), VIEWS)
def test_each_view_draws_or_names_the_setting_that_would_fill_it(demo, awkward, page, view):
    for project in (demo, awkward):
        app = opened(project, page, view=view)
        drawn = app.get("vega_lite_chart") or app.get("download_button") or app.number_input
        assert drawn or re.search(r"Nothing to show yet\. .*\[\w+\]", text_of(app))
        assert ("rule of three vessels is off" in text_of(app)) == (project == awkward)
        assert not app.markdown  # so users' text cannot be read as Markdown
    if view == next(iter(PAGES[page])):
        assert "Nothing to show" not in text_of(opened(demo, page))


def test_the_overview_states_the_advice_with_its_interval(demo, release):
    (fit,) = release.rows("FROM fits WHERE name = 'st_matthew'")
    spread = math.exp(1.959964 * math.sqrt(math.log1p((fit["ofl_se_t"] / fit["ofl_t"]) ** 2)))
    text = text_of(opened(demo, "Overview"))
    assert f"{fit['ofl_t'] / spread:.1f} to {fit['ofl_t'] * spread:.1f}" in text
    simulated, _, real = text.partition("St Matthew")
    assert "(simulated data)" in simulated and "Not overfished" in simulated and "Overfished: " in real


def test_a_fit_that_did_not_converge_gives_no_advice(awkward):
    sound, _, failed = text_of(opened(awkward, "Overview")).partition("**x**")
    assert "OFL" in sound and "There is no advice" in failed and "OFL" not in failed
    assert "not advice" in text_of(opened(awkward, "Fits", fit="$a$ :red[b]"))


def test_choices_come_from_the_url_and_go_back_to_it(demo):
    app = opened(demo, "Surveys", view="Maps, strata and tows", year="2001", index="no such index")
    assert "Tows in 2001" in text_of(app)
    app.selectbox(key="choice.year").select("1999").run()
    assert "Tows in 1999" in text_of(app)
    assert app.query_params["year"] in ("1999", ["1999"])


def test_a_new_snapshot_and_a_failed_build_appear_without_a_restart(demo_copy):
    app = opened(demo_copy, "Overview")
    edit(demo_copy / "crabstock.toml", "St Matthew Island", "Renamed")
    crabstock("build", "--project", demo_copy)
    assert "Renamed blue king crab" in text_of(app.run())
    edit(demo_copy / "crabstock.toml", "peels = 5", "peels = 'vessel 123'")
    crabstock("build", "--project", demo_copy, status=2)
    assert "The last build failed" in text_of(app.run()) and "vessel 123" not in text_of(app)


def test_changes_between_builds_and_a_held_one_are_shown_without_a_late_ticket(demo_copy):
    edit(demo_copy / "st-matthew" / "model.toml", "abc_buffer = 0.2", "abc_buffer = 0.6")
    tickets = demo_copy / "simulated-fishery" / "tickets.csv"
    tickets.write_text("".join(tickets.read_text().splitlines(keepends=True)[:-40]))
    crabstock("build", "--project", demo_copy)
    crabstock("rollback", "--project", demo_copy)
    kept = snapshots(demo_copy)
    text = " ".join(text_of(opened(demo_copy, "Builds", view="Changes")).split())
    assert "Build 2 is held back" in text
    assert re.search(r"fits.st_matthew abc_t \S+ \S+ -50 ", text)
    catch = compare(kept[0].path, kept[1].path).filter(area="catch")
    assert catch.height and "fisheries.simulated retained_t" in text
    assert not [value for value in catch["after"] if value in text]


@pytest.mark.parametrize("sql", EXAMPLES.values())
def test_worked_examples_return_rows(demo, sql):
    assert len(opened(demo, "SQL", sql=sql).dataframe[0].value) > 1


def test_no_line_crosses_a_year_without_data():
    frame = pl.DataFrame({"x": [2001, 2002, 2004, 2005, 2006, 2007, 2008], "y": [1.0, 2, 3, 4, None, 2, 1]})
    (path,) = re.findall(r'"line mark" d="([^"]*)"', vl_convert.vegalite_to_svg(plot(frame, YEAR, "t")))
    assert [piece.count("L") for piece in path.split("M")[1:]] == [1, 1, 1]


def test_a_map_across_180_degrees_stays_small_and_has_land_on_both_sides():
    extent = Extent.around(pl.DataFrame({"longitude": [177.0, -176.5], "latitude": [51.3, 52.2]}))
    assert extent.east - extent.west < 10
    assert extent.west < extent.unwrap(177.0) < extent.unwrap(-176.5) < extent.east
    assert land(extent)["x"].min() < 179 and land(extent)["x"].max() > 182


def test_a_density_map_draws_each_cell():
    cells = pl.DataFrame(
        {"longitude": [179.9, -179.9, 179.9], "latitude": [51, 51, 51.2], "value": [0, 5, 9]}, strict=False
    )
    extent = Extent.around(cells)
    chart = density_map(cells.with_columns(area_km2=100), extent, land(extent).clear(), "Density", 9)
    marks = vl_convert.vegalite_to_svg(chart).partition("mark-symbol role-mark")[2].partition("</g>")[0]
    assert len(set(re.findall(r'fill="(rgb[^"]*)"', marks))) == 3


def test_the_report_is_whole_and_withholds_what_a_release_does(demo_copy, tmp_path):
    edit(demo_copy / "crabstock.toml", "\n\n[", "\nmin_vessels = 1000\n\n[")
    crabstock("build", "--project", demo_copy)
    (tmp_path / "tables").mkdir()
    for name in ("table-999-old.csv", "mine.csv"):
        (tmp_path / "tables" / name).touch()
    crabstock("report", "--project", demo_copy, "--output", tmp_path, "--fit", "st_matthew")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    chapters = ["Summary", "Data", "Fits", "Diagnostics", "Productivity and projections", "Versions and inputs"]
    assert re.findall(r"<h2>\d\. (.*?)</h2>", page) == chapters
    assert not re.search(r'<script|<link|(src|href)="(?!data:|#)', page)
    assert page.count("<img") == len(list(tmp_path.glob("figures/*.svg"))) > 30
    assert page.count("<table") == len(list(tmp_path.glob("tables/table-*.csv")))
    assert (tmp_path / "tables" / "mine.csv").exists()
    catch = pl.read_csv(next(tmp_path.glob("tables/*catch-of-males*")))
    assert catch.columns == ["Year", "Flags"] and set(catch["Flags"]) == {"withheld"}
    limits = pl.read_csv(next(tmp_path.glob("tables/*status-and-catch-limits*"))).filter(Quantity="OFL (t)")
    assert limits["Estimate (million lb)"][0] == pytest.approx(limits["Estimate"][0] * 2204.62262 / 1e6)


def test_names_stay_text_in_the_report(awkward, tmp_path):
    crabstock("report", "--project", awkward, "--output", tmp_path, "--figures", "png")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for name in ("<script>alert(1)</script>", "<i>title</i>", "<b>pot</b>"):
        assert name not in page and html.escape(name) in page
    assert "**x**" in page and "rule of three vessels is off" in page
    assert next(tmp_path.glob("figures/*")).read_bytes().startswith(b"\x89PNG")
    cells = {
        cell for row in csv.reader(next(tmp_path.glob("tables/*analyses*")).read_text().splitlines()) for cell in row
    }
    assert "'=1+1" in cells and "=1+1" not in cells
    assert "=1+1" in crabstock("report", "--project", awkward, "--fit", "=1+2", status=2).stderr


def test_help_loads_no_charting_library():
    code = "from crabstock.apps.cli import cli; import sys; cli(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "crabstock.apps.commands.app" in loaded and not loaded & {"streamlit", "altair", "vl_convert"}
