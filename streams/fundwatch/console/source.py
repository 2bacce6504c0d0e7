"""What the console needs of a transport."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ValidationError

from fundwatch.console.snapshot import Snapshot
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, Date

_T = TypeVar("_T")


class Source(ABC):
    """Does its work on one thread of its own, and replaces `snapshot` whenever that changes."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._thread = ThreadPoolExecutor(1, "source")

    @abstractmethod
    async def run(self) -> None:
        """Keep up until cancelled. A failure here ends the console."""

    @abstractmethod
    async def readings(self, monitor: str) -> list[bytes]:
        """As JSON, by date."""

    @abstractmethod
    async def act(self, action: Action) -> None:
        """Returns once the action is safe."""

    def close(self) -> None:
        """Waits for the work in hand."""
        self._thread.shutdown(cancel_futures=True)

    async def _call(self, work: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)


class DemoMark(BaseModel):
    """What the demo leaves in a state folder or on a status topic, to say that it is simulated."""

    FILE: ClassVar[str] = "simulated.json"
    KEY: ClassVar[bytes] = b"simulated"

    format: Literal[1] = 1
    today: Date
    """The simulated fleet ends just before it, on every later run too."""
    planted: list[str]

    @classmethod
    def parse(cls, raw: bytes | None, place: object) -> Self:
        try:
            return cls.model_validate_json(raw or b"")
        except ValidationError:
            raise InputError(f"{place}: this release cannot read the demo's mark there") from None

    @classmethod
    def in_folder(cls, state: Path) -> Self | None:
        path = state / cls.FILE
        return cls.parse(path.read_bytes(), path) if path.is_file() else None
