"""The console and the report in headless Chromium."""

import pytest
from playwright.sync_api import expect

from fundwatch.methods.registry import kinds
from tests.support.browser import chromium
from tests.support.cli import fundwatch
from tests.support.console import AWKWARD_NAMES, fleet_events, running

NOTE = "Met the manager: <b>two analysts</b> have left."


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with chromium() as tab:
        yield tab


@pytest.fixture
def tab(browser):
    browser.errors.clear()
    browser.requests.clear()
    yield browser
    browser.page.goto("about:blank")


@pytest.mark.slow
def test_from_the_demos_alert_to_a_note_that_outlasts_a_restart(tab, tmp_path):
    page, demo = tab.page, ("demo", "--state", tmp_path / "state")
    with running(tmp_path, *demo) as (first, _):
        page.goto(first.url)
        expect(page.locator("details.banner")).to_contain_text("Simulated data")
        page.get_by_role("link", name="Alerts").first.click()
        page.get_by_label("State").select_option("open")
        page.wait_for_url("**state=open*")
        page.get_by_role("row").filter(has_text="managers/FUND-03").get_by_role("link").click()
        expect(page.locator("h1")).to_contain_text("managers/FUND-03 Alarm")
        expect(page.locator(".plot.drawn").first).to_contain_text("Cusum statistic")
        form = page.locator("#latest form")
        form.get_by_label("Note").fill(NOTE)
        form.get_by_label("Your name").fill("Risk desk")
        form.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("h1")).to_contain_text("No open alert")
        page.goto("about:blank")

    with running(tmp_path, *demo) as (second, _):
        page.goto(f"{second.url}alerts?state=acknowledged")
        expect(page.locator(".decision")).to_contain_text("Acknowledged by Risk desk")
        expect(page.locator(".decision q")).to_have_text(NOTE)
        for kind in kinds():
            page.goto(f"{second.url}alerts?kind={kind}")
            page.locator("tbody a").first.click()
            page.wait_for_url("**/monitor?*")
            tab.draw_charts()
            assert page.locator(".plot .cartesianlayer .trace").count() >= 2
        page.goto("about:blank")
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith((first.url, second.url))] == []


@pytest.mark.slow
def test_the_fleet_is_live_and_names_stay_text(tab, console):
    page = tab.page
    page.goto(console.url)
    expect(page.locator("#list")).to_contain_text("No manager yet")
    console.post("/api/observations", fleet_events(AWKWARD_NAMES))
    expect(page.locator("#list tbody th")).to_have_text(sorted(AWKWARD_NAMES, key=str.casefold))
    page.get_by_role("link", name="Monitors").click()
    expect(page.locator("tbody th")).to_have_text(sorted(f"m/{name}" for name in AWKWARD_NAMES))
    for name in AWKWARD_NAMES[::2]:
        page.goto(console.url)
        page.locator("#decide").get_by_role("link", name=name, exact=True).click()
        expect(page.locator("h1")).to_have_text(f"{name} Needs a decision")
        page.get_by_role("link", name="Value added").click()
        expect(page.locator("h1")).to_have_text(f"m/{name} Alarm")
        page.locator(".plot").last.scroll_into_view_if_needed()
        expect(page.locator(".plot .ytitle").last).to_have_text(f"Return of {name}")
    page.locator("#decisions").get_by_role("button", name="Stop monitoring").click()
    expect(page.locator("h1")).to_contain_text("Stopped")
    assert tab.errors == []


@pytest.mark.slow
def test_a_trustee_on_a_phone_puts_a_manager_on_watch_and_clears_them(tab, console):
    page, size = tab.page, tab.page.viewport_size
    console.post("/api/observations", fleet_events(["A"]))
    page.set_viewport_size({"width": 375, "height": 720})
    page.goto(f"{console.url}manager?name=A")
    form = page.locator("#latest form")
    form.get_by_role("button", name="Put on watch").click()
    expect(form.locator(".failure")).to_contain_text("choose the date")
    form.get_by_label("Review by").fill("2130-06-30")
    form.get_by_label("Note").fill(NOTE)
    form.get_by_role("button", name="Put on watch").click()
    expect(page.locator("h1")).to_have_text("A On watch")
    page.get_by_role("link", name="Managers").click()
    expect(page.locator("#watch")).to_contain_text(f"Review by 30 Jun 2130. {NOTE}")
    assert page.locator("main").evaluate("main => main.scrollWidth") <= 375
    page.goto(f"{console.url}monitor?monitor=m/A")
    page.locator("#decisions").get_by_role("button", name="Clear the manager").click()
    expect(page.locator("#decisions")).to_contain_text("Cleared from the watch list")
    page.set_viewport_size(size)
    assert (console.rows("managers", state="watch"), tab.errors) == ([], [])


@pytest.mark.slow
def test_decisions_on_an_alert_and_on_its_monitor_are_undone(tab, console):
    page = tab.page
    console.post("/api/observations", fleet_events(["A"]))
    page.goto(f"{console.url}monitor?monitor=m/A")
    page.locator("#latest").get_by_role("button", name="Acknowledge").click()
    expect(page.locator("h1")).to_have_text("m/A No open alert")
    page.locator("#decisions").get_by_role("button", name="Stop monitoring").click()
    expect(page.locator("h1")).to_have_text("m/A Stopped")
    # The earlier decision is undone first, so the form must name it.
    for section, after in (("#latest", "Acknowledgement undone"), ("#decisions", "Stop undone")):
        form = page.locator(f"{section} .undo")
        form.get_by_text("Undo", exact=True).click()
        form.get_by_label("Note").fill(NOTE)
        form.get_by_role("button", name="Undo this decision").click()
        expect(page.locator(section)).to_contain_text(after)
    expect(page.locator("h1")).to_have_text("m/A Alarm")
    expect(page.locator("#decisions .undone b")).to_have_text(
        ["Monitoring stopped", "Acknowledged"]
    )
    expect(page.locator(".undo")).to_have_count(0)
    page.locator("#decisions").get_by_role("link").first.click()
    expect(page.locator("h1")).to_have_text("An alert of m/A")
    expect(page.locator(".decision q")).to_have_text(NOTE)
    assert tab.errors == []


@pytest.mark.slow
def test_the_report_works_offline(tab, tmp_path):
    fundwatch("demo", "--once", "--out", tmp_path)
    url = (tmp_path / "report.html").as_uri()
    tab.page.goto(url)
    tab.page.get_by_text("Open alerts", exact=True).click()
    tab.page.locator("#open tbody a").first.click()
    expect(tab.page.locator(".monitor:target .plot.drawn").first).to_be_in_viewport()
    assert tab.errors == []
    assert tab.requests == [url]
