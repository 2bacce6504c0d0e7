"""Files called `.xls` that are XML, HTML or oddly laid out, and text in code pages."""

import datetime as dt
import io
from html import escape
from pathlib import Path

import pytest
import xlwt

from fundwatch.inputs import limits
from tests.inputs import samples
from tests.inputs.samples import CLEAN, contents

ROWS = samples.wide()


def xml_sheet(name, rows, options=""):
    def cells(row):
        filled = ((n, cell) for n, cell in enumerate(row, 1) if cell)
        return "".join(f'<Cell ss:Index="{n}"><Data>{escape(c)}</Data></Cell>' for n, c in filled)

    table = "".join(f"<Row>{cells(row)}</Row>" for row in rows)
    return f'<Worksheet ss:Name="{name}"><Table>{table}</Table>{options}</Worksheet>'


def xml(*sheets, head='<?xml version="1.0"?>'):
    return f'{head}\n<Workbook xmlns:ss="urn:schemas">{"".join(sheets)}</Workbook>'


def html(rows):
    cells = ("".join(f"<TD align=right>\n <b>{escape(c) or '&nbsp;'}</b>" for c in r) for r in rows)
    return f"<table>{''.join(f'<tr>{row}' for row in cells)}</table>"


def xls(rows):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="dd/mm/yy")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(line, column, cell, *[style][: isinstance(cell, dt.date)])
    book.add_sheet("Hidden").visibility = 1
    book.save(out)
    return out.getvalue()


XML = xml(xml_sheet("Data", ROWS))
HIDDEN = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
XLS = xls(samples.wide(date=lambda date: date, number=float))
TWINS = {
    "xml": XML,
    "xml with two marks and a bare ampersand": "\ufeff\ufeff"
    + XML.replace("<Row>", '<Row ss:HRef="?a=1&b=2">'),
    "xml in utf-16": xml(
        xml_sheet("Data", ROWS), head='<?xml version="1.0" encoding="UTF-16"?>'
    ).encode("utf-16"),
    "xml with times and a hidden sheet": xml(
        xml_sheet("Data", samples.wide(date=lambda date: f"{date}T00:00:00.000")),
        xml_sheet("Old", samples.wide(number=lambda cell: "0.5"), HIDDEN),
    ),
    "xml with comments": XML.replace("</Data>", "</Data><Comment><Data>9</Data></Comment>"),
    "html": f"<html><style>td{{}}</style><!-- <table> -->{html([['Menu']])}{html(ROWS)}",
    "html inside a table": f'<meta charset="iso-8859-1"><table><tr><td>{html(ROWS)}</table>'.encode(
        "latin-1"
    ),
    "xls": XLS,
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_called_xls_reads_as_its_clean_twin(read, twin):
    assert contents(read(TWINS[twin], "file.xls")) == CLEAN


def test_a_damaged_xls_is_refused_at_once(refused):
    assert "damaged" in refused(XLS[:1000])
    assert "damaged" in refused((Path(__file__).parent / "damaged.xls").read_bytes())


def test_merged_cells_keep_the_columns_in_place(read):
    page = (
        "<table><tr><th colspan=2>Year<th>Jan<th>Feb<th>Mar"
        "<tr><td rowspan=2>2024<td>A<td>1%<td>2%<td>3%<tr><td>B<td>4%<td>5%<td>6%</table>"
    )
    assert [(one.name, one.values[0]) for one in read(page).series] == [("A", 0.01), ("B", 0.04)]
    sheet = xml_sheet("S", [["Date", "", "A"]]).replace(
        "</Table>",
        '<Row><Cell ss:MergeAcross="1"><Data>2024-01</Data></Cell>'
        "<Cell><Data>1%</Data></Cell></Row></Table>",
    )
    assert contents(read(xml(sheet))) == {"A": ("monthly", {"2024-01-31": 0.01})}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xml(head='<!DOCTYPE a [<!ENTITY b "c">]>'), "entities is not read"),
        (xml(head='<?xml version="1.0"?><!DOCTYPE a SYSTEM "absent.dtd">'), "entities is not read"),
        (XML[:-30], "damaged or cut short"),
        (XML.replace("<Row>", '<Row ss:Index="999999999999">', 1), "limit of 1,048,576 rows"),
        (XML.replace('Index="2"', 'Index="99999"', 1), "limit of 50,000 columns"),
        (xml("<a>" * 200), "100 elements inside one another"),
        ("<table>" * 200, "100 tables inside one another"),
        ("<table><td colspan=999999>", "limit of 50,000 columns"),
        ('<?xml version="1.0"?><rss/>', "XML with no table"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_markup_past_a_limit_is_refused(refused, content, message):
    assert message in refused(content)


@pytest.mark.parametrize(("limit", "twin"), [("MAX_XML_BYTES", "xml"), ("MAX_HTML_BYTES", "html")])
def test_the_size_of_markup_is_limited(refused, monkeypatch, limit, twin):
    monkeypatch.setattr(limits, limit, 500)
    assert "limit of 500 bytes" in refused(TWINS[twin])


def named(name, encoding):
    return f"date,{name}\n2024-01,0.01\n".encode(encoding)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp932") for name in ("アルダー", "日本株式ファンド", "東京", "ひふみ投信A")),
        *((name, "cp1252") for name in ("L’Hémisphère", "Fonds „Süd“ ®", "Año³", "Crédit Œuvre")),
    ],
)
def test_a_name_in_a_code_page_that_shows_itself(read, name, encoding):
    assert read(named(name, encoding)).series[0].name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("沪深指数", "gbk"),
        ("台灣", "big5"),
        ("코스피", "euc_kr"),
        ("Фонд", "cp1251"),
        ("Małych", "cp1250"),
        ("ｱﾙﾀﾞｰ", "shift_jis"),
    ],
)
def test_any_other_code_page_is_asked_for(read, refused, name, encoding):
    assert f"--encoding {encoding} (it is then {name!r})" in refused(named(name, encoding))
    assert read(named(name, encoding), encoding=encoding).series[0].name == name
