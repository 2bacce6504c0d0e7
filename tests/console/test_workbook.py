"""report.xlsx, as openpyxl reads it back."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest

from fundwatch.config import Config
from fundwatch.console import sheets
from fundwatch.console.sheets import Column, Sheet, write_sheets
from fundwatch.console.workbook import write_workbook
from fundwatch.embedded import Embedded
from fundwatch.model.actions import take_action
from tests.support.books import END, INDEX, ahead, book, falling_behind, monthly, quarterly, scored

LOOKS_LIKE_MORE = [
    "=1+1",
    "{=SUM(A1)}",
    "+44 20",
    "-3",
    "@A1",
    "007",
    "1e5",
    "2024-01-31",
    "TRUE",
    "#N/A",
    "https://example.com",
    "mailto:a@example.com",
    "<r><t>bold</t></r>",
    "<r>&</r>",
]


def rows_of(sheet):
    headings, *rows = sheet.iter_rows()
    return [{h.value: cell for h, cell in zip(headings, row, strict=True)} for row in rows]


def written(fleet, tmp_path, **more):
    write_workbook(fleet, tmp_path / "report.xlsx", **more)
    return openpyxl.load_workbook(tmp_path / "report.xlsx")


@pytest.fixture(scope="module")
def fleet():
    tables = [
        {"name": "Bad", "group": "Equity", "fee": 0.006},
        {"name": "Good", "group": "Private", "frequency": "quarterly"},
    ]
    fleet = book(tables, [monthly("Bad", falling_behind()), quarterly("Good", ahead())])
    watch = take_action("watch", "cusum/Good", END, [], by="Board", review=dt.date(2025, 3, 31))
    at = dt.datetime(2025, 1, 15, 9, 30, tzinfo=dt.UTC)
    fleet.engine.act(watch.model_copy(update={"at": at}))
    return fleet


def test_numbers_and_dates_are_real_and_have_formats(fleet, tmp_path):
    workbook = written(fleet, tmp_path)
    bad, good = rows_of(workbook["Managers"])
    net, index = (np.prod(1 + r[-36:]) ** (1 / 3) - 1 for r in (falling_behind() - 0.0005, INDEX))
    assert bad["Excess, 3 years"].value == pytest.approx(net - index)
    assert "0.00%" in bad["Excess, 3 years"].number_format
    assert bad["Excess, 10 years"].value is None
    assert (bad["Standing"].value, bad["Fee taken off"].value) == ("Needs a decision", 0.006)
    assert (bad["Hired"].value, bad["Hired"].is_date) == (dt.datetime(2016, 1, 1), True)
    assert good["Review by"].value == dt.datetime(2025, 3, 31)
    spans = {(r["Manager"].value, r["Span"].value): r for r in rows_of(workbook["Performance"])}
    assert spans["Bad", "3 years"]["Return"].value == pytest.approx(net)
    assert spans["Good", "3 years"]["Benchmark return"].value == pytest.approx(index)
    rule = rows_of(workbook["Rules"])[0]
    assert rule["Months until it flags a good manager"].value == pytest.approx(124, rel=0.1)
    (decision,) = rows_of(workbook["Decisions"])
    assert decision["Taken (UTC)"].value == dt.datetime(2025, 1, 15, 9, 30)
    assert len(rows_of(workbook["Alerts"])) == len(fleet.alerts()) > 0


def test_since_says_which_alerts_are_new(fleet, tmp_path):
    for since, new in ((None, {"Yes"}), (dt.date(2024, 12, 31), {"No"})):
        workbook = written(fleet, tmp_path, since=since, simulated=True)
        assert {row["New"].value for row in rows_of(workbook["Alerts"])} == new
    about = dict(workbook["About"].values)
    assert about["New since"] == dt.datetime(2024, 12, 31)
    assert about["Data"].startswith("Simulated")


@pytest.mark.parametrize("is_empty", [False, True])
def test_every_sheet_is_set_up_for_reading_and_printing(fleet, tmp_path, is_empty):
    for sheet in written(Embedded() if is_empty else fleet, tmp_path):
        assert sheet.freeze_panes == "B2"
        assert sheet.print_title_rows == "$1:$1"
        assert sheet.page_setup.orientation == "landscape"
        assert sheet.sheet_properties.pageSetUpPr.fitToPage
        assert sheet.column_dimensions["A"].width > 25


def test_users_text_stays_text(tmp_path):
    tables = [{"name": name, "group": name, "series": "A"} for name in LOOKS_LIKE_MORE]
    fleet = book(tables, [monthly("A", ahead())], ["performance"])
    for name in LOOKS_LIKE_MORE:
        fleet.engine.act(take_action("stop", f"performance/{name}", END, [], note=name, by=name))
    workbook = written(fleet, tmp_path)
    rows = rows_of(workbook["Decisions"])
    for heading in ("Manager", "Group", "By", "Note"):
        assert sorted(row[heading].value for row in rows) == sorted(LOOKS_LIKE_MORE)
        assert {row[heading].data_type for row in rows} == {"s"}
    with zipfile.ZipFile(tmp_path / "report.xlsx") as archive:
        parts = b"".join(archive.read(name) for name in archive.namelist())
    assert b"<f>" not in parts
    assert b"<f " not in parts
    assert b"<hyperlink" not in parts


def test_what_excel_cannot_hold_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 5)
    values = ["a\x00\x1b\udcff\uffff\r\nb", "😀" * 40_000, float("inf"), dt.date(1800, 1, 1), 1, 2]
    write_sheets(tmp_path / "a.xlsx", [Sheet("A", [Column("A")], [(v,) for v in values])], "")
    _, controls, long, *rest = (
        row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["A"].values
    )
    assert controls == "a����\nb"
    assert len(long.encode("utf-16-le")) // 2 <= 32_767
    assert long.endswith("😀 … (cut short)")
    assert rest == [None, "1800-01-01", 1, None, "Only the first 5 rows are shown."]


def test_an_alert_that_another_method_left_under_a_monitors_name_keeps_its_message(tmp_path):
    table = {"id": "m", "frequency": "monthly", "portfolio": "A", "benchmark": "Index"}
    fleet = scored({"monitor": [table | {"kind": "cusum"}]}, [monthly("A", falling_behind())])
    alert = fleet.alerts()[-1]
    fleet.engine.act(take_action("acknowledge", alert, END, []))
    fleet.engine.configure(Config.from_dict({"monitor": [table | {"kind": "performance"}]}))
    workbook = written(fleet, tmp_path)
    row = rows_of(workbook["Alerts"])[0]
    assert (row["Status"].value, row["In plain words"].value) == ("Retracted", alert["message"])
    assert rows_of(workbook["Decisions"])[0]["About"].value.startswith("Underperformance")
