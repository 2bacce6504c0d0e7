"""The installed methods. Each is an entry point, whose name is the kind that configs use."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, TypeVar, cast

from fundwatch.methods.description import Method
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.wording import suggestion

if TYPE_CHECKING:
    from fundwatch.methods.monitor import Monitor
    from fundwatch.methods.plot import Chart, Record
    from fundwatch.methods.scenario import Scenario

GROUP = "fundwatch.methods"

_T = TypeVar("_T")


class PluginError(FundwatchError):
    """An installed package offers a method that cannot be used."""


class Installed:
    """A method as a package registered it. A part that fails to load raises `PluginError`."""

    def __init__(self, entry: EntryPoint) -> None:
        self._entry = entry
        self.kind = entry.name

    @property
    def package(self) -> str:
        return self._entry.dist.name if self._entry.dist else self._entry.module

    @cached_property
    def description(self) -> Method:
        with self._loading():
            found = self._entry.load()
            if not isinstance(found, Method):
                raise TypeError(f"{self._entry.value} is not a fundwatch.methods.Method")
        return found

    @cached_property
    def monitor(self) -> type[Monitor[Any, Any]]:
        return self.load(self.description.monitor)

    def charts(self, record: Record[Any]) -> list[Chart]:
        return self.load(self.description.charts)(record) if record.readings else []

    def scenario(self) -> Scenario:
        return self.load(self.description.scenario)()

    def load(self, part: _T | str) -> _T:
        """A part of the description, imported if it is given as a path."""
        if not isinstance(part, str):
            return part
        with self._loading():
            path = self._entry.module + part if part.startswith(".") else part
            return cast(_T, pkgutil.resolve_name(path))

    @contextmanager
    def _loading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise PluginError(
                f"the package {self.package} offers the method {self.kind!r}, which fails to load "
                f"({type(error).__name__}: {error}). Upgrade or uninstall {self.package}."
            ) from error


@cache
def _installed() -> dict[str, Installed]:
    found: dict[str, Installed] = {}
    for method in map(Installed, sorted(entry_points(group=GROUP), key=lambda entry: entry.name)):
        if (other := found.setdefault(method.kind, method)) is not method:
            first, second = sorted((method.package, other.package), key="fundwatch".__eq__)
            raise PluginError(
                f"the packages {first} and {second} both offer a method called {method.kind!r}, so "
                f"a config could mean either. Uninstall {first}, or give its method another name."
            )
    return found


def kinds() -> tuple[str, ...]:
    """The names of the installed methods, in alphabetical order. It imports none of them."""
    return tuple(_installed())


def installed(kind: object) -> Installed:
    """The method of this kind. Raises `InputError` if there is none."""
    known = _installed()
    if isinstance(kind, str) and kind in known:
        return known[kind]
    advice = ""
    if isinstance(kind, str):
        advice = suggestion(kind, known) + f" If {kind!r} comes from a package, install that."
    raise InputError(f"kind must be one of {', '.join(known)}.{advice}")


@cache
def monitor_class(kind: str) -> type[Monitor[Any, Any]]:
    return installed(kind).monitor


def usable(warn: Callable[[str], None] = lambda problem: None) -> list[Installed]:
    """The methods whose descriptions load, by position. `warn` is told of each that does not."""
    positions = {}
    for method in _installed().values():
        try:
            positions[method] = method.description.position
        except PluginError as error:
            warn(str(error))
    return sorted(positions, key=positions.__getitem__)
