"""The studies' shared options, and flags as config keys."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import orjson
import typer

from fundwatch.model.errors import InputError
from fundwatch.model.periods import Frequency

if TYPE_CHECKING:
    from fundwatch.methods.settings import Table

_T = TypeVar("_T", bound="Table")

Assets = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A name or pattern; repeat for more. Default: all."),
]
StudyFrequency = Annotated[
    Frequency | None, typer.Option(help="Of the study. Default: the coarsest of the series.")
]
Seed = Annotated[int, typer.Option(min=0, help="Of the random numbers.")]


def settings_of(model: type[_T], flags: Mapping[str, Any], command: str) -> _T:
    """Check, as a config would, the flags that were given and are keys of `model`."""
    from fundwatch.config.validation import validated

    # A study need not name a monitor or its series.
    table: dict[str, Any] = dict.fromkeys(("id", "kind", "portfolio", "benchmark"), "study")
    table |= {key: value for key, value in flags.items() if value is not None}
    return validated(
        model, {key: table[key] for key in model.model_fields if key in table}, command
    )


def parsed(key: str, text: str | None) -> Any:
    """A value spelled as in JSON or in the config."""
    if text is None:
        return None
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f"--{key} must be written as in the config, not {text!r}") from None


@contextmanager
def as_input_error() -> Iterator[None]:
    """A kernel refuses its arguments with `ValueError`, and here those are the user's."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None
