"""A shard's many small values, packed into a few large table values that never change.

A checkpoint is some new *segments* and then one *manifest*, which lists every segment of the state
from oldest to newest. The state is that of the manifest with the highest name.

| table key | value |
|---|---|
| `SHARD/TERM.GENERATION.SERIAL/PART` | a part of a segment: see `_encode` |
| `SHARD/TERM.GENERATION.SERIAL/manifest` | format, origin, position, and the segments, compressed |

The names fence off earlier owners. Each assignment writes under a *term* above all that it has
seen, so whatever an earlier owner still writes overwrites nothing and ranks lower.

A worker deletes a value only after it has stored a manifest that does not list the value, and the
broker has then confirmed that it still owns the shard. Every later owner therefore starts from that
manifest or from one of its descendants, and none of them needs the value.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fundwatch.engine.store import Writes
from fundwatch.kafka.worker import internal
from fundwatch.model import codec
from fundwatch.model.errors import FundwatchError

_MANIFEST = "manifest"
_DELETED = -1
"""In a segment's directory, the size of a key that is deleted."""
_HEADER_BYTES = 4
_ENTRY_BYTES = 8
"""About what an entry of the directory takes, besides its key."""
_MAX_SMALL_SEGMENTS = 16

TableValues: TypeAlias = Mapping[bytes, bytes]
"""One shard's part of the table."""


class Name(NamedTuple):
    """Names a segment or a manifest. A higher name is a newer one."""

    term: int
    generation: int
    """The consumer group's generation, which orders two owners that saw the same terms."""
    serial: int


@dataclass(eq=False, slots=True)
class _Segment:
    name: Name
    parts: int
    data: bytes
    live: int = 0
    """The bytes of the entries that no newer segment replaces."""


class Checkpoint(NamedTuple):
    """The table values that store a shard's state."""

    position: int
    """The offset of the first record that the state does not cover."""
    segments: dict[bytes, bytes]
    """The parts of the segments that are new."""
    manifest: dict[bytes, bytes]
    needed: set[bytes]
    """Every table key of this state, old and new."""


def shard_of_key(key: bytes) -> int:
    """The number of the shard that a table key belongs to."""
    return int(key.partition(b"/")[0])


def _name_in(key: bytes) -> Name:
    _shard, name, _part = key.split(b"/")
    return Name(*map(int, name.split(b".")))


def newest_manifest(values: TableValues) -> bytes | None:
    """The key of the manifest with the highest name, if there is any."""
    manifests = (key for key in values if key.endswith(_MANIFEST.encode()))
    return max(manifests, key=_name_in, default=None)


def _encode(entries: Writes) -> bytes:
    """The length of the directory, the directory of keys and sizes, and the values."""
    sizes = [_DELETED if value is None else len(value) for value in entries.values()]
    directory = codec.pack((list(entries), sizes))
    header = len(directory).to_bytes(_HEADER_BYTES, "little")
    return b"".join([header, directory, *filter(None, entries.values())])


def _directory(data: bytes) -> Iterator[tuple[str, int, int]]:
    """Each key, with the start and size of its value."""
    start = _HEADER_BYTES + int.from_bytes(data[:_HEADER_BYTES], "little")
    for key, size in zip(*codec.unpack(data[_HEADER_BYTES:start]), strict=True):
        yield key, start, size
        if size > 0:
            start += size


class SegmentStore:
    """The engine's `Store`, in memory. Its content changes only in `checkpoint`.

    Args:
        shard: The shard's number.
        origin: That of the config topic, which the stored state must share.
        values: The shard's part of the table, from which the newest state is loaded.

    Raises:
        FundwatchError: If that state is incomplete, or belongs to another config topic.
    """

    def __init__(self, shard: int, origin: int, values: TableValues) -> None:
        self._shard, self._origin = shard, origin
        self._segments: list[_Segment] = []
        self._index: dict[str, tuple[_Segment, int, int]] = {}
        """For each key, the segment with its latest value, and that value's start and size."""
        self._name = Name(0, 0, 0)
        self.position = 0
        self.manifest = newest_manifest(values)
        """The key of the manifest that was loaded or made last."""
        if self.manifest is not None:
            self._load(values[self.manifest], values)

    def _load(self, manifest: bytes, values: TableValues) -> None:
        what = f"the state of shard {self._shard}"
        origin, self.position, listed = internal.unpack(manifest, what)
        if origin != self._origin:
            raise FundwatchError(f"{what} belongs to an earlier config topic. {internal.REBUILD}")
        for *numbers, parts in codec.unpack(zlib.decompress(listed)):
            name = Name(*numbers)
            try:
                data = b"".join([values[self._key(name, part)] for part in range(parts)])
            except KeyError as error:
                key = error.args[0].decode()
                raise FundwatchError(f"{what} lacks its part {key}. {internal.REBUILD}") from None
            self._add(_Segment(name, parts, data))

    def begin_term(self, generation: int, values: TableValues) -> None:
        """Start a term, for an assignment of this generation that has recovered `values`."""
        term = max((_name_in(key).term for key in values), default=0) + 1
        self._name = Name(term, generation, 0)
        # Recovery has read our own segments again: keep one copy.
        for segment in self._segments:
            if segment.parts == 1:
                segment.data = values.get(self._key(segment.name, 0), segment.data)

    def get(self, key: str, /) -> bytes | None:
        if (found := self._index.get(key)) is None:
            return None
        segment, start, size = found
        return None if size == _DELETED else segment.data[start : start + size]

    def names(self, prefix: str, /) -> Iterable[str]:
        return [
            key.removeprefix(prefix)
            for key, (_, _, size) in self._index.items()
            if key.startswith(prefix) and size != _DELETED
        ]

    def size(self) -> int:
        """The bytes of all segments."""
        return sum(len(segment.data) for segment in self._segments)

    def checkpoint(self, writes: Writes, position: int) -> Checkpoint:
        """Apply the engine's writes, which bring the state up to the record at `position`."""
        values: dict[bytes, bytes] = {}
        self._write(writes, values)
        # Entries that outlived the rest of their segment seldom change, so they are kept apart.
        self._write(self._compact(), values)
        listed = codec.pack([(*segment.name, segment.parts) for segment in self._segments])
        self.position, self.manifest = position, self._key(self._next_name(), _MANIFEST)
        manifest = internal.pack(self._origin, position, zlib.compress(listed, 1))
        needed = {self._key(s.name, part) for s in self._segments for part in range(s.parts)}
        return Checkpoint(position, values, {self.manifest: manifest}, needed | {self.manifest})

    def _compact(self) -> Writes:
        """Drop mostly replaced segments, and small ones if many. Return their live entries."""
        dropped = {s: None for s in self._segments if 2 * s.live < len(s.data)}
        small = [
            s for s in self._segments if s not in dropped and 4 * s.live < internal.RECORD_BYTES
        ]
        if len(small) > _MAX_SMALL_SEGMENTS:
            dropped |= dict.fromkeys(small)
        self._segments = [segment for segment in self._segments if segment not in dropped]
        return {
            key: self.get(key)
            for segment in dropped
            if segment.live
            for key, _, _ in _directory(segment.data)
            if self._index[key][0] is segment
        }

    def _write(self, writes: Writes, values: dict[bytes, bytes]) -> None:
        """Put the writes in new segments, whose parts are added to `values`."""
        entries: Writes = {}
        room = internal.RECORD_BYTES
        for key, value in writes.items():
            size = 4 * len(key) + _ENTRY_BYTES + len(value or b"")
            if entries and size > room:
                self._write_segment(entries, values)
                entries, room = {}, internal.RECORD_BYTES
            entries[key] = value
            room -= size
        if entries:
            self._write_segment(entries, values)

    def _write_segment(self, entries: Writes, values: dict[bytes, bytes]) -> None:
        name, data = self._next_name(), _encode(entries)
        starts = range(0, len(data), internal.RECORD_BYTES)
        for part, start in enumerate(starts):
            values[self._key(name, part)] = data[start : start + internal.RECORD_BYTES]
        self._add(_Segment(name, len(starts), data))

    def _add(self, segment: _Segment) -> None:
        self._segments.append(segment)
        index = self._index
        for key, start, size in _directory(segment.data):
            if (replaced := index.get(key)) is not None:
                old_segment, _, old_size = replaced
                old_segment.live -= len(key) + _ENTRY_BYTES + old_size
            index[key] = segment, start, size
            segment.live += len(key) + _ENTRY_BYTES + size

    def _next_name(self) -> Name:
        self._name = self._name._replace(serial=self._name.serial + 1)
        return self._name

    def _key(self, name: Name, part: int | str) -> bytes:
        return f"{self._shard}/{name.term}.{name.generation}.{name.serial}/{part}".encode()
