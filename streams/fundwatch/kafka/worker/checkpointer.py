"""The commit order: a shard's output, then its state, then its input offset.

A worker may die between any two steps. The next owner then starts from an older state and repeats
some output, but it never finds a state whose output was lost, or an offset that no state covers.
"""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from fundwatch.kafka.worker.segments import Checkpoint
from fundwatch.kafka.worker.shard import Shard


class Table(Protocol):
    """The table that stores the shards' state."""

    async def write(self, shard: int, values: Mapping[bytes, bytes | None]) -> None:
        """Return once the broker has the values, or raise. None deletes a key."""

    def keys_of(self, shard: int) -> set[bytes]: ...


@dataclass(eq=False)
class Checkpointer:
    """Checkpoints one shard, for as long as one assignment lasts.

    Args:
        shard: The shard.
        table: Where its state is stored.
        in_engine_thread: Runs a function between two of the shard's records.
        commit_offset: Commits an input offset. It returns False if the assignment has ended.
        committed: The offset that was last committed.
    """

    shard: Shard
    table: Table
    in_engine_thread: Callable[[Callable[[], Checkpoint]], Awaitable[Checkpoint]]
    commit_offset: Callable[[int], Awaitable[bool]]
    committed: int
    engine_seconds: float = field(default=0.0, init=False)
    """The processor time that the latest checkpoint took from the engine's thread."""
    _obsolete: set[bytes] = field(default_factory=set, init=False)

    async def commit(self) -> bool:
        """Take a checkpoint. If a step raises, no later step is taken.

        Returns:
            Whether the offset was committed, which proves that this worker still owned the shard.
        """
        number = self.shard.number
        # 1. Deliver the output, and take a snapshot of the state that produced it.
        checkpoint = await self.in_engine_thread(self._flush_and_snapshot)
        # 2. Store the new segments. What the last checkpoint made obsolete is deleted here, so
        #    that the changelog ends in a record that compaction keeps: recovery waits for it.
        deletions, self._obsolete = dict.fromkeys(self._obsolete), set()
        await self.table.write(number, checkpoint.segments | deletions)
        # 3. Store the manifest, which makes those segments the shard's state.
        await self.table.write(number, checkpoint.manifest)
        # 4. Commit the offset. The keys are listed first, so a later owner's cannot be among them.
        replaced = self.table.keys_of(number) - checkpoint.needed
        if not await self.commit_offset(checkpoint.position):
            return False
        # 5. Only now may anything that the checkpoint replaces be deleted.
        self.committed, self._obsolete = checkpoint.position, replaced
        return True

    def _flush_and_snapshot(self) -> Checkpoint:
        # In one call, or a record could come between the two, with its output undelivered.
        start = time.thread_time()
        self.shard.flush_output()
        checkpoint = self.shard.snapshot()
        self.engine_seconds = time.thread_time() - start
        return checkpoint
