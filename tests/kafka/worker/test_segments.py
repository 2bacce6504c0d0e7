import random
import types
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.checkpointer import Checkpointer
from fundwatch.kafka.worker.segments import SegmentStore
from fundwatch.model.errors import FundwatchError

ORIGIN = 7
KEYS = [f"key/{n}" for n in range(12)]


@pytest.fixture(autouse=True, scope="module")
def _small_records():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(internal, "RECORD_BYTES", 600)
        yield


@cache
def writes_at(offset):
    """What the engine writes for a record: always the same, as its log decides."""
    rng = random.Random(offset)
    sizes = [None, 0, 5, 40, 40, 200, 2000]
    chosen = {key: rng.choice(sizes) for key in rng.sample(KEYS, rng.randint(1, 4))}
    return {key: None if size is None else rng.randbytes(size) for key, size in chosen.items()}


def merged(start, stop):
    return {key: value for at in range(start, stop) for key, value in writes_at(at).items()}


def assert_holds_its_position(store):
    expected = {k: v for k, v in merged(0, store.position).items() if v is not None}
    assert {f"key/{name}": store.get(f"key/{name}") for name in store.names("key/")} == expected
    assert all(store.get(key) is None for key in KEYS if key not in expected)


@types.coroutine
def freeze():
    """A point at which any number of other owners may take any number of steps."""
    yield


class Group:
    """The broker: the changelog, and the consumer group's generation and offset."""

    def __init__(self, fenced):
        self.table, self.generation, self.committed, self.fenced = {}, 0, 0, fenced


class Owner:
    """One assignment. It plays the shard and the table for a real `Checkpointer`."""

    number = 0

    def __init__(self, group):
        group.generation += 1
        self.group, self.generation = group, group.generation

    async def run(self):
        await freeze()
        self.seen = dict(self.group.table)
        if not await self.commit_offset(None):
            return
        self.store = SegmentStore(0, ORIGIN, self.seen)
        assert self.store.position >= self.group.committed
        assert_holds_its_position(self.store)
        self.store.begin_term(self.generation, self.seen)
        checkpointer = Checkpointer(self, self, self.call, self.commit_offset, self.group.committed)
        while True:
            await checkpointer.commit()

    async def call(self, function):
        return function()

    async def commit_offset(self, position):
        await freeze()
        if self.generation != self.group.generation and self.group.fenced:
            return False
        self.group.committed = position or self.group.committed
        return True

    def flush_output(self):
        pass

    def snapshot(self):
        stop = self.store.position + 1 + self.generation % 3
        return self.store.checkpoint(merged(self.store.position, stop), stop)

    async def write(self, shard, values):
        await freeze()
        for key, value in values.items():
            for table in (self.group.table, self.seen):
                if value is None:
                    table.pop(key, None)
                else:
                    assert table.setdefault(key, value) == value

    def keys_of(self, shard):
        return set(self.seen)


def steps_of(owner):
    yield from owner.run().__await__()


def interleave(seed, fenced):
    rng, group, owners = random.Random(seed), Group(fenced), []
    for _ in range(25):
        if not owners or rng.random() < 0.3:
            owners.append(steps_of(Owner(group)))
        owner = rng.choice(owners[-3:])
        for _ in range(rng.randint(1, 12)):
            next(owner, None)
    assert_holds_its_position(store := SegmentStore(0, ORIGIN, group.table))
    assert store.position >= group.committed


def test_no_interleaving_of_old_and_new_owners_damages_the_state():
    for seed in range(300):
        interleave(seed, fenced=True)


def test_some_do_where_old_owners_may_delete():
    with pytest.raises((FundwatchError, AssertionError)):
        list(map(interleave, range(300), [False] * 300))


def stored(store, table, writes):
    checkpoint = store.checkpoint(writes, store.position + 1)
    table |= checkpoint.segments | checkpoint.manifest
    for key in table.keys() - checkpoint.needed:
        del table[key]
    return checkpoint


@given(st.lists(st.dictionaries(st.text(max_size=9), st.none() | st.binary(max_size=1500))))
def test_any_keys_and_values_come_back_in_parts_of_bounded_size(checkpoints):
    store, table, expected = SegmentStore(3, ORIGIN, {}), {}, {}
    for writes in checkpoints:
        parts = stored(store, table, writes).segments.values()
        assert all(len(part) <= internal.RECORD_BYTES for part in parts)
        expected |= writes
        store = SegmentStore(3, ORIGIN, table)
        store.begin_term(1, table)
    assert {key: store.get(key) for key in expected} == expected


def test_garbage_and_the_cost_of_a_checkpoint_stay_bounded_as_history_grows():
    store, table, written = SegmentStore(0, ORIGIN, {}), {}, []
    for day in range(1, 2000):
        writes = {"tail": bytes(300), f"block/{day}": bytes(20 + day % 50)}
        written.append(sum(map(len, stored(store, table, writes).segments.values())))
        assert store.size() < 2 * (320 + 90 * day)
    assert len(table) < 4 * store.size() / internal.RECORD_BYTES + 20
    assert sum(written[-500:]) < 1.1 * sum(written[:500]) < 500 * 700


def test_state_that_is_incomplete_foreign_or_newer_is_refused(monkeypatch):
    store, table = SegmentStore(0, ORIGIN, {}), {}
    stored(store, table, {"large": bytes(2000)})
    for lost in table.keys() - {store.manifest}:
        with pytest.raises(FundwatchError, match=f"lacks its part {lost.decode()}"):
            SegmentStore(0, ORIGIN, {key: value for key, value in table.items() if key != lost})
    with pytest.raises(FundwatchError, match="an earlier config topic"):
        SegmentStore(0, ORIGIN + 1, table)
    with monkeypatch.context() as later:
        later.setattr(internal, "FORMAT", internal.FORMAT + 1)
        stored(store, table, {})
    with pytest.raises(FundwatchError, match="upgrade fundwatch"):
        SegmentStore(0, ORIGIN, table)
