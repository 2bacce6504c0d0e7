"""The interface between the engine and a kind of monitor."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fundwatch import codec
from fundwatch.events import Severity
from fundwatch.monitors.settings import Settings
from fundwatch.periods import Days

Payload: TypeAlias = dict[str, Any]
"""Anything `codec` can store: None, numbers, text, arrays, and lists and dicts of them."""

Column: TypeAlias = NDArray[Any] | list[Any]
"""One field of several readings: an array with a row for each, or a list of JSON values."""

NO_DAYS: Days = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Job:
    """Heavy work: `monitor_class(kind).job_functions[name](payload)`, a pure function.

    Equal payloads share one result, so a payload holds only what the result depends on.
    Payload and result must each pack into `MAX_JOB_BYTES`.
    """

    kind: str
    name: str
    payload: Payload

    @cached_property
    def packed(self) -> bytes:
        return codec.pack((self.kind, self.name, self.payload))

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(self.packed).hexdigest()[:32]


MAX_JOB_BYTES = 900_000


def seed_of(payload: Payload) -> int:
    """The seed for a job's random numbers."""
    return int.from_bytes(hashlib.sha256(codec.pack(payload)).digest()[:8], "little")


class Results(Protocol):
    """Finished jobs by key. A result is shared: read it, never change it.

    Where the job's function raised `ValueError`, the result is `{"error": message}`.
    """

    def get(self, key: str, /) -> Payload | None: ...


@dataclass(frozen=True, slots=True)
class Finding:
    """A cause for an alert. The engine merges those of one rule and day into one alert."""

    rule: str
    day: int
    severity: Severity
    message: str
    statistic: float | None = None
    threshold: float | None = None
    since: int | None = None
    details: Payload | None = None
    """JSON values that the alert carries as `details`."""


def data_quality(day: int, message: str, since: int | None = None) -> Finding:
    return Finding("data_quality", day, "warning", message, since=since)


@dataclass(slots=True)
class Scored:
    """What came of the periods given to `Monitor.advance`."""

    consumed: int
    """How many were taken. Fewer than given only together with `needs`."""
    days: Days = field(default_factory=lambda: NO_DAYS)
    """The dates of the readings, ascending, each that of a consumed period."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """The readings' fields, always in the same order. NaN is written as null."""
    findings: Sequence[Finding] = ()
    """Each dated by a consumed period."""
    needs: Job | None = None
    """The job without whose result the next period cannot be taken."""


S = TypeVar("S", bound=Settings)
T = TypeVar("T")


class Monitor(ABC, Generic[S, T]):
    """One recursion over aligned periods.

    Its output must be the same, bit for bit, however the periods are cut into calls, whenever its
    jobs finish, and across a save and load. So all that it remembers lives in `state`: a flat
    dataclass (without slots) of `codec` values, of bounded size, stored after any call.
    """

    settings_type: ClassVar[type[Settings]]
    state_type: ClassVar[type[Any]]
    job_functions: ClassVar[Mapping[str, Callable[[Payload], Payload]]] = {}

    def __init__(self, settings: S, series: tuple[str, ...], state: T | None = None) -> None:
        self.settings = settings
        self.series = series
        self.state = self.initial_state() if state is None else state

    @abstractmethod
    def initial_state(self) -> T: ...

    @abstractmethod
    def advance(self, days: Days, returns: NDArray[np.float64], results: Results) -> Scored:
        """Take one or more further periods.

        `returns` is C-contiguous, a row for each day and a column for each of `series`, and holds
        finite simple returns above -1. Holes are left out, and the engine reports them.
        Data that cannot be scored is a `data_quality` finding, never an exception.
        """

    @abstractmethod
    def reset(self) -> None:
        """Restart the chart after an investigation, keeping what was estimated."""

    def acknowledge(self) -> None:
        """One of the monitor's own alarms was acknowledged. A latched chart restarts here."""

    @classmethod
    def prepare(cls, settings: S) -> None:
        """Work out early what needs no data. Any thread may call it, and none has to."""

    @classmethod
    def warm_up(cls, settings: S) -> int | None:
        """The periods that pass before the first reading; None where the settings do not say."""
        return None

    @classmethod
    def pressure(cls, reading: Mapping[str, Any]) -> float | None:
        """How near an alarm a reading is, from its scalar fields: 0 is calm, 1 the threshold."""
        statistic, threshold = reading.get("statistic"), reading.get("threshold")
        return statistic / threshold if statistic is not None and threshold else None

    @classmethod
    @abstractmethod
    def false_alarms_per_year(cls, settings: S) -> float | None:
        """How many alerts above `info` one healthy monitor raises; None where that is unknown."""
