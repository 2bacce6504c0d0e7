"""What `replay` and `demo --once` print at the end."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fundwatch.cli.terminal import plain, print_table
from fundwatch.embedded import Embedded
from fundwatch.engine.status import MonitorStatus
from fundwatch.methods.registry import monitor_class
from fundwatch.model.periods import PERIOD_NAME, iso

_SUMMARY_ROWS = 12
_SUMMARY_ALERTS = 5


def print_summary(fleet: Embedded, written: Sequence[Path]) -> bool:
    """Print the monitors that most need attention, and return whether any alert is open."""
    statuses, alerts = fleet.statuses(), fleet.alerts()
    counts = Counter(alert["monitor"] for alert in alerts)
    latest = {alert["monitor"]: alert["date"] for alert in alerts}
    print_table(
        ("Monitor", "State", "Of threshold", "Alerts", "Latest alert", "Scored to"),
        [
            (
                status.name,
                _state(status),
                "-" if status.pressure is None else f"{status.pressure:.0%}",
                counts[status.name],
                latest.get(status.name, "-"),
                "-" if status.latest_day is None else iso(status.latest_day),
            )
            for status in statuses[:_SUMMARY_ROWS]
        ],
        title=f"The first {_SUMMARY_ROWS} by need of attention" * (len(statuses) > _SUMMARY_ROWS),
    )
    alarmed = [status for status in statuses if status.open_alerts]
    for status in alarmed[:_SUMMARY_ALERTS]:
        alert = status.open_alerts[-1]
        print(plain(f"{alert['date']} {status.name}: {alert['message']}"), end="\n\n")
    opened = sum(len(status.open_alerts) for status in alarmed)
    print(f"Monitors: {len(statuses):,}. Alerts: {len(alerts):,}, of which open: {opened:,}.")
    unscored = [status for status in statuses if status.latest_day is None]
    for status in unscored[:_SUMMARY_ALERTS]:
        print(plain(_why_no_reading(fleet, status)))
    if len(unscored) > _SUMMARY_ALERTS:
        print(f"Others with no reading yet: {len(unscored) - _SUMMARY_ALERTS:,}.")
    print(plain(f"Wrote {', '.join(map(str, written))}"))
    return bool(alarmed)


def _why_no_reading(fleet: Embedded, status: MonitorStatus) -> str:
    settings = status.settings
    has = fleet.engine.common_periods(status.name)
    needs = monitor_class(settings.kind).warm_up(settings)
    unit = PERIOD_NAME[settings.frequency]
    text = f"{status.name} has no reading yet: its series have {has:,} {unit}s in common"
    if needs is not None and has <= needs:
        return f"{text}, too few: it learns from the first {needs:,}."
    return f"{text}."


def _state(status: MonitorStatus) -> str:
    if status.stopped:
        return "stopped"
    if status.open_alerts:
        return ", ".join(dict.fromkeys(alert["rule"] for alert in status.open_alerts))
    if status.latest_day is None:
        return "no reading yet"
    return "past its threshold" if (status.pressure or 0) > 1 else "no open alert"
