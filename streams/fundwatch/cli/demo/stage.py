"""The simulated fleet, kept apart from real data, and cut into its history and a live stretch."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np

from fundwatch.app import simulated
from fundwatch.cli.terminal import say
from fundwatch.config import writing
from fundwatch.console.source import DemoMark
from fundwatch.embedded import Embedded
from fundwatch.embedded.outputs import replacing
from fundwatch.model.errors import InputError
from fundwatch.model.periods import to_day
from fundwatch.model.series import Series

CONFIG_HEADER = "# The monitors of the fundwatch demo, whose data is simulated."
LIVE_DAYS = 10
"""Of the daily series. The rest is history, in which every method has already fired."""


def new_mark() -> DemoMark:
    today = dt.date.today()
    return DemoMark(today=today, planted=simulated.fleet(to_day(today)).planted)


def claim_folder(state: Path | None) -> DemoMark:
    """Mark a state folder as the demo's, unless it holds another fleet."""
    if state is None:
        return new_mark()
    with Embedded(state) as fleet:
        if (mark := DemoMark.in_folder(state)) is None:
            if fleet.engine.config.monitors or fleet.engine.catalog():
                raise InputError(f"{state} holds a fleet that is not the demo's: use a new folder")
            mark = new_mark()
            with replacing(state / DemoMark.FILE) as file:
                file.write(mark.model_dump_json().encode())
    return mark


def announced(mark: DemoMark) -> simulated.Fleet:
    fleet = simulated.fleet(to_day(mark.today))
    say("All of this data is simulated. These changes were planted in it:")
    for change in fleet.planted:
        say(f"  - {change}")
    say("")
    return fleet


def config_text(fleet: simulated.Fleet) -> str:
    return writing.config_text([CONFIG_HEADER.removeprefix("# ")], fleet.tables)


def history_and_live(series: list[Series]) -> tuple[list[Series], list[list[Series]]]:
    """The live part has a list for each day."""

    def part(whole: Series, rows: slice) -> Series:
        return replace(whole, days=whole.days[rows], values=whole.values[rows])

    daily = [whole for whole in series if whole.frequency == "daily"]
    history = [whole for whole in series if whole.frequency != "daily"]
    history += [part(whole, np.s_[:-LIVE_DAYS]) for whole in daily]
    days = (np.s_[-back : -back + 1 or None] for back in range(LIVE_DAYS, 0, -1))
    return history, [[part(whole, day) for whole in daily] for day in days]
