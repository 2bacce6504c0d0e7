"""The dated change that would do what an edit of the config does, and leave the record alone."""

import datetime as dt
from typing import Any

from fundwatch.config import Config
from fundwatch.config.writing import table_of, toml_value
from fundwatch.embedded import Embedded
from fundwatch.engine.engine import Engine
from fundwatch.methods import Settings
from fundwatch.model.errors import InputError
from fundwatch.model.periods import period_date, to_date


def remedy(name: str, old: Config, new: Config, fleet: Embedded) -> list[str]:
    """Lines that say how to make a table's edit from now on, and so keep its past."""
    before, after = old.settings_of(name), new.settings_of(name)
    table = before or after
    assert table is not None
    last = to_date(_last_period(old if before else new, table, fleet.engine))
    last = max([last, *(change.start - dt.timedelta(1) for change in table.change)])
    first = last + dt.timedelta(1)
    if before is None:
        return ["To report only from now on, give it:", f"  start = {first}"]
    if after is None:
        return [
            "To keep its record, leave the table in the config, and give it:",
            f"  end = {last}",
        ]
    keys = _new_values(before, after)
    if not keys and old.only([name]).derived != new.only([name]).derived:
        return [
            "To keep the record, leave its [[series]] as they were. Define the new one under "
            f"another name, and `splice` the two from {first}."
        ]
    if set(keys) == {"change"}:
        return [f"To keep the record, date the change from {first} or later."]
    try:
        if None in keys.values():
            raise InputError("TOML cannot unset a key")
        changes = [*table_of(before).get("change", ()), {"from": first, **keys}]
        Config.from_dict({"monitor": [table_of(before) | {"change": changes}]})
    except InputError:
        return [
            f"To keep the record, leave the table as it was with `end = {last}`, and give the new "
            f"settings another id, with `start = {first}`."
        ]
    return [
        "To keep the record, leave the table's keys as they were, and add under them:",
        "  [[monitor.change]]",
        *(f"  {key} = {toml_value(value)}" for key, value in changes[-1].items()),
    ]


def _last_period(config: Config, table: Settings, engine: Engine) -> int:
    """The date of the last period for which a series that the table watches has a value."""
    catalog, schedule = engine.catalog(), config.schedules[table.id]
    entries = (name for each in schedule.versions for name in each.entries())
    parts = {part for name in entries for part in config.derived.fed_parts(name)}
    watched = {*schedule.picked(catalog), *parts.intersection(catalog)} or catalog
    return period_date(max(engine.history(name).last_day for name in watched), table.frequency)


def _new_values(before: Settings, after: Settings) -> dict[str, Any]:
    """The keys that differ, with their new values. A dropped key has its default, or None."""
    old, new = (each.model_dump(mode="json", exclude_none=True) for each in (before, after))
    keys = {key: value for key, value in new.items() if old.get(key) != value}
    for key in old.keys() - new.keys():
        if keys.keys().isdisjoint(before.rivals(key)):
            keys[key] = None
    return keys | {key: value for key, value in table_of(after).items() if key in keys}
