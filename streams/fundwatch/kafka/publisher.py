"""Series and lines of JSON as events on the returns topic."""

import datetime as dt
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import orjson

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.model.errors import InputError
from fundwatch.model.events import parse_observation
from fundwatch.model.periods import Frequency, iso
from fundwatch.model.series import Series

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def events_of(series: Series) -> Iterator[bytes]:
    """NaN is written as null, which withdraws."""
    field = "price" if series.is_price else "return"
    event: dict[str, Any] = {"series": series.name, "date": None, field: None}
    if series.frequency:
        event["frequency"] = series.frequency
    for row, (day, value) in enumerate(
        zip(series.days.tolist(), series.values.tolist(), strict=True)
    ):
        event["date"], event[field] = iso(day), value
        if series.as_of is not None:
            event["as_of"] = _EPOCH + dt.timedelta(microseconds=int(series.as_of[row]))
        yield orjson.dumps(event)


class Publisher:
    """Creates the topics that are missing. Each call returns once the broker has its events.

    Of two values for a period the later timestamp stands, and then the later offset. So a call's
    events share one timestamp, as a replay's files do, and it never goes back with the clock.
    """

    def __init__(self, connection: Connection) -> None:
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
        """Returns the number of events."""
        self._tick()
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
        """Send events as they are, with `frequency` where they state none.

        A bad one is reported and sent too, so that the rejected topic keeps it with its reason.
        """
        self._tick()
        for number, line in numbered:
            key = None
            try:
                found = parse_observation(line, self._timestamp * 1000)
            except InputError as error:
                report(f"line {number} will be rejected: {error}")
            else:
                key = found.series
                if frequency and not found.frequency:
                    line = orjson.dumps(orjson.loads(line) | {"frequency": frequency})
            self._producer.send(self.topic, key, line, timestamp=self._timestamp)
        self._producer.flush()

    def _tick(self) -> None:
        self._timestamp = max(self._timestamp, time.time_ns() // 1_000_000)
