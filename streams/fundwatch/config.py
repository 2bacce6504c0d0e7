"""The config file: `[[monitor]]` tables, checked against each kind's settings."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

import orjson
from pydantic import BaseModel, ValidationError

from fundwatch.errors import InputError, suggestion
from fundwatch.monitors import KINDS, monitor_class
from fundwatch.monitors.settings import Settings

MAX_CONFIG_BYTES = 8 << 20

_M = TypeVar("_M", bound=BaseModel)


@dataclass(frozen=True)
class Config:
    monitors: tuple[Settings, ...] = ()

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_CONFIG_BYTES + 1)
            if len(raw) > MAX_CONFIG_BYTES:
                raise InputError(f"a config may have at most {MAX_CONFIG_BYTES >> 20} MiB")
            utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
            return cls.from_dict(tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig")))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{path}: save the config as UTF-8") from None
        except RecursionError:
            raise InputError(f"{path}: values are nested too deeply") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        except InputError as error:
            lines = (f"{path}: {line}" for line in str(error).splitlines())
            raise InputError("\n".join(lines)) from None

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """From what TOML gives: `{"monitor": [{"id": ..., "kind": ...}, ...]}`."""
        for key in document:
            if key != "monitor":
                raise InputError(f"unknown key {key!r}.{suggestion(key, ['monitor'])}")
        tables = document.get("monitor")
        if not isinstance(tables, list) or not all(isinstance(t, Mapping) for t in tables):
            raise InputError("the config needs [[monitor]] tables, with double brackets")
        monitors: dict[str, Settings] = {}
        for number, table in enumerate(tables, 1):
            settings = _settings(table, f"monitor {table.get('id', number)!r}")
            if monitors.setdefault(settings.id, settings) is not settings:
                raise InputError(f"two monitors have the id {settings.id!r}")
        return cls(tuple(monitors.values()))

    @classmethod
    def from_json(cls, raw: bytes) -> Self:
        return cls.from_dict(orjson.loads(raw))

    @cached_property
    def json(self) -> bytes:
        """The same bytes for configs that differ only in comments, layout and order."""
        tables = [
            settings.model_dump(mode="json", exclude_unset=True, by_alias=True)
            for settings in sorted(self.monitors, key=lambda settings: settings.id)
        ]
        return orjson.dumps({"monitor": tables}, option=orjson.OPT_SORT_KEYS)

    @cached_property
    def _by_id(self) -> dict[str, Settings]:
        return {settings.id: settings for settings in self.monitors}

    def settings_of(self, monitor: str) -> Settings | None:
        """The table behind a monitor's name, `id` or `id/series`."""
        return self._by_id.get(monitor.partition("/")[0])

    def members(self, catalog: Collection[str]) -> Iterator[tuple[str, Settings, tuple[str, ...]]]:
        """Each monitor's name, settings and series, given the series seen so far."""
        for settings in self.monitors:
            for name, series in settings.members(catalog).items():
                yield name, settings, series


def _settings(table: Mapping[str, Any], place: str) -> Settings:
    kind = table.get("kind")
    if kind not in KINDS:
        hint = suggestion(kind, KINDS) if isinstance(kind, str) else ""
        raise InputError(f"{place}: kind must be one of {', '.join(KINDS)}.{hint}")
    return validated(monitor_class(kind).settings_type, table, place)


def validated(model: type[_M], table: Mapping[str, Any], place: str) -> _M:
    """Build settings, or raise `InputError` with a line for each problem, starting with `place`."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        keys = set(_keys(model))
        lines: dict[str, str] = {}
        for problem in error.errors():
            unknown = problem["type"] == "extra_forbidden"
            # pydantic's path also names the branches of unions, which mean nothing to users.
            path = [str(part) for part in problem["loc"] if part in keys]
            key = ".".join([*path, str(problem["loc"][-1])] if unknown else path)
            if unknown:
                text = f"unknown key {key!r}.{suggestion(str(problem['loc'][-1]), keys)}"
            elif problem["type"] == "missing":
                text = f"{key} is required"
            elif problem["input"] == []:
                text = f"{key}: the list is empty"
            elif problem["type"] == "string_type" and type(problem["input"]) is int:
                text = f'{key}: write it in quotes, as "{problem["input"]}"'
            else:
                reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
                text = f"{key}: {reason}" if key else reason
            lines.setdefault(key, f"{place}: {text}")
        raise InputError("\n".join(lines.values())) from None


def _keys(annotation: Any) -> Iterator[str]:
    """The keys of a model and of the models inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)
