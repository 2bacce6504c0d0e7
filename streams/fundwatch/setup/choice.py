"""Choosing monitors from the data alone: every method that it supports, at default settings."""

from collections.abc import Sequence

import numpy as np

from fundwatch.config import Config
from fundwatch.engine.alignment import feeds
from fundwatch.errors import InputError
from fundwatch.files.dataset import listed
from fundwatch.files.profiles import Profile, profiles
from fundwatch.monitors import monitor_class
from fundwatch.periods import PERIOD_NAME, Days, Frequency
from fundwatch.series import Series
from fundwatch.setup.document import MonitorTable, Setup
from fundwatch.setup.verification import hint

# Each fund costs a fit or a simulation. These keep a method to about half a minute of one core.
MOST_FUNDS: dict[str, dict[Frequency, int]] = {
    "exposure": {"daily": 2_000, "weekly": 5_000, "monthly": 10_000},
    "divergence": {"daily": 100, "weekly": 400, "monthly": 1_500},
}
MOST_ASSETS = {"weights": 50, "covariance": 100}
_STILL_REPORTING_DAYS = 45
_LEAST_SCORED = 20
"""Periods after its warm-up that make a basket worth watching."""


def automatic(series: Sequence[Series], benchmark: str) -> Setup:
    """Monitors for every other series against `benchmark`. Raises `InputError` if there is none."""
    funds = profiles(series)
    if benchmark not in funds:
        raise InputError(f"no file has a series called {benchmark!r}.{hint(benchmark, funds)}")
    choice = _Choice(funds.pop(benchmark), list(funds.values()))
    if not funds:
        raise InputError(f"there is no series to monitor besides the benchmark {benchmark!r}")
    choice.cusum()
    choice.exposure()
    choice.divergence()
    choice.basket("weights", ("daily", "weekly", "monthly"))
    choice.basket("covariance", ("daily",))  # Its window and horizon are tuned for days.
    if not choice.setup.tables:
        raise InputError("\n".join(["no method fits the data", *choice.setup.remarks]))
    return choice.setup


def _warm_up(kind: str, frequency: Frequency) -> int:
    """The periods that a kind takes, at its defaults, before its first reading."""
    series = {"assets": "*"} if kind in MOST_ASSETS else {"portfolio": "*"}
    series |= {"benchmark": "any"} if kind in ("cusum", "exposure") else {}
    table = {"id": kind, "kind": kind, "frequency": frequency, **series}
    settings = Config.from_dict({"monitor": [table]}).monitors[0]
    return monitor_class(kind).warm_up(settings) or 0


def _common(one: Days, other: Days) -> Days:
    return one if np.array_equal(one, other) else np.intersect1d(one, other, assume_unique=True)


def _names(funds: Sequence[Profile]) -> str:
    return listed([fund.name for fund in funds], 3)


class _Choice:
    def __init__(self, benchmark: Profile, funds: list[Profile]) -> None:
        self.setup = Setup()
        self.benchmark, self.funds = benchmark, funds
        self.risky = [fund for fund in funds if not fund.is_cash_like]
        self.pairs: dict[Frequency, list[Profile]] = {}
        """The funds by the finest frequency that they and the benchmark can both feed."""
        unpaired: dict[str, list[Profile]] = {}
        for fund in funds:
            own = [one.frequency for one in (fund, benchmark) if one.frequency]
            fitting = [f for f in own if all(feeds(source, f) for source in own)]
            if fitting:
                self.pairs.setdefault(fitting[0], []).append(fund)
            elif own:
                unpaired.setdefault("weeks do not add up to months", []).append(fund)
            else:
                reason = "the dates are too few to show a frequency (pass --frequency)"
                unpaired.setdefault(reason, []).append(fund)
        for reason, group in unpaired.items():
            self._skip("cusum and exposure", group, reason)

    def _skip(self, kind: str, funds: Sequence[Profile], reason: str) -> None:
        whom = "" if len(funds) in (0, len(self.funds)) else f" for {_names(funds)}"
        self.setup.remarks.append(f"Skipped {kind}{whom}: {reason}.")

    def _add(
        self, kind: str, groups: dict[Frequency, list[Profile]], key: str = "portfolio"
    ) -> None:
        against = self.benchmark.name if kind in ("cusum", "exposure") else None
        for frequency, funds in groups.items():
            table: MonitorTable = {
                "id": kind if len(groups) == 1 else f"{kind}-{frequency}",
                "kind": kind,
                "frequency": frequency,
                # A star in a name would be a pattern that picks far more than itself.
                key: list(dict.fromkeys(fund.name.replace("*", "?") for fund in funds)),
            }
            remark = f"Running {kind}, {frequency}, on {_names(funds)}"
            if against:
                table["benchmark"] = against
                remark += f" against {against!r}"
                if len(funds) == len(self.funds):
                    table[key] = "*"
            self.setup.tables.append(table)
            self.setup.remarks.append(f"{remark}.")

    def _with_history(
        self, kind: str, frequency: Frequency, funds: list[Profile], paired: bool
    ) -> tuple[list[Profile], list[Profile], str]:
        """The funds that have enough periods for a reading, the others, and what those lack."""
        needed = _warm_up(kind, frequency) + 1
        shared = self.benchmark.periods(frequency) if paired else None
        counts: dict[tuple[int, bool], int] = {}
        enough, short, most = [], [], 0
        for fund in funds:
            key = id(fund.days), fund.is_price  # Complete columns share their days.
            if key not in counts:
                periods = fund.periods(frequency)
                counts[key] = len(periods if shared is None else _common(periods, shared))
            if counts[key] >= needed:
                enough.append(fund)
            else:
                short.append(fund)
                most = max(most, counts[key])
        lack = (
            f"it needs {needed} {PERIOD_NAME[frequency]}s{' shared with the benchmark' * paired}, "
            f"and there are {'at most ' * (len(short) > 1)}{most}"
        )
        return enough, short, lack

    def cusum(self) -> None:
        self._add("cusum", self.pairs)
        for frequency, funds in self.pairs.items():
            _, short, lack = self._with_history("cusum", frequency, funds, paired=True)
            if short:
                self.setup.remarks.append(f"No cusum reading yet for {_names(short)}: {lack}.")
        if cash := [fund for fund in self.funds if fund.is_cash_like]:
            self._skip("all but cusum", cash, "like cash, it has hardly any risk to measure")

    def exposure(self) -> None:
        if self.benchmark.is_cash_like:
            self._skip("exposure", [], "the benchmark is like cash, so there is no beta to it")
        else:
            self._one_by_one("exposure", self.pairs, paired=True)

    def divergence(self) -> None:
        groups: dict[Frequency, list[Profile]] = {}
        for fund in self.risky:
            if fund.frequency:
                groups.setdefault(fund.frequency, []).append(fund)
        self._one_by_one("divergence", groups, paired=False)

    def _one_by_one(self, kind: str, groups: dict[Frequency, list[Profile]], paired: bool) -> None:
        chosen: dict[Frequency, list[Profile]] = {}
        for frequency, funds in groups.items():
            risky = [fund for fund in funds if not fund.is_cash_like]
            enough, short, lack = self._with_history(kind, frequency, risky, paired)
            if short:
                self._skip(kind, short, lack)
            most = MOST_FUNDS[kind][frequency]
            if len(enough) > most:
                reason = (
                    f"over {most:,} {frequency} funds would make a first run slow; "
                    "add it to a config for those that you want"
                )
                self._skip(kind, enough, reason)
            elif enough:
                chosen[frequency] = enough
        self._add(kind, chosen)

    def basket(self, kind: str, frequencies: Sequence[Frequency]) -> None:
        """One portfolio of the funds that share a frequency and enough periods."""
        groups = {
            f: [p for p in self.risky if p.frequency == f and len(p.days)] for f in frequencies
        }
        frequency, funds = max(groups.items(), key=lambda group: len(group[1]))
        if len(funds) < 2:
            like = f"{frequency} series" if len(groups) == 1 else "series of one frequency"
            self._skip(kind, [], f"it needs two or more {like} besides the benchmark")
            return
        if len(funds) > MOST_ASSETS[kind]:
            reason = (
                f"{len(funds):,} series are too many to take for one portfolio; "
                f"name up to {MOST_ASSETS[kind]} assets in a config"
            )
            self._skip(kind, [], reason)
            return
        needed = _warm_up(kind, frequency) + _LEAST_SCORED
        members = _sharing(funds, frequency, needed)
        if len(members) < 2:
            most = sorted(len(fund.periods(frequency)) for fund in funds)[-2]
            periods = f"{needed} {PERIOD_NAME[frequency]}s"
            lack = f", and there are at most {most}" if most < needed else ""
            self._skip(kind, [], f"it needs two current series with {periods} in common{lack}")
            return
        self._add(kind, {frequency: [fund for fund in funds if fund.name in members]}, "assets")
        if others := [fund for fund in self.risky if fund.name not in members]:
            self._skip(kind, others, f"too few {PERIOD_NAME[frequency]}s in common with the others")


def _sharing(funds: list[Profile], frequency: Frequency, needed: int) -> set[str]:
    """Those that still report and, taken longest first, leave enough periods in common."""
    end = sorted(fund.days[-1] for fund in funds)[len(funds) // 2]
    current = [fund for fund in funds if fund.days[-1] >= end - _STILL_REPORTING_DAYS]
    first, *others = sorted(current, key=lambda fund: -len(fund.days))
    members, days = {first.name}, first.periods(frequency)
    for fund in others:
        common = _common(days, fund.periods(frequency))
        # One newcomer must not cost the others most of their history.
        if len(common) >= needed and (len(members) < 2 or 2 * len(common) >= len(days)):
            members.add(fund.name)
            days = common
    return members
