"""The steps of a replay, which `demo --once` shares."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from fundwatch.cli.terminal import plain, print_table, progress, say
from fundwatch.config import Config
from fundwatch.embedded import Embedded
from fundwatch.embedded.outputs import write_alerts, write_readings
from fundwatch.engine.alignment import align
from fundwatch.engine.rows import BEFORE_ALL
from fundwatch.engine.status import MonitorStatus
from fundwatch.methods.registry import monitor_class
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_EVENT_BYTES, Action, parse_action
from fundwatch.model.periods import PERIOD_NAME, iso
from fundwatch.model.series import Series

_SUMMARY_ROWS = 12
_SUMMARY_ALERTS = 5


def read_actions(path: Path) -> list[Action]:
    """From JSON lines."""
    actions = []
    try:
        with path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_EVENT_BYTES + 1), b""), 1):
                if line.strip():
                    try:
                        actions.append(parse_action(line.removeprefix(b"\xef\xbb\xbf")))
                    except InputError as error:
                        raise InputError(f"{path}, line {number}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return actions


def make_folder(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder")
    out.mkdir(parents=True, exist_ok=True)


@contextmanager
def preparing(fleet: Embedded, config: Config | None) -> Iterator[None]:
    """Meanwhile a second core calibrates. A failure there recurs when the monitor starts."""
    # Stored monitors carry their thresholds.
    wanted = config.monitors if config and not fleet.engine.monitors() else ()
    pool = ThreadPoolExecutor(1)
    try:
        for settings in wanted:
            pool.submit(monitor_class(settings.kind).prepare, settings)
        yield
    finally:
        pool.shutdown(cancel_futures=True)


def run(
    fleet: Embedded, config: Config, series: Sequence[Series], actions: Sequence[Action] = ()
) -> None:
    """Score all that is new, and commit it."""
    with progress("Scoring") as report:
        fleet.engine.configure(config)
        for action in actions:
            fleet.engine.act(action)
        fleet.load(series, report)
    with progress("Fitting and simulating") as report:
        fleet.run_jobs(report)
    fleet.commit()
    for name in sorted({action.monitor for action in actions} - set(fleet.engine.monitors())):
        say(f"An action is for {name!r}, which is no monitor, so it has no effect yet.")


def write_outputs(
    fleet: Embedded,
    out: Path,
    notices: Sequence[str],
    *,
    readings: bool = True,
    report: bool = True,
    simulated: bool = False,
    sources: Sequence[str] = (),
) -> list[Path]:
    make_folder(out)
    written = [out / "alerts.jsonl"]
    write_alerts(fleet, written[-1])
    if readings:
        written.append(out / "readings.jsonl")
        with progress("Writing readings") as advance:
            write_readings(fleet, written[-1], advance)
    if report:
        from fundwatch.console.report import write_report

        written.append(out / "report.html")
        write_report(fleet, written[-1], notices, simulated=simulated, sources=sources)
    for path in (out / "readings.jsonl", out / "report.html"):
        if path not in written and path.exists():
            say(f"{path} is from an earlier run.")
    return written


def print_summary(fleet: Embedded, written: Sequence[Path]) -> bool:
    """The monitors that most need attention. Returns whether any alert is open."""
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
        print(plain(_shortfall(fleet, status)))
    if len(unscored) > _SUMMARY_ALERTS:
        print(f"Others with no reading yet: {len(unscored) - _SUMMARY_ALERTS:,}.")
    print(plain(f"Wrote {', '.join(map(str, written))}"))
    return bool(alarmed)


def _shortfall(fleet: Embedded, status: MonitorStatus) -> str:
    settings = status.settings
    aligned = align(list(map(fleet.engine.history, status.series)), settings.frequency, BEFORE_ALL)
    has = 0 if aligned is None else int(aligned.scored().sum())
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
