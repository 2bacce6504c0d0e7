"""The board's pack in Chromium: on paper, on a laptop and on a phone."""

import datetime as dt

import numpy as np
import pypdfium2
import pytest

from fundwatch.console.report import write_report
from fundwatch.model.actions import take_action
from tests.support.books import BEHIND, END, RULES, book, falling_behind, monthly, quarterly
from tests.support.browser import chromium

pytestmark = pytest.mark.slow

NAMES = [f"{letter}lderbrook Global Opportunities" for letter in "ABCDEFGHIJKL"]
NOTE = "We met the manager, and asked about the team and the process. " * 30


def troubled_book():
    """Twelve managers who all need a decision, with more of everything than a page shows."""
    rules = [*RULES, *({"name": f"Rule {n}", **BEHIND, "quarters": 3} for n in range(6))]
    changes = [{"from": f"{year}-10-01", "fee": year / 300_000} for year in range(2018, 2025)]
    tables, series = [], []
    for number, name in enumerate(NAMES):
        make, returns = (monthly, quarterly)[number % 3 == 2], falling_behind(number)
        returns[-60:] -= 0.006
        table = {"name": name, "group": f"Group {number % 4}", "frequency": make.__name__}
        tables.append(table | {"rules": rules, "change": changes})
        series.append(make(name, returns))
    further = {"kind": "cusum", "frequency": "quarterly", "portfolio": NAMES, "benchmark": "Index"}
    fleet = book(tables, series, monitor=[further | {"id": f"m{n}"} for n in range(3)])
    for name in NAMES:
        for year in range(2020, 2025):
            more = {"note": NOTE, "by": "Investment committee", "review": dt.date(year, 6, 30)}
            fleet.engine.act(take_action("watch", f"cusum/{name}", END, [], **more))
    return fleet


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("pack") / "report.html"
    write_report(troubled_book(), path, ["A notice on the data."])
    with chromium() as tab:
        tab.page.goto(path.as_uri())
        yield tab
        assert tab.errors == []
        assert tab.requests == [path.as_uri()]


def printed(tab, paper):
    pages = list(pypdfium2.PdfDocument(tab.page.pdf(format=paper)))
    return pages, [" ".join(page.get_textpage().get_text_range().split()) for page in pages]


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_twelve_managers_print_on_at_most_26_pages_with_their_charts(opened, paper):
    pages, texts = printed(opened, paper)
    assert 14 <= len(pages) <= 26
    assert "All 12 managers need a decision" in texts[0]
    assert [name for name in NAMES if name not in texts[0]] == []
    assert sum("Growth against the benchmark" in text for text in texts) == 12
    assert not any("Cusum statistic" in text or "A notice" in text for text in texts)
    # The last manager was never on the screen. Only a chart's limit is a long run of this red.
    pixels = [page.render(scale=2, rev_byteorder=True).to_numpy() for page in pages[-2:]]
    is_red = np.abs(np.vstack(pixels)[..., :3] - np.array([179, 38, 30])).sum(axis=2) < 150
    assert is_red.sum(axis=1).max() > 200


@pytest.mark.parametrize("width", [360, 1366])
def test_nothing_is_wider_than_the_screen(opened, width):
    opened.page.set_viewport_size({"width": width, "height": 800})
    assert opened.page.evaluate("document.documentElement.scrollWidth") == width
    sheets = "[...document.querySelectorAll('.sheet')].filter(s => s.scrollWidth > s.clientWidth)"
    assert opened.page.evaluate(f"{sheets}.length") == 0


def test_every_chart_is_a_click_away_and_is_printed_on_request(opened):
    page = opened.page
    assert page.evaluate("window.Plotly") is None
    page.locator("#manager-2").get_by_role("link", name="Value added").first.click()
    page.locator(".monitor:target .plot.drawn").first.wait_for()
    # By the keyboard, since pages that are laid out as they scroll past can move it under a click.
    page.get_by_label("Print the detail").press("Space")
    page.emulate_media(media="print")
    assert page.locator(".monitor:visible").count() == 5
    page.emulate_media(media="null")
    page.get_by_label("Print the detail").press("Space")
    page.emulate_media(media="print")
    assert page.locator(".monitor:visible").count() == 0
    page.emulate_media(media="null")
