"""Every built-in layout, in every form in which people save files, gives the clean file's rows."""

import csv
import gzip
import io
import zipfile
from datetime import date

import pandas as pd
import polars as pl
import pytest
import rdata
import xlsxwriter
from support import CRAB, TOWS, crabstock, table

from crabstock.toolkit.errors import InputError
from crabstock.warehouse import limits
from crabstock.warehouse.layout import built_in
from crabstock.warehouse.reader import Request, read_file
from crabstock.warehouse.tables import TABLES


def sample(layout):
    """Three rows that the layout accepts, by heading, with numbers and dates as such."""
    columns = {}
    for name, (origin, *_) in layout.columns.items():
        column, codes = TABLES[layout.table].columns[name], [*origin.codes, *TABLES[layout.table].columns[name].codes]
        if codes:
            values = [int(code) if code.lstrip("-").isdigit() else code for code in (codes * 3)[:3]]
        elif column.type == "date":
            values = [date(1998, 10, 21), date(2015, 11, 3), date(2016, 1, 30)]
        elif column.type == "name":
            values = ["Île 1", "Île 2", "Île 3"]
        elif column.type == "integer":
            values = [1998, 2015, 2016] if name == "year" else [max(int(column.low or 0), 1)] * 3
        else:
            values = [0.25, 0.5, 0.125 if column.high is not None else 1234.5]
        for heading in [*origin.names[:1], *origin.join, *filter(None, [origin.minutes])]:
            columns.setdefault(heading, [1998, 2015, 2016] if heading == "Year" else values)
    return columns


def text(columns, delimiter=",", number=str, day=date.isoformat, heading=str, code=str, above="", between="", after=""):
    def spelled(value):
        return number(value) if isinstance(value, float) else day(value) if isinstance(value, date) else code(value)

    lines = []
    for row in [map(heading, columns), *(map(spelled, row) for row in zip(*columns.values(), strict=True))]:
        csv.writer(line := io.StringIO(), delimiter=delimiter, lineterminator=after + "\n").writerow(row)
        lines.append(line.getvalue())
    return above + between.join(lines)


def workbook(*sheets, top=0):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True, "default_date_format": "m/d/yy"}) as book:
        for columns in sheets:
            sheet = book.add_worksheet()
            for number, (heading, values) in enumerate(columns.items()):
                sheet.write_column(top, number, [heading, *values])
    return data.getvalue()


def parquet(columns):
    pl.DataFrame(columns, strict=False).write_parquet(data := io.BytesIO())
    return data.getvalue()


def r_file(columns, write, wrap, folder):
    frame = pd.DataFrame(
        {k: [v.isoformat() if isinstance(v, date) else v for v in values] for k, values in columns.items()}
    )
    kinds = {"i": "Int32", "f": "float64"}  # the types that rdata can write
    write(folder / "r", wrap(frame.astype({k: kinds.get(frame[k].dtype.kind, "string[python]") for k in frame})))
    return (folder / "r").read_bytes()


def forms(columns, folder):
    clean = text(columns)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        yield encoding, clean.encode(encoding)
    for name, options in {
        "tabs": {"delimiter": "\t"},
        "decimal commas": {"delimiter": ";", "number": lambda v: str(v).replace(".", ",")},
        "european thousands": {"delimiter": ";", "number": lambda v: f"{v:,}".translate(str.maketrans(",.", ".,"))},
        "thousands": {"number": lambda v: f"{v:,}"},
        "titles": {"above": 'Crab report\n\n"Run on 1 May, 2020"\n'},
        "empty rows": {"between": "\n" + "," * len(columns) + "\n"},
        "trailing columns": {"after": ",,"},
        "headings": {"heading": lambda h: f" {h.swapcase().replace('_', ' ')} "},
        "codes": {"code": lambda v: f" {v.upper() if str(v).isascii() and isinstance(v, str) else v} "},
        **{
            f"dates as {f}": {"day": lambda d, f=f: d.strftime(f)}
            for f in ("%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%d 08:30:00")
        },
    }.items():
        yield name, text(columns, **options).encode()
    yield "gzip", gzip.compress(clean.encode())
    yield "xlsx", workbook({"Notes": ["nothing here"]}, columns, top=2)
    yield "parquet", parquet(columns)
    yield "rds", r_file(columns, rdata.write_rds, lambda frame: frame, folder)
    yield "rda", r_file(columns, rdata.write_rda, lambda frame: {"n": 1, "survey": {"rows": frame}}, folder)


@pytest.mark.parametrize("name", built_in())
def test_every_form_of_every_layout(tmp_path, name):
    layout, path = built_in()[name], tmp_path / "file"

    def rows(data):
        path.write_bytes(data)
        return read_file(path, Request(TABLES[layout.table], layout)).drop("line")

    clean = rows(text(sample(layout)).encode())
    assert clean.height == 3
    for form, data in forms(sample(layout), tmp_path):
        assert rows(data).equals(clean), form


def columns_of(content):
    return pl.read_csv(content.encode()).to_dict(as_series=False)


def test_one_workbook_serves_a_quick_command_and_rows_keep_their_numbers(tmp_path):
    (tmp_path / "survey.xlsx").write_bytes(workbook(columns_of(CRAB), columns_of(TOWS)))
    assert table("survey", tmp_path / "survey.xlsx", "--specimens", tmp_path / "survey.xlsx")["abundance"].item() == 300
    late = {
        "year": [2000] * 1500,
        "stratum_area_km2": [1] * 1500,
        "area_swept_km2": [1] * 1500,
        "catch_number": [None] * 1499 + ["x"],
    }
    (tmp_path / "late.xlsx").write_bytes(workbook(late, top=3))
    assert (
        "line 1504, column catch_number: 'x' is not a number"
        in crabstock("survey", tmp_path / "late.xlsx", status=2).stderr
    )


def test_two_sheets_that_fit_equally_are_settled_by_a_setting(tmp_path):
    tows = columns_of(TOWS)
    (tmp_path / "two.xlsx").write_bytes(workbook(tows | {"catch_number": [1, 1]}, tows | {"catch_number": [2, 2]}))
    assert "several tables (Sheet1, Sheet2); set sheet" in crabstock("survey", tmp_path / "two.xlsx", status=2).stderr
    assert table("survey", tmp_path / "two.xlsx", "--sheet", "Sheet2")["abundance"].item() == 400


def test_an_error_in_a_cell_is_not_read_as_a_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tows.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["year", "stratum_area_km2", "area_swept_km2", "catch_number"])
        sheet.write_row(1, 0, [2000, 1, 1])
        sheet.write_formula(1, 3, "=1/0", value="#DIV/0!")
    assert "cell D2 holds the error #DIV/0!" in crabstock("survey", tmp_path / "tows.xlsx", status=2).stderr


def test_dates_that_r_itself_wrote():
    from crabstock.warehouse.containers import as_text

    days = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"date": [10520.0]}))
    column = days.object.value[0]
    column.attributes, column.info.attributes, column.info.object = (
        rdata.conversion.to_r.ConverterFromPythonToR().convert_to_r_attributes({"class": "Date"}),
        True,
        True,
    )
    assert as_text(rdata.unparser.unparse_data(days, file_type="rds"), "r", {"date"}, None) == (
        b"date\n1998-10-21\n",
        True,
    )


def far_cell():
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "year")
        sheet.write(1_000_000, 16_000, 1)
    return data.getvalue()


def zipped_zeros():
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(60 << 20))
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lambda: gzip.compress(bytes(60 << 20), 6), "times its size"),
        (zipped_zeros, "times its size"),
        (far_cell, "the limits are 2000 columns"),
        (lambda: ("year," * 2001 + "\n1").encode(), "limit of 2000 columns"),
        (lambda: gzip.compress(TOWS.encode())[:-9], "only partly copied"),
        (lambda: workbook(columns_of(TOWS))[:-40], "only partly copied"),
        (lambda: parquet(columns_of(TOWS))[:-9], "only partly copied"),
    ],
)
def test_oversized_and_damaged_files_are_refused(tmp_path, content, said):
    (tmp_path / "file").write_bytes(content())
    assert said in crabstock("survey", tmp_path / "file", status=2).stderr


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="larger than the limit of 4096 MB"):
        read_file(tmp_path / "huge.csv", Request(TABLES["tows"], built_in()["tows"]))
    (tmp_path / "huge.csv").unlink()


def test_settings_with_a_byte_order_mark_and_any_line_ending(project):
    for ending in (b"\r\n", b"\r"):
        lines = (project / "crabstock.toml").read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()
        (project / "crabstock.toml").write_bytes(b"\xef\xbb\xbf" + ending.join(lines))
        assert "indices,all,ok" in crabstock("check", "--project", project).stdout
