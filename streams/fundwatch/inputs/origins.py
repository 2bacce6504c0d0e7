"""Where a series came from, for telling it from another that has the same heading."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import NamedTuple

_DATED = re.compile(r"\d{1,4}([-_./]\d{1,4}){1,2}|\d{4,}|\(\d+\)")
_CORRECTION = re.compile(r"correct|korrekt|corri[gj]|restat|revis|amend|updat|fix(?!ed.?inc)|v\d")


class Origin(NamedTuple):
    """It is stored with a series' `Convention`, so its fields keep their order."""

    heading: str
    """The series' name as its table gives it."""
    is_generic: str
    """Not empty if that name only says what the numbers are, or is the file's."""
    file: str
    stem: str
    """The file's name without its suffixes, or the sheet's."""
    title: str
    """The name in a row such as `Fund: Alder`."""
    captions: str
    """The other titles, a line for each."""

    @property
    def is_correction(self) -> bool:
        """Whether the file's name says that it follows another."""
        return bool(_CORRECTION.search(self.stem.lower()))

    @property
    def folder(self) -> str:
        return PurePath(self.file).parent.name

    def closeness(self, other: "Origin") -> int:
        """How much their titles and files' names speak for one series. 0 is not at all."""
        if self.title and other.title:
            return 8 * (undated(self.title) == undated(other.title))
        one, two = undated(self.stem), undated(other.stem)
        score = 3 if self.file == other.file else 2 if one == two else 0
        score = score or int(bool(one and two) and (one in two or two in one))
        score += bool(score) and undated(self.folder) == undated(other.folder)
        return score + 3 * bool(self.captions and undated(self.captions) == undated(other.captions))

    def closest(self, others: Mapping[str, "Origin"]) -> str | None:
        """The key of the one among the others that is closest, if one stands out."""
        scores = sorted(
            ((self.closeness(other), key) for key, other in others.items()), reverse=True
        )
        best, runner_up = ([score for score, _ in scores] + [0, 0])[:2]
        return scores[0][1] if best > runner_up else None


def undated(text: str) -> str:
    """A name in lower case, without its dates and marks: `Alder_2024-05-31` is `alder`."""
    return re.sub(r"[\W_]", "", _DATED.sub("", text).casefold()) or text
