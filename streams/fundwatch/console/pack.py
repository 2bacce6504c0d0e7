"""The few charts that a manager's page shows."""

from collections.abc import Callable, Iterable

from fundwatch.console.checks import Check
from fundwatch.console.drawing import Drawing, drawing_of
from fundwatch.console.evidence import Evidence
from fundwatch.console.managers import ManagerView
from fundwatch.console.snapshot import Snapshot

MAX_PRINTED = 4


def printed_charts(
    manager: ManagerView, fleet: Snapshot, readings_of: Callable[[str], Iterable[bytes]]
) -> list[Drawing]:
    """The first check's chart, and those that explain a concern. They are filled up to a pair.

    Args:
        manager: One of those of `fleet`.
        fleet: Gives the dates of changes.
        readings_of: Gives the readings of a monitor, as JSON. It is asked only for those drawn.
    """

    def drawings(check: Check) -> list[Drawing]:
        entry, lines = check.entry, readings_of(check.entry.name)
        charts = Evidence.of(entry, fleet.timeline(entry), lines, check.briefing.charts).charts
        return list(filter(None, map(drawing_of, charts)))

    scored = [check for check in manager.checks if check.entry.is_scored]
    urgency = {check: {reason.level for reason in check.reasons} - {"data"} for check in scored}
    concerned = sorted(filter(urgency.get, scored), key=lambda c: "decide" not in urgency[c])
    drawn = {
        check: drawings(check) for check in [*dict.fromkeys(scored[:1] + concerned)][:MAX_PRINTED]
    }
    wanted = [each for found in drawn.values() for each in found[:1]]
    wanted += [each for check, found in drawn.items() if urgency[check] for each in found[1:2]]
    for check in scored:
        if check not in drawn and len(wanted) in (0, 1, 3):
            drawn[check] = drawings(check)
            wanted += drawn[check][:1]
    wanted += [each for found in drawn.values() for each in found if each not in wanted][
        : len(wanted) % 2
    ]
    return [
        each for check in scored for each in drawn.get(check, ()) if each in wanted[:MAX_PRINTED]
    ]
