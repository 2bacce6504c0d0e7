"""Each kind's evidence. The module `charts.x` is the `Presentation` of kind `x`."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, Protocol, cast

from fundwatch.console.charts.base import Chart, Record


class Presentation(Protocol):
    QUESTION: str
    """What the kind asks, as a committee would put it."""

    def summary(self, latest: Mapping[str, Any]) -> str:
        """A few words for a row of the fleet, from the scalar fields of the latest reading."""

    def charts(self, record: Record[Any]) -> list[Chart]:
        """The one that explains an alarm comes first. There is at least one reading."""


def presentation(kind: str) -> Presentation:
    return cast(Presentation, import_module(f"{__name__}.{kind}"))


def charts_of(record: Record[Any]) -> list[Chart]:
    return presentation(record.settings.kind).charts(record) if record.readings else []
