"""Writing a config as TOML, with comments for the person who will edit it."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import tomlkit

from fundwatch.config.document import Config
from fundwatch.methods import Settings, Table
from fundwatch.methods.registry import Installed, installed

_WIDTH = 100


def config_text(heading: Iterable[str], tables: Iterable[Mapping[str, Any]]) -> str:
    """Each table comes under its method's question, and above its main keys, commented out.

    Args:
        heading: Paragraphs for a comment at the top.
        tables: Valid `[[monitor]]` tables.
    """
    lines = [line for paragraph in heading for line in _comment(paragraph)]
    for table in tables:
        method = installed(table["kind"])
        lines += ["", *_comment(method.description.question), "[[monitor]]"]
        lines += _pairs({key: value for key, value in table.items() if key != "change"})
        lines += _offered_keys(method, table)
        for change in table.get("change", ()):
            lines += ["", "[[monitor.change]]", *_pairs(change)]
    return "\n".join([*lines, ""])


def text_of(heading: Iterable[str], config: Config) -> str:
    """A whole config, but for its `[[file]]` tables."""
    lines = [config_text(heading, map(table_of, config.own_monitors))]
    for series in config.own_series:
        lines += ["[[series]]", *_pairs(given_keys(series)), ""]
    if defaults := given_keys(config.managers.defaults):
        lines += ["[managers]", *_pairs(defaults), ""]
    for table in config.managers.tables:
        keys: dict[str, Any] = {"name": table.name, "series": table.series} | given_keys(table)
        changes = keys.pop("change", ())
        lines += ["[[manager]]", *_pairs({k: v for k, v in keys.items() if v is not None}), ""]
        for change in changes:
            lines += ["[[manager.change]]", *_pairs({"from": change["from"]} | change), ""]
    for source in config.sources:
        lines += ["[[source]]", *_pairs(given_keys(source)), ""]
    return "\n".join(lines)


def given_keys(table: Table) -> dict[str, Any]:
    """The keys that a table was given, as TOML has them."""
    return table.model_dump(exclude_unset=True, exclude_none=True, by_alias=True)


def table_of(settings: Settings) -> dict[str, Any]:
    """The `[[monitor]]` table that gave these settings."""
    given = given_keys(settings)
    return {key: given[key] for key in ("id", "kind", "frequency")} | given


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in table.items()]


def toml_value(value: Any) -> str:
    """On one line, unless it is a long list."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(k).as_string()} = {toml_value(v)}" for k, v in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        items = [toml_value(item) for item in value]
        short = f"[{', '.join(items)}]"
        lines = textwrap.indent("".join(f"{item},\n" for item in items), "    ")
        return short if len(short) < 85 else f"[\n{lines}]"
    return str(tomlkit.item(value).as_string())


def _offered_keys(method: Installed, table: Mapping[str, Any]) -> Iterator[str]:
    recommended, model = method.description.recommended, method.monitor.settings_type
    for key in dict.fromkeys([*recommended, *method.description.main_keys]):
        if table.keys().isdisjoint([key, *model.rivals(key)]):
            field = model.model_fields[key]
            value = recommended.get(key, field.examples[0] if field.examples else field.default)
            yield "#"
            yield from _comment(f"{field.description}{' Recommended.' * (key in recommended)}")
            yield f"# {key} = {toml_value(value)}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ") or ["#"]
