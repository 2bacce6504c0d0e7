"""A fleet in a state folder."""

from pathlib import Path

from fundwatch.app.deployment import Decision
from fundwatch.delivery.feed import Feed, IsNews
from fundwatch.embedded import Embedded
from fundwatch.embedded.alert_feed import StateFeed
from fundwatch.model.actions import take_action
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, AlertDict, find_alert


class InFolder:
    def __init__(self, state: Path) -> None:
        self._state = state

    def alerts(self) -> list[AlertDict]:
        with Embedded(self._state, writer=False) as fleet:
            return fleet.alerts(retracted=True)

    def any_open(self, alerts: list[AlertDict]) -> bool:
        with Embedded(self._state, writer=False) as fleet:
            return any(status.open_alerts for status in fleet.statuses())

    def feed(self, group: str | None, is_news: IsNews, follow: bool) -> Feed:
        return StateFeed(self._state, group, is_news)

    def act(self, decision: Decision) -> Action:
        Embedded(self._state, writer=False).close()  # a writer would create a mistyped folder
        with Embedded(self._state) as fleet:
            engine = fleet.engine
            alert = find_alert(decision.alert_id, engine.alerts())
            if (name := alert["monitor"]) not in engine.monitors():
                raise InputError(f"the monitor {name!r} is no longer in the config")
            latest_day, earlier = engine.status(name).latest_day, engine.actions(name)
            action = take_action(
                decision.verb, alert, latest_day, earlier, note=decision.note, by=decision.by
            )
            engine.act(action)
            fleet.run_jobs()
            fleet.commit()
        return action
