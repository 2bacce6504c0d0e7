"""What an edit of the config does to the record, and the dated change that would leave it alone."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fundwatch.config import Config
from fundwatch.config.writing import table_of, toml_value
from fundwatch.embedded import Embedded
from fundwatch.engine.engine import Engine
from fundwatch.methods import Settings
from fundwatch.model.errors import InputError
from fundwatch.model.events import AlertDict
from fundwatch.model.periods import period_date, to_date


@dataclass(frozen=True)
class Effect:
    """What becomes of the alerts of one `[[monitor]]` table."""

    id: str
    retracted: list[AlertDict]
    """As they stood before."""
    raised: list[AlertDict]

    def sentence(self, retract: str, raise_: str) -> str:
        """With these forms of the two verbs."""
        decided = sum("actions" in alert for alert in self.retracted)
        return (
            f"The edit of {self.id!r} {retract} {_alerts(len(self.retracted))}"
            f"{f' ({decided:,} with decisions)' * bool(decided)} "
            f"and {raise_} {_alerts(len(self.raised))}."
        )


def _alerts(count: int) -> str:
    return f"{count:,} alert{'s' * (count != 1)}"


def edited(old: Config, new: Config) -> set[str]:
    """The ids of the tables that were changed, added or removed."""
    before, after = ({table.id: Config((table,)).json for table in c.monitors} for c in (old, new))
    return {name for name in {*before, *after} if before.get(name) != after.get(name)}


def effects(ids: set[str], before: Iterable[AlertDict], after: Iterable[AlertDict]) -> list[Effect]:
    """For each of these tables whose standing alerts differ, by id."""
    old, new = (
        {a["id"]: a for a in each if a["status"] != "retracted"} for each in (before, after)
    )
    found = {name: Effect(name, [], []) for name in sorted(ids)}
    for alert in (old | new).values():
        effect = found.get(alert["monitor"].partition("/")[0])
        if effect and alert["id"] not in new:
            effect.retracted.append(alert)
        elif effect and alert["id"] not in old:
            effect.raised.append(alert)
    return [effect for effect in found.values() if effect.retracted or effect.raised]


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
    watched: Sequence[str] = config.schedules[table.id].picked(engine.catalog()) or engine.catalog()
    return period_date(max(engine.history(name).last_day for name in watched), table.frequency)


def _new_values(before: Settings, after: Settings) -> dict[str, Any]:
    """The keys that differ, with their new values. A dropped key has its default, or None."""
    old, new = (each.model_dump(mode="json", exclude_none=True) for each in (before, after))
    keys = {key: value for key, value in new.items() if old.get(key) != value}
    for key in old.keys() - new.keys():
        if keys.keys().isdisjoint(before.rivals(key)):
            keys[key] = None
    return keys | {key: value for key, value in table_of(after).items() if key in keys}
