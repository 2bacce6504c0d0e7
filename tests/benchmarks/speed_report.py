"""The report and the workbook alone: 500 managers against 50, and a fleet of 10,000 monitors."""

import tempfile
from pathlib import Path
from time import process_time

import numpy as np

from fundwatch.console.report import write_report
from fundwatch.console.workbook import write_workbook
from tests.benchmarks.timing import report
from tests.support.books import INDEX, book, monthly, scored
from tests.support.browser import chromium


def funds(count):
    """Half have an information ratio of 0.5, and half have no skill."""
    active = np.random.default_rng(7).normal(0, 0.04 / 12**0.5, (count, len(INDEX)))
    active[::2] += 0.02 / 12
    return [monthly(f"Fund {n:05}", INDEX + returns) for n, returns in enumerate(active)]


def managers(count):
    series = funds(count)
    return book([{"name": s.name, "group": f"Group {n % 9}"} for n, s in enumerate(series)], series)


def measure(fleet, path):
    """The seconds of processor time for the report and for the workbook."""
    start = process_time()
    write_report(fleet, path)
    middle = process_time()
    write_workbook(fleet, path.with_suffix(".xlsx"))
    return middle - start, process_time() - middle


def main():
    table = {"id": "m", "kind": "cusum", "frequency": "monthly", "benchmark": "Index"}
    fleets = {
        "50 managers": lambda: managers(50),
        "500 managers": lambda: managers(500),
        "10,000 monitors": lambda: scored({"monitor": [table | {"portfolio": "*"}]}, funds(10_000)),
    }
    with tempfile.TemporaryDirectory() as folder, chromium() as tab:
        path, seconds = Path(folder, "report.html"), {}
        measure(managers(2), path)  # loads the templates
        session = tab.page.context.new_cdp_session(tab.page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        for what, fleet in fleets.items():
            seconds[what] = html, workbook = measure(fleet(), path)
            tab.page.goto("about:blank")
            tab.page.goto(path.as_uri())
            metrics = {
                m["name"]: m["value"] for m in session.send("Performance.getMetrics")["metrics"]
            }
            detail = f"written in {html:.1f} s, the workbook in {workbook:.1f} s"
            detail += f", opened in {metrics['TaskDuration']:.1f} s of Chromium's main thread"
            report(f"{what}, MB", path.stat().st_size / 1e6, at_most=25, detail=detail)
    ratio = sum(seconds["500 managers"]) / sum(seconds["50 managers"])
    report("time for 500 managers over 50", ratio, at_most=12)


if __name__ == "__main__":
    main()
