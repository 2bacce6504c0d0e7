"""A shard's many small values, as a few large values of a table that are never changed.

A checkpoint is some new *segments* and then one *manifest*, which lists every segment of the state
from oldest to newest. The state is that of the manifest with the highest name.

| table key | value |
|---|---|
| `SHARD/TERM.GENERATION.SERIAL/PART` | a part of a segment: see `_encode` |
| `SHARD/TERM.GENERATION.SERIAL/manifest` | format, origin, position, and the segments, compressed |

This is the fence. Each assignment writes under a term above all that it has seen, so whatever an
earlier owner still writes overwrites nothing and ranks lower. And a value is deleted only after
the broker has confirmed that its deleter still owned the shard once it had stored a manifest that
does without the value. Every later owner therefore starts from that manifest or from one of its
descendants, and none of them needs the value.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fundwatch.engine.store import Writes
from fundwatch.kafka.worker import inner
from fundwatch.model import codec
from fundwatch.model.errors import FundwatchError

_MANIFEST = "manifest"
_DELETED = -1
_HEAD = 4
_ENTRY_BYTES = 8
_MOST_SMALL = 16

Values: TypeAlias = Mapping[bytes, bytes]
"""One shard's part of the table."""


class Name(NamedTuple):
    term: int
    generation: int
    """The consumer group's. It orders two owners that saw the same terms."""
    serial: int


@dataclass(eq=False, slots=True)
class _Segment:
    name: Name
    parts: int
    data: bytes
    live: int = 0
    """The bytes of the entries that no newer segment replaces."""


class Checkpoint(NamedTuple):
    position: int
    """The offset of the first record that it does not cover."""
    segments: dict[bytes, bytes]
    manifest: dict[bytes, bytes]
    """To be sent once the segments are stored."""


def shard_of_key(key: bytes) -> int:
    return int(key.partition(b"/")[0])


def _parse(key: bytes) -> tuple[Name, str]:
    _, name, part = key.decode().split("/")
    return Name(*map(int, name.split("."))), part


def newest_manifest(values: Values) -> bytes | None:
    manifests = (key for key in values if key.endswith(_MANIFEST.encode()))
    return max(manifests, key=_parse, default=None)


def _encode(entries: Writes) -> bytes:
    """The length of the directory, the directory of keys and sizes, and the values."""
    sizes = [_DELETED if value is None else len(value) for value in entries.values()]
    directory = codec.pack((list(entries), sizes))
    head = len(directory).to_bytes(_HEAD, "little")
    return b"".join([head, directory, *filter(None, entries.values())])


def _directory(data: bytes) -> Iterator[tuple[str, int, int]]:
    """Each key, with the start and size of its value."""
    start = _HEAD + int.from_bytes(data[:_HEAD], "little")
    for key, size in zip(*codec.unpack(data[_HEAD:start]), strict=True):
        yield key, start, size
        if size > 0:
            start += size


class Segments:
    """The engine's `Store`. Besides `begin` and `checkpoint`, it only reads."""

    def __init__(self, shard: int, origin: int, values: Values) -> None:
        self._shard, self._origin = shard, origin
        self._segments: list[_Segment] = []
        self._index: dict[str, tuple[_Segment, int, int]] = {}
        self._name = Name(0, 0, 0)
        self.position = 0
        self.manifest = newest_manifest(values)
        """The key of the one that was read or made last."""
        if self.manifest is not None:
            self._load(values[self.manifest], values)

    def _load(self, manifest: bytes, values: Values) -> None:
        what = f"the state of shard {self._shard}"
        origin, self.position, listed = inner.unpack(manifest, what)
        if origin != self._origin:
            raise FundwatchError(f"{what} belongs to an earlier config topic")
        for *numbers, parts in codec.unpack(zlib.decompress(listed)):
            name = Name(*numbers)
            try:
                data = b"".join([values[self._key(name, part)] for part in range(parts)])
            except KeyError as error:
                raise FundwatchError(f"{what} lacks its part {error.args[0].decode()}") from None
            self._add(_Segment(name, parts, data))

    def begin(self, generation: int, values: Values) -> None:
        """Start a term, for a new assignment that has recovered `values`."""
        term = max((_parse(key)[0].term for key in values), default=0) + 1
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
        return sum(len(segment.data) for segment in self._segments)

    def table_keys(self) -> set[bytes]:
        """Those that the state needs. Any other of its shard is garbage once it is confirmed."""
        keys = {self._key(s.name, part) for s in self._segments for part in range(s.parts)}
        return keys | {self.manifest} if self.manifest else keys

    def checkpoint(self, writes: Writes, position: int) -> Checkpoint:
        """Take the writes, and give the table values that store them."""
        values: dict[bytes, bytes] = {}
        self._write(writes, values)
        # What outlived its neighbours gets segments of its own, where it can stay for good.
        self._write(self._evacuate(), values)
        listed = codec.pack([(*segment.name, segment.parts) for segment in self._segments])
        self.position, self.manifest = position, self._key(self._next_name(), _MANIFEST)
        manifest = inner.pack(self._origin, position, zlib.compress(listed, 1))
        return Checkpoint(position, values, {self.manifest: manifest})

    def _evacuate(self) -> Writes:
        """Drop the segments that are half dead, and too many small ones; give what they held."""
        going = {s: None for s in self._segments if 2 * s.live < len(s.data)}
        small = [s for s in self._segments if s not in going and 4 * s.live < inner.RECORD_BYTES]
        if len(small) > _MOST_SMALL:
            going |= dict.fromkeys(small)
        self._segments = [segment for segment in self._segments if segment not in going]
        return {
            key: self.get(key)
            for segment in going
            if segment.live
            for key, _, _ in _directory(segment.data)
            if self._index[key][0] is segment
        }

    def _write(self, writes: Writes, values: dict[bytes, bytes]) -> None:
        entries: Writes = {}
        room = inner.RECORD_BYTES
        for key, value in writes.items():
            size = 4 * len(key) + _ENTRY_BYTES + len(value or b"")
            if entries and size > room:
                self._seal(entries, values)
                entries, room = {}, inner.RECORD_BYTES
            entries[key] = value
            room -= size
        if entries:
            self._seal(entries, values)

    def _seal(self, entries: Writes, values: dict[bytes, bytes]) -> None:
        name, data = self._next_name(), _encode(entries)
        starts = range(0, len(data), inner.RECORD_BYTES)
        for part, start in enumerate(starts):
            values[self._key(name, part)] = data[start : start + inner.RECORD_BYTES]
        self._add(_Segment(name, len(starts), data))

    def _add(self, segment: _Segment) -> None:
        self._segments.append(segment)
        index = self._index
        for key, start, size in _directory(segment.data):
            if (old := index.get(key)) is not None:
                old[0].live -= len(key) + _ENTRY_BYTES + old[2]
            index[key] = segment, start, size
            segment.live += len(key) + _ENTRY_BYTES + size

    def _next_name(self) -> Name:
        self._name = self._name._replace(serial=self._name.serial + 1)
        return self._name

    def _key(self, name: Name, part: int | str) -> bytes:
        return f"{self._shard}/{name.term}.{name.generation}.{name.serial}/{part}".encode()
