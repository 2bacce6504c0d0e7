"""A kind's charts on its demo scenario.

To look at them: `python -m tests.support.charts KIND OUT.png [MONITOR]`.
"""

import sys
from functools import cache

import orjson

from fundwatch.app import simulated
from fundwatch.console.rendering import STATIC, plotly_script, render
from fundwatch.embedded import Embedded
from fundwatch.methods.plot import Record
from fundwatch.methods.registry import installed
from fundwatch.model.periods import to_day


def charts_of(record):
    return installed(record.settings.kind).charts(record)


@cache
def demo_records(kind):
    """By monitor, the one that most needs attention first."""
    demo = simulated.fleet(to_day("2025-01-15"), [kind])
    with Embedded() as fleet:
        fleet.engine.configure(demo.config)
        fleet.load(demo.series)
        fleet.run_jobs()
        return {
            status.name: Record(
                status.settings,
                status.series,
                [orjson.loads(line) for line in fleet.engine.readings(status.name)],
                [alert for alert in fleet.alerts() if alert["monitor"] == status.name],
            )
            for status in fleet.statuses()
        }


def screenshot(charts, path):
    from tests.support.browser import chromium

    with chromium(width=1180) as tab:
        tab.page.set_content(f"<main>{render('_charts.html', charts=charts)}</main>")
        tab.page.add_style_tag(path=STATIC / "console.css")
        tab.page.add_script_tag(path=plotly_script())
        tab.page.add_script_tag(path=STATIC / "charts.js")
        tab.draw_charts()
        tab.page.screenshot(path=path, full_page=True)
        assert not tab.errors, tab.errors


if __name__ == "__main__":
    kind, path, *monitor = sys.argv[1:]
    records = demo_records(kind)
    screenshot(charts_of(records[monitor[0] if monitor else next(iter(records))]), path)
