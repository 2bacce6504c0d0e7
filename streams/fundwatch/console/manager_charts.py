"""The few charts that a manager's page shows."""

from collections.abc import Callable, Iterable

from fundwatch.console.checks import Check
from fundwatch.console.drawing import Drawing, drawing_of
from fundwatch.console.evidence import Evidence
from fundwatch.console.manager_view import ManagerView
from fundwatch.console.snapshot import Snapshot

MAX_PRINTED = 4


def printed_charts(
    manager: ManagerView, fleet: Snapshot, readings_of: Callable[[str], Iterable[bytes]]
) -> list[Drawing]:
    """The first check's charts, and those of each check that has a concern.

    They print side by side, so one of a calm check is added where the number would be odd.

    Args:
        manager: One of those of `fleet`.
        fleet: Gives the dates of changes.
        readings_of: Gives the readings of a monitor, as JSON. It is asked only for those drawn.
    """
    scored = [check for check in manager.checks if check.entry.is_scored]
    levels = {check: {reason.level for reason in check.reasons} - {"data"} for check in scored}
    later = sorted(scored[1:], key=lambda check: ("decide" not in levels[check], not levels[check]))
    drawn: dict[Check, list[Drawing]] = {}
    for check in (scored[:1] + later)[:MAX_PRINTED]:
        count = sum(map(len, drawn.values()))
        if levels[check] or count in (0, 1, 3):
            entry, lines = check.entry, readings_of(check.entry.name)
            charts = Evidence.of(entry, fleet.timeline(entry), lines, check.briefing.charts).charts
            most = 2 if levels[check] or not later else 1
            drawn[check] = list(filter(None, map(drawing_of, charts[:most])))
    # Every check's first chart goes before any second one.
    kept = [each for n in (0, 1) for found in drawn.values() for each in found[n : n + 1]]
    return [each for found in drawn.values() for each in found if each in kept[:MAX_PRINTED]]
