"""Sends series, lines of JSON and actions to their topics."""

import time
from collections.abc import Callable, Iterable, Sequence

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.records import send_action
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, parse_observation, with_frequency
from fundwatch.model.periods import Frequency
from fundwatch.model.series import Series, events_of


class Publisher:
    """Sends events, creating missing topics first. A call returns once the broker has its events.

    Of two values for a period the later timestamp stands, and then the later offset. So the events
    of one call share a timestamp, as a replay's files do, and a later call never gets an earlier
    one, even if the clock is set back.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._producer = Producer(connection)
        self.topic = connection.name(topics.RETURNS.suffix)
        self._timestamp = 0
        # A feed's user may have no right to any other topic.
        admin = connection.admin()
        if not topics.partition_count(connection, admin, topics.RETURNS):
            topics.ensure(connection)

    def send_series(
        self, series: Sequence[Series], progress: Callable[[float], None] = lambda share: None
    ) -> int:
        """Send every value of some series, and return the number of events.

        Args:
            series: Of two values for one period, the later in this order stands.
            progress: Called after each series with the share that has been sent.
        """
        self._update_timestamp()
        count = 0
        for done, part in enumerate(series, 1):
            for event in events_of(part):
                self._producer.send(self.topic, part.name, event, timestamp=self._timestamp)
            count += len(part.days)
            progress(done / len(series))
        self._producer.flush()
        return count

    def send_lines(
        self,
        numbered: Iterable[tuple[int, bytes]],
        frequency: Frequency | None,
        report: Callable[[str], None],
    ) -> None:
        """Send lines of JSON. A bad one is sent too, so that the rejected topic keeps it.

        Args:
            numbered: Each line, after its number.
            frequency: Added to the events that state none.
            report: Called with a message for each bad line.
        """
        self._update_timestamp()
        for number, line in numbered:
            key = None
            try:
                found = parse_observation(line, self._timestamp * 1000)
            except InputError as error:
                report(f"line {number} will be rejected: {error}")
            else:
                key = found.series
                if frequency:
                    line = with_frequency(line, frequency)
            self._producer.send(self.topic, key, line, timestamp=self._timestamp)
        self._producer.flush()

    def send_actions(self, actions: Sequence[Action]) -> None:
        """Send actions to the actions topic, in order."""
        for action in actions:
            send_action(self._connection, self._producer, action)

    def _update_timestamp(self) -> None:
        self._timestamp = max(self._timestamp, time.time_ns() // 1_000_000)
