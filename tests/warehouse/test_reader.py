"""Files as people save them give the clean file's result, or an error that names the cause."""

import pytest
from support import crabstock, table

CLEAN = """YEAR,HAULJOIN,STRATUM_NAME,TOTAL_AREA,DISTANCE_FISHED,NET_WIDTH,CRAB_NUM,NOTE
2000,-1,Île,7218,2.5,16.25,0,
2000,2,Île,7218,2.75,17.5,1200,fine
"""


def survey(tmp_path, content, *options, status=0):
    path = tmp_path / "tows.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    if status:
        return crabstock("survey", path, *options, status=status).stderr
    return table("survey", path, "--table", "strata", *options)["stratum", "abundance"].rows()


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "european thousands": CLEAN.replace(",", ";").replace(".", ",").replace("7218", "7.218"),
    "thousands": CLEAN.replace("7218", '"7,218"').replace("1200", "1 200"),
    "titles": 'Crab report\n"Year: 2000, all"\n\n' + CLEAN,
    "empty rows": CLEAN.replace("0,\n", "0,\n,,,,,,,\n\n") + "\n\n",
    "trailing columns": CLEAN.replace("\n", ",,\n"),
    "headings": CLEAN.replace("TOTAL_AREA", " Total Area ").replace("YEAR", "survey.year"),
    "spelling of names": CLEAN.replace("2,Île", "2, ÎLE "),
    "quotes": CLEAN.replace("fine", '"two\nlines, and ""quotes"""'),
    "a stray quote": CLEAN.replace("fine", '5" mesh'),
    "whole numbers with a point": CLEAN.replace("2000", "2000.0"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_result(tmp_path, form):
    expected = 7218 * 1.852**2 * 1200 / (2.75 * 17.5 / 1000) / 2
    assert survey(tmp_path, SAME[form]) == [("Île", pytest.approx(expected))]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        (CLEAN.splitlines()[0], "has a header but no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 128)), "is not"),
        (CLEAN.replace("NOTE", "net width"), "two columns have this heading"),
        (CLEAN.replace("1200", "inf"), "line 3, column CRAB_NUM: 'inf' is not a number"),
        (CLEAN.replace("1200", "-9"), "line 3, column CRAB_NUM: -9 is below"),
        (CLEAN.replace("16.25", "16,25"), "line 2"),
        (CLEAN.replace("16.25", '"16,25"'), "line 2, column NET_WIDTH: '16,25' is not a number"),
        (CLEAN.replace("16.25", ""), "line 2, column NET_WIDTH: has no value"),
        (CLEAN.replace("0,\n", '0,"open\n'), "quotation mark is not closed"),
        (CLEAN[:-12], "line 3: the row has 6 fields"),
        (CLEAN.replace("NET_WIDTH", "WINGS"), "line 1, column NET_WIDTH: this column is missing"),
        (CLEAN.replace("TOTAL_AREA", "X"), "column TOTAL_AREA: this column is missing"),
        (CLEAN.replace("CRAB_NUM", "X"), "column CRAB_NUM: this column is missing"),
        (CLEAN.replace("STRATUM_NAME", "X"), "column STRATUM_NAME: this column is missing"),
    ],
)
def test_a_clear_error(tmp_path, content, said):
    assert said in survey(tmp_path, content, status=2)


def test_an_ambiguous_number_is_settled_by_a_setting(tmp_path):
    content = "year;stratum;stratum_area_km2;area_swept_km2;catch_number\n2000;a;1.500;1;2\n2000;a;1.500;1;2\n"
    assert "set decimal" in survey(tmp_path, content, status=2)
    assert survey(tmp_path, content, "--decimal", ".") == [("a", 3)]
    assert survey(tmp_path, content, "--decimal", ",") == [("a", 3000)]
