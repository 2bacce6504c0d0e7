"""The interface between the console and a transport."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar, Literal, Self, TypeVar, TypeVarTuple

from pydantic import BaseModel, ValidationError

from fundwatch.console.snapshot import Snapshot
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, Date

_T = TypeVar("_T")
_Args = TypeVarTuple("_Args")


class Source(ABC):
    """Provides the console with the state of the fleet, and records the decisions taken there.

    A source does its blocking work on one thread of its own, so that work needs no locks.

    Attributes:
        snapshot: The latest state of the fleet. It is replaced whenever that changes.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._thread = ThreadPoolExecutor(1, "source")

    @abstractmethod
    async def run(self) -> None:
        """Keep `snapshot` up to date until cancelled. An exception here ends the console."""

    async def loaded(self, readings: bool = False) -> Snapshot:
        """The snapshot, once it has the whole fleet and, if asked for, `readings` has all too."""
        return self.snapshot

    @abstractmethod
    async def readings(self, monitor: str) -> list[bytes]:
        """The readings of the monitor of this name, each as JSON, oldest first."""

    @abstractmethod
    async def act(self, *actions: Action) -> None:
        """Record `actions`, and return once they are stored durably."""

    def close(self) -> None:
        """Wait for the work that has started, and drop the rest."""
        self._thread.shutdown(cancel_futures=True)

    async def _on_thread(self, work: Callable[[*_Args], _T], *arguments: *_Args) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)


class DemoMark(BaseModel):
    """The record that marks a state folder, or a prefix's status topic, as holding the demo.

    Args:
        today: The simulated data ends just before this date, in every later run too.
        planted: A sentence for each change that was planted in the data.
    """

    FILE: ClassVar[str] = "simulated.json"
    KEY: ClassVar[bytes] = b"simulated"

    format: Literal[1] = 1
    today: Date
    planted: list[str]

    @classmethod
    def parse(cls, raw: bytes | None, place: object) -> Self:
        """Read a mark from the JSON `raw`, or raise an `InputError` that names `place`."""
        try:
            return cls.model_validate_json(raw or b"")
        except ValidationError:
            raise InputError(f"{place}: this release cannot read the demo's mark there") from None

    @classmethod
    def in_folder(cls, state: Path) -> Self | None:
        """The mark in the folder `state`, or None if it has none."""
        path = state / cls.FILE
        return cls.parse(path.read_bytes(), path) if path.is_file() else None
