"""The options of reading, and messages that name one: as a flag, or as the library's argument."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias, TypeVar

Units: TypeAlias = Literal["decimal", "percent", "bp"]
Values: TypeAlias = Literal["returns", "prices", "log", "cumulative", "rate"]
FiscalYear: TypeAlias = Literal["end", "start", "calendar"]
ReadingsFormat: TypeAlias = Literal["jsonl", "parquet"]

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Option:
    """An option that a message mentions.

    Attributes:
        name: The library's name for it, such as "units".
        value: The value to give it, or None to mention the option alone.
    """

    name: str
    value: str | bool | None = None

    def as_flag(self) -> str:
        """The command line's spelling: `--units percent`."""
        if self.name == "dayfirst":
            return "--monthfirst" if self.value is False else "--dayfirst"
        flag = f"--{self.name.replace('_', '-')}"
        if self.value is None:
            return flag
        is_one_word = re.fullmatch(r"[\w/.=+-]+", str(self.value))
        return f"{flag} {self.value}" if is_one_word else f'{flag} "{self.value}"'

    def as_argument(self) -> str:
        """The library's spelling: `units="percent"`."""
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={'' if self.value is None else self.value}"

    def __str__(self) -> str:
        return self.as_flag()


class Message(str):
    """A string that remembers the parts that it was made of, so that some can be reworded.

    As a string it spells each `Option` as a flag. An f-string, `+` or `str.join` gives a plain
    string and forgets the parts, so build a longer message with `Message` or `Message.joined`.

    Examples:
        >>> message = Message("too few dates: pass ", Option("frequency", "daily"))
        >>> message
        'too few dates: pass --frequency daily'
        >>> for_library(message)
        'too few dates: pass frequency="daily"'
    """

    parts: list[object]

    def __new__(cls, *parts: object) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = []
        for part in parts:
            message.parts += part.parts if isinstance(part, Message) else [part]
        return message

    @classmethod
    def joined(cls, separator: str, items: Iterable[object]) -> Self:
        """The items with `separator` between them, as `str.join` puts it."""
        return cls(*[part for item in items for part in (separator, item)][1:])


def reworded(text: str, kind: type[_Part], spell: Callable[[_Part], str]) -> Message:
    """A message with some of its parts spelled in another way.

    Args:
        text: A `Message`. A plain string has nothing to reword.
        kind: The type of the parts to reword.
        spell: Gives the new text of such a part.
    """
    parts = Message(text).parts
    return Message(*(spell(part) if isinstance(part, kind) else part for part in parts))


def for_library(text: str) -> str:
    """A notice or an error's message as a plain string, with its options spelled as arguments."""
    return str(reworded(text, Option, Option.as_argument))
