"""The workers' own topics, and the records that they send one another.

A record is a MessagePack array that starts with `FORMAT`. On `ROUTED` its kind comes next:

| kind | then |
|---|---|
| `rows` | the series limit, the series' names, each one's count of rows, and the rows' bytes |
| `action` | the same limit, the action as JSON, and its partition and offset |
| `result` | a job's key and its result |
| `ready` | an epoch, a source, the counts of sources, and for source 0 the compressed config |
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest

from fundwatch.engine.rows import WIDTH, Batch, Rows
from fundwatch.kafka.topics import COMPACTED, FOR_EVER, Topic, kept_for
from fundwatch.model import codec
from fundwatch.model.errors import FundwatchError

FORMAT = 1
RECORD_BYTES = 512_000
"""Rows and state are cut to this size, half of what a broker takes by default."""

# aiokafka reads these two, and has no codec for what librdkafka would choose.
_PLAIN = {"compression.type": "uncompressed"}
UNCOMPRESSED = {"compression.type": "none"}
"""For a producer of `ROUTED`."""

CONFIG = Topic("config", FOR_EVER, partitions=1)
# No clock may expire these: a shard's owner deletes what its checkpoints cover.
ROUTED = Topic("routed", FOR_EVER | _PLAIN | {"segment.bytes": str(64 << 20)})
STATE = Topic("state", COMPACTED | _PLAIN | {"min.cleanable.dirty.ratio": "0.25"})
JOBS = Topic("jobs", kept_for(1))
ALL = (CONFIG, ROUTED, STATE, JOBS)

PARTITION_BITS = 14
"""A row's `ORDER` is its offset, then its partition in these bits: exact below offset 2³⁹."""

_ROW_BYTES = WIDTH * 8


def shard_of(monitor: str, shards: int) -> int:
    return xxh3_64_intdigest(monitor.encode()) % shards


def pack(*fields: object) -> bytes:
    return codec.pack((FORMAT, *fields))


def unpack(record: bytes | None, what: str) -> list[Any]:
    """`what` names the record, for the error."""
    try:
        version, *fields = codec.unpack(record or b"")
        known = 1 <= version <= FORMAT
    except (ValueError, TypeError):
        raise FundwatchError(f"{what} was not written by a fundwatch worker") from None
    if not known:
        raise FundwatchError(
            f"{what} has format {version}, and this release reads up to {FORMAT}: upgrade fundwatch"
        )
    return list(fields)


def rows_records(batch: Batch, limit: int) -> Iterator[bytes]:
    parts: dict[str, Rows] = {}
    room = RECORD_BYTES
    for name, rows in batch.items():
        # At worst four bytes a character, and MessagePack's own.
        overhead = 4 * len(name) + 8
        while overhead + rows.nbytes > room:
            if fitting := max(room - overhead, 0) // _ROW_BYTES:
                parts[name], rows = rows[:fitting], rows[fitting:]
            yield _rows_record(parts, limit)
            parts, room = {}, RECORD_BYTES
        parts[name] = rows
        room -= overhead + rows.nbytes
    if parts:
        yield _rows_record(parts, limit)


def _rows_record(batch: Batch, limit: int) -> bytes:
    cells = np.concatenate(list(batch.values()), dtype="<f8").tobytes()
    return pack("rows", limit, list(batch), list(map(len, batch.values())), cells)


def batch_from(names: Sequence[str], counts: Sequence[int], cells: bytes) -> dict[str, Rows]:
    rows = np.frombuffer(cells, "<f8").astype(np.float64).reshape(-1, WIDTH)
    spans = pairwise(accumulate(counts, initial=0))
    return {name: rows[start:stop] for name, (start, stop) in zip(names, spans, strict=True)}
