"""Writes the parts of the manual that come from the code. `make docs` runs it.

A page gets a kind's table of settings between the lines `<!-- settings: KIND -->` and
`<!-- end -->`. With `every` for the kind, it gets the keys that all kinds have, and with `series`,
`manager` or `source` those of that table.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from fundwatch.config.derived import DerivedSeries
from fundwatch.config.managers.tables import ManagerTable
from fundwatch.config.sources import SourceTable
from fundwatch.config.writing import toml_value
from fundwatch.methods import Settings, Table
from fundwatch.methods.registry import monitor_class

DOCS = Path(__file__).parent
_TABLE = re.compile(r"(<!-- settings: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_OTHER_TABLES: dict[str, type[Table]] = {
    "every": Settings,
    "series": DerivedSeries,
    "manager": ManagerTable,
    "source": SourceTable,
}


def generated() -> dict[Path, str]:
    """Each page as it should be."""
    return {
        page: _TABLE.sub(lambda at: f"{at[1]}{_table(at[2])}{at[3]}", page.read_text("utf-8"))
        for page in sorted(DOCS.rglob("*.md"))
    }


def _table(kind: str) -> str:
    if kind in _OTHER_TABLES:
        fields = _OTHER_TABLES[kind].model_fields
    else:
        common = Settings.model_fields
        own = monitor_class(kind).settings_type.model_fields
        fields = {key: field for key, field in own.items() if key not in common}
    required_first = sorted(fields.items(), key=lambda item: not item[1].is_required())
    rows = [_row(field.alias or key, field) for key, field in required_first]
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *rows, ""])


def _row(key: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else ""
    if not default and field.default not in (None, ()):
        default = f"`{toml_value(field.default)}`"
    meaning = (field.description or "").replace("|", "\\|")
    if choices := ", ".join(f"`{choice}`" for choice in _choices(field.annotation)):
        meaning = f"One of {choices}. {meaning}"
    return f"| `{key}` | {default} | {meaning} |"


def _choices(annotation: object) -> Iterator[object]:
    for branch in (annotation, *get_args(annotation)):
        if get_origin(branch) is Literal:
            yield from get_args(branch)


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
