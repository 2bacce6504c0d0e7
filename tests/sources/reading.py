"""A source without a broker: records in, and the values that stand in an engine out."""

import numpy as np
import orjson
from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.kafka.sources.converter import Converter, Progress
from fundwatch.kafka.worker.batch import BatchBuilder
from fundwatch.kafka.worker.internal import PARTITION_BITS
from fundwatch.model.errors import InputError
from tests.support.sources import standing

SENT = 1_709_280_000_000
"""2024-03-01 at 08:00, in milliseconds."""
FLAT = {"series": "isin", "date": "day", "return": "r"}


def record(value, offset=0, sent=SENT, headers=None):
    raw = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
    return Message("nav", 0, offset, value=raw, headers=headers, timestamp=(1, sent))


class Source:
    """One pass over a partition."""

    def __init__(self, *tables, registry=None, started=0):
        config = Config.from_dict({"source": [{"topic": "nav"} | table for table in tables]})
        self.converter, self.progress = Converter(config.sources, registry), Progress(0, started)

    def events(self, *values, **options):
        """The events of these records, which follow one another within a millisecond."""
        found = []
        for value in values:
            self.progress.position += 1
            message = record(value, self.progress.position - 1, **options)
            found += [event for _, event in self.converter.convert(message, self.progress)]
        return found

    def event(self, value, **options):
        (event,) = self.events(value, **options)
        return orjson.loads(event)

    def reason(self, value, **options):
        try:
            events = self.events(value, **options)
        except InputError as error:
            return str(error)
        raise AssertionError(f"not rejected: {events}")


def values(*batches):
    """What stands after a router has sent these lists of events, in this order."""
    rows, offset = [], 0
    for events in batches:
        builder, offsets = BatchBuilder(), np.arange(offset, offset := offset + len(events))
        received = (SENT + 10**9 + offsets) * 1000.0
        builder.add(events, received, offsets << PARTITION_BITS, lambda _, reason: 1 / 0)
        rows.append(builder.by_series())
    return standing(rows)
