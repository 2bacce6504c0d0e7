"""A fleet on Kafka."""

from fundwatch.app.deployment import Decision
from fundwatch.app.reporter import Reporter
from fundwatch.delivery.feed import Feed, IsNews
from fundwatch.kafka.alert_feed import TopicFeed
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import read_actions, read_alerts, read_status
from fundwatch.kafka.records import send_action
from fundwatch.model.actions import take_action
from fundwatch.model.events import Action, AlertDict, find_alert, is_open


class OnKafka:
    def __init__(self, broker: str, prefix: str, reporter: Reporter) -> None:
        self._connection = Connection.open(broker, prefix, reporter.say)

    def alerts(self) -> list[AlertDict]:
        return read_alerts(self._connection)

    def any_open(self, alerts: list[AlertDict]) -> bool:
        status = read_status(self._connection)
        return any(is_open(alert, *status.get(alert["monitor"], (None, 0))) for alert in alerts)

    def feed(self, group: str | None, is_news: IsNews, follow: bool) -> Feed:
        return TopicFeed(self._connection, group, is_news, follow)

    def act(self, decision: Decision) -> Action:
        connection = self._connection
        producer = Producer(connection)
        alert = find_alert(decision.alert_id, self.alerts())
        latest_day, _ = read_status(connection).get(alert["monitor"], (None, 0))
        earlier = read_actions(connection)
        action = take_action(
            decision.verb, alert, latest_day, earlier, note=decision.note, by=decision.by
        )
        send_action(connection, producer, action)
        return action
