"""The settings that kinds share, and how a `[[monitor]]` table picks its series."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fundwatch.events import MAX_NAME_LENGTH, Name
from fundwatch.periods import PERIODS_PER_YEAR, Frequency


class Table(BaseModel):
    """A table of the config: fixed once read, with no unknown key and no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} say the same thing: keep one")


def is_pattern(name: str) -> bool:
    """Only `*` and `?` are special: brackets are common in the names of share classes."""
    return "*" in name or "?" in name


@lru_cache(maxsize=4096)
def _picker(entries: tuple[str, ...]) -> tuple[frozenset[str], re.Pattern[str] | None]:
    def translate(pattern: str) -> str:
        # Atomic groups keep matching linear however many stars there are.
        first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
        if not rest:
            return first
        return first + "".join(f"(?>.*?{part})" for part in rest[:-1]) + ".*" + rest[-1]

    patterns = "|".join(translate(entry) for entry in entries if is_pattern(entry))
    names = frozenset(entry for entry in entries if not is_pattern(entry))
    return names, re.compile(patterns, re.DOTALL) if patterns else None


class Settings(Table):
    """What every kind has. One table makes one monitor, or one for each fund that it picks."""

    id: Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH, pattern=r"^[^/\x00-\x1f]+$")]
    kind: str
    frequency: Frequency
    open_days: int = Field(90, ge=0, le=36_500)

    @property
    def periods_per_year(self) -> int:
        return PERIODS_PER_YEAR[self.frequency]

    @abstractmethod
    def entries(self) -> tuple[str, ...]:
        """The names and patterns of the series that are watched."""

    def references(self) -> tuple[str, ...]:
        """The series that each watched one is compared with, such as its benchmark."""
        return ()

    @abstractmethod
    def members(self, catalog: Collection[str]) -> dict[str, tuple[str, ...]]:
        """Each monitor's name and its series in column order, given the series seen so far."""

    @abstractmethod
    def monitor_of(self, series: str) -> str:
        """The name of the monitor that watches a picked series."""

    def picked(self, catalog: Iterable[str]) -> list[str]:
        """The series of `catalog` that the entries pick. A pattern never picks a reference."""
        names, pattern = _picker(self.entries())
        references = self.references()
        return [
            series
            for series in catalog
            if series in names
            or (pattern is not None and series not in references and pattern.fullmatch(series))
        ]

    def _watched(self, catalog: Collection[str]) -> list[str]:
        named = [entry for entry in self.entries() if not is_pattern(entry)]
        return list(dict.fromkeys([*named, *sorted(self.picked(catalog))]))


class FundSettings(Settings):
    """A kind that watches funds one by one. Its columns are the fund, then the references."""

    portfolio: Name | Annotated[tuple[Name, ...], Field(min_length=1)]

    def entries(self) -> tuple[str, ...]:
        return (self.portfolio,) if isinstance(self.portfolio, str) else self.portfolio

    def members(self, catalog: Collection[str]) -> dict[str, tuple[str, ...]]:
        references = self.references()
        return {self.monitor_of(fund): (fund, *references) for fund in self._watched(catalog)}

    def monitor_of(self, series: str) -> str:
        plain = isinstance(self.portfolio, str) and not is_pattern(self.portfolio)
        return self.id if plain else f"{self.id}/{series}"


def _as_tuple(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


class BasketSettings(Settings):
    """A kind that watches several series together: those named, then those matched, sorted.

    With a pattern the number of assets is known only from the data, so the monitor checks it too.
    """

    assets: Annotated[tuple[Name, ...], BeforeValidator(_as_tuple), Field(min_length=1)]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for position, asset in enumerate(self.assets):
            if asset in self.assets[:position]:
                raise ValueError(f"assets lists {asset!r} twice")
        if self.asset_count == 1:
            raise ValueError("assets needs at least two series")
        return self

    @property
    def asset_count(self) -> int | None:
        """None where a pattern leaves it open."""
        return None if any(map(is_pattern, self.assets)) else len(self.assets)

    def entries(self) -> tuple[str, ...]:
        return self.assets

    def members(self, catalog: Collection[str]) -> dict[str, tuple[str, ...]]:
        assets = tuple(self._watched(catalog))
        return {self.id: assets} if len(assets) > 1 else {}

    def monitor_of(self, series: str) -> str:
        return self.id


class ChartLimit(Table):
    """The three ways to say how often a control chart may raise a false alarm."""

    threshold: float | None = Field(None, gt=0)
    arl: float | None = Field(None, gt=1)
    false_alarm_years: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        self._at_most_one(*ChartLimit.model_fields)
        return self

    def target_arl(self, periods_per_year: int, default: float) -> float:
        """The periods between false alarms to calibrate for, where no threshold is given."""
        if self.false_alarm_years is not None:
            return self.false_alarm_years * periods_per_year
        return default if self.arl is None else self.arl
