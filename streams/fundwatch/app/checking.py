"""What `check` finds out: which monitors data would get, and what an edited config would do."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fundwatch.app.deployment import Copy
from fundwatch.app.files import read_returns
from fundwatch.app.notices import advice
from fundwatch.app.remedies import remedy
from fundwatch.app.replay import prepare
from fundwatch.app.reporter import Reporter
from fundwatch.config import Choice, Config, choose_monitors, verify
from fundwatch.engine import edits
from fundwatch.inputs import Dataset, ReadOptions
from fundwatch.methods import Settings
from fundwatch.model.wording import quoted_list


class Checked(NamedTuple):
    members: list[tuple[str, Settings, tuple[str, ...]]]
    """As `Config.members` gives them."""
    remarks: list[str]
    choice: Choice | None = None


def check_files(dataset: Dataset, monitors: Config | str | None, most: int | None) -> Checked:
    """The monitors of a config, or those chosen for a benchmark, on this data.

    `most` is the number of series or monitors that a remark may name, or None for all.
    """
    choice = choose_monitors(dataset.series, monitors) if isinstance(monitors, str) else None
    config = choice.config if choice else monitors
    if not (isinstance(config, Config) and config.monitors):
        return Checked([], [])
    verify(config, dataset.feeds())
    catalog = dict.fromkeys(series.name for series in dataset.series)
    used = {
        part
        for schedule in config.schedules.values()
        for phases in schedule.monitors(catalog).values()
        for phase in phases
        for name in phase.series
        for part in config.derived.fed_parts(name)
    }
    unused = [name for name in catalog if name not in used]
    remarks = [f"No monitor reads {quoted_list(unused, most or len(unused))}."] if unused else []
    remarks += [*(choice.remarks if choice else ()), *advice(config, dataset.series, most)]
    return Checked(list(config.members(catalog)), remarks, choice)


def check_edit(
    copy: Copy, config: Config, paths: Sequence[Path], options: ReadOptions, reporter: Reporter
) -> list[tuple[edits.Effect, list[str]]]:
    """What a config would do to each table's alerts, and the lines that say how to avoid that.

    Files, such as a new benchmark's history, are added to the copy first.
    """
    fleet = copy.fleet
    prepared = prepare(
        fleet,
        lambda how: read_returns(paths, how, reporter, tell=False),
        options,
        config,
        reporter,
        more_to_come=True,
    )
    ids = edits.edited(copy.config, config)
    with reporter.progress("Trying the config") as done:
        fleet.engine.configure(config.only(ids))
        fleet.load(prepared.series)
        fleet.run_jobs(done)
    return [
        (effect, remedy(effect.id, copy.config, config, fleet))
        for effect in edits.effects(ids, copy.alerts, fleet.alerts())
    ]
