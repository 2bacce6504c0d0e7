"""The commit order, with fakes and no broker. test_segments.py runs it with rival owners."""

import asyncio
import subprocess
import sys

import pytest

from fundwatch.kafka.worker.checkpointer import Checkpointer
from fundwatch.kafka.worker.segments import Checkpoint

STEPS = ["output", "snapshot", "segments", "manifest", "offset"]


class Fakes:
    """A shard, its table and its group. Each snapshot replaces all of the one before."""

    number = 3

    def __init__(self):
        self.steps, self.failing, self.is_owner = [], None, True
        self.position, self.table, self.offset = 0, {}, 0
        self.checkpointer = Checkpointer(self, self, self.in_engine_thread, self.commit_offset, 0)

    def commit(self):
        self.steps, self.position = [], self.position + 1
        return asyncio.run(self.checkpointer.commit())

    def step(self, name):
        self.steps.append(name)
        if name == self.failing:
            raise OSError(name)

    async def in_engine_thread(self, function):
        before = len(self.steps)
        result = function()
        self.in_last_call = self.steps[before:]
        return result

    def flush_output(self):
        self.step("output")

    def snapshot(self):
        self.step("snapshot")
        segment, manifest = b"%d/segment" % self.position, b"%d/manifest" % self.position
        return Checkpoint(self.position, {segment: b""}, {manifest: b""}, {segment, manifest})

    async def write(self, shard, values):
        assert shard == self.number
        await asyncio.sleep(0)  # a write that is not awaited comes too late
        self.step("manifest" if b"%d/manifest" % self.position in values else "segments")
        self.last_write = values
        self.table = {k: v for k, v in (self.table | values).items() if v is not None}

    def keys_of(self, shard):
        return set(self.table)

    async def commit_offset(self, offset):
        self.step("offset")
        if self.is_owner:
            self.offset = offset
        return self.is_owner

    def stored(self):
        """The positions of the checkpoints that have a key in the table."""
        return {int(key.partition(b"/")[0]) for key in self.table}


@pytest.fixture
def fakes():
    """After one checkpoint."""
    fakes = Fakes()
    assert fakes.commit()
    return fakes


def test_output_comes_before_state_and_state_before_the_offset(fakes):
    assert fakes.steps == STEPS
    assert fakes.offset == fakes.checkpointer.committed == 1


def test_no_record_can_come_between_the_output_and_the_snapshot(fakes):
    assert fakes.in_last_call == ["output", "snapshot"]


@pytest.mark.parametrize("step", STEPS)
def test_a_failure_takes_no_later_step(fakes, step):
    fakes.failing = step
    with pytest.raises(OSError, match=step):
        fakes.commit()
    assert fakes.steps == STEPS[: STEPS.index(step) + 1]
    assert fakes.offset == fakes.checkpointer.committed == 1
    assert (b"2/manifest" in fakes.table) == (step == "offset")

    # Nor does the failed checkpoint let the next one delete the state that was last committed.
    fakes.failing = None
    fakes.commit()
    assert {b"1/segment", b"1/manifest"} <= fakes.table.keys()


def test_replaced_state_is_deleted_with_the_next_checkpoints_segments(fakes):
    fakes.commit()
    assert fakes.stored() == {1, 2}
    fakes.commit()
    assert fakes.stored() == {2, 3}
    assert fakes.last_write == {b"3/manifest": b""}


def test_a_worker_that_has_lost_the_shard_commits_and_deletes_nothing(fakes):
    fakes.is_owner = False
    assert not fakes.commit()
    assert not fakes.commit()
    assert fakes.stored() == {1, 2, 3}
    assert fakes.offset == fakes.checkpointer.committed == 1


def test_what_a_later_owner_stores_during_the_commit_is_not_deleted(fakes):
    async def commit_and_lose_the_shard(offset):
        fakes.table[b"9/manifest"] = b""
        return True

    fakes.checkpointer.commit_offset = commit_and_lose_the_shard
    fakes.commit()
    fakes.checkpointer.commit_offset, fakes.is_owner = fakes.commit_offset, False
    fakes.commit()
    assert fakes.stored() == {2, 3, 9}


def test_it_imports_no_faust():
    code = f"import sys, {Checkpointer.__module__}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"faust", "aiokafka"} & set(loaded)
