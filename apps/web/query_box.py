"""The SQL page."""

from __future__ import annotations

from pathlib import Path

import polars as pl
import streamlit as st

from crabstock.toolkit.errors import InputError
from crabstock.warehouse.query import LIMITS, Answer, run_query

from .. import markup
from .screen import Screen

EXAMPLES = {
    "Status and limits of every fit": "SELECT name, advice_year, mmb_t, bmsy_t, status, ofl_t, abc_t\nFROM fits",
    "Each fit's lowest MMB": (
        "SELECT name, arg_min(year, mmb_t) AS year, min(mmb_t) AS mmb_t\nFROM fit_series\nGROUP BY name"
    ),
    "Tows that dominate a survey year": (
        "SELECT name, category, year, station, biomass_share\nFROM survey_tows\nORDER BY biomass_share DESC\nLIMIT 20"
    ),
    "The worst-fitted index values": (
        "SELECT name, series, year, observed, predicted, residual\nFROM fit_observations\n"
        "WHERE kind = 'index'\nORDER BY abs(residual) DESC\nLIMIT 20"
    ),
    "Discards as a share of the catch": (
        "SELECT name, year, discarded_t / total_t AS share, flags\nFROM discards\nORDER BY name, year"
    ),
}


@st.cache_data(max_entries=20, show_spinner="Running the query")
def _answer(database: Path, sql: str) -> Answer:
    return run_query(database, sql)


def query_box(out: Screen) -> None:
    out.keys.add("sql")
    editor, schema = st.columns([3, 2], gap="medium")

    def load(sql: str) -> None:
        st.query_params["sql"] = st.session_state["sql"] = sql

    with editor:
        st.selectbox(
            "Worked examples", EXAMPLES, key="example", on_change=lambda: load(EXAMPLES[st.session_state.example])
        )
        st.session_state.setdefault("sql", st.query_params.get("sql", next(iter(EXAMPLES.values()))))
        with st.form("query", border=False):
            sql = st.text_area("Query", key="sql", height=200)
            if st.form_submit_button("Run", type="primary"):
                st.query_params["sql"] = sql
        limits = f"{LIMITS.rows:,} rows, {LIMITS.seconds:g} seconds and {LIMITS.memory_mb} MB"
        out.say(f"One SELECT in DuckDB's dialect, within {limits}.", "aside")
    with schema:
        views = dict(out.sql("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal ORDER BY 1").rows())
        view = st.selectbox("Schema", views, index=list(views).index("fits"))
        columns = """SELECT column_name AS "Column", lower(data_type) AS "Type", comment AS "Meaning"
            FROM duckdb_columns() WHERE schema_name = 'main' AND table_name = $1 ORDER BY column_index"""
        listing = markup.table(out.sql(columns, view), 100)
        out.html(f'{markup.tag("p", views[view], "aside")}<div style="height: 17rem; display: flex">{listing}</div>')
    try:
        _show(out, _answer(out.release.path, sql))
    except InputError as error:
        out.say("The query did not run.", "warning")
        out.html(markup.tag("p", str(error), "pre"))


def _show(out: Screen, answer: Answer) -> None:
    if answer.cut_short:
        out.say(f"Only the first {LIMITS.rows:,} rows are shown and downloaded. crabstock export has no limit.", "info")
    else:
        out.say(f"{len(answer.rows):,} row{'s' * (len(answer.rows) != 1)}.", "aside")
    names = [name if name not in answer.columns[:n] else f"{name} ({n + 1})" for n, name in enumerate(answer.columns)]
    st.dataframe(pl.DataFrame(answer.rows, names, orient="row", infer_schema_length=None), placeholder="")
    out.download("Download CSV", lambda: markup.as_csv(answer.columns, answer.rows), "query", "csv")
