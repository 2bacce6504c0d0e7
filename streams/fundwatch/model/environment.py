"""Checks on the settings of a deployment, which come from `FUNDWATCH_*` variables or flags."""

import os
import re
from pathlib import Path

from fundwatch.model.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")


def secret(variable: str) -> str | None:
    """The value of a variable, or the content of the file that `VARIABLE_FILE` names.

    Returns:
        None if neither is set.

    Raises:
        InputError: If both are set, or the file is unreadable or empty.
    """
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if not path:
        return value or None
    if value:
        raise InputError(f"{variable} and {variable}_FILE are both set: keep one")
    try:
        value = Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{variable}_FILE: {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{variable}_FILE: {path} is not UTF-8 text") from None
    if not value:
        raise InputError(f"{variable}_FILE: {path} is empty")
    return value


def whole_number(variable: str, default: int, most: int) -> int:
    """The value of a variable, from 1 to `most`, or `default` if it is not set."""
    text = os.environ.get(variable)
    if not text:
        return default
    if not (text.isdecimal() and len(text) < 20 and 1 <= int(text) <= most):
        raise InputError(f"{variable} must be a whole number from 1 to {most:,}, not {text!r}")
    return int(text)


def checked_name(name: str, option: str) -> str:
    """Return `name` if it can be part of a topic's or a group's name, or else blame `option`."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{option} must start with a letter or digit and have at most 100 letters, digits,"
            f" dots, dashes and underscores, not {name!r}"
        )
    return name
