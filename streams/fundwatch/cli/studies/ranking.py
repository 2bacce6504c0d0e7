"""What `rank` does: line the funds up on one calendar, run the study, and print it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from fundwatch.cli import reading
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import cell
from fundwatch.cli.terminal import print_json, print_table, progress, say
from fundwatch.engine.alignment import aligned_returns
from fundwatch.inputs import Dataset
from fundwatch.methods.exposure.gaps import missed_periods, places
from fundwatch.methods.exposure.settings import ExposureSettings
from fundwatch.model.errors import InputError
from fundwatch.model.periods import NO_DAYS, PERIOD_NAME, Frequency, can_feed, iso
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.exposure.internal import ranking, rules

_T = TypeVar("_T")

_PREDICTOR = {"filter": "filter", "ols": "OLS"}
_REALISED = {"beta_one": "1", "filter_beta": "filter", "ols_beta": "OLS"}


@dataclass(frozen=True)
class Universe:
    settings: ExposureSettings
    last_days: dict[str, int]
    """Of each fund that shares a period with the benchmark."""
    excess: Floats
    """For each of those: its own and the market's excess log returns, NaN where missing."""
    skipped: dict[str, str]
    """Funds, with the reason."""

    @classmethod
    def of(
        cls,
        dataset: Dataset,
        entries: Sequence[str],
        benchmark: str,
        risk_free: str | None,
        frequency: Frequency | None,
        keys: Mapping[str, Any],
    ) -> Self:
        references = [_only(dataset, name) for name in (benchmark, risk_free) if name is not None]
        funds = [name for name in reading.pick(dataset, entries) if name not in references]
        if not funds:
            raise InputError(f"there is no fund to rank besides {' and '.join(references)}")
        parts = defaultdict(list)
        for series in dataset.series:
            parts[series.name].append(series)
        frequency = frequency or reading.coarsest(
            one for name in funds + references for one in parts[name]
        )
        shared = [one for name in references for one in parts[name]]
        # This also says why, where the benchmark cannot give such returns.
        frequency = reading.aligned(
            replace(dataset, series=shared), references, frequency
        ).frequency
        table = dict(zip(("benchmark", "risk_free"), references, strict=False))
        settings = flags.settings_of(
            ExposureSettings, {**table, **keys, "frequency": frequency}, "rank"
        )

        aligned, skipped = {}, {}
        for fund in funds:
            days, returns = aligned_returns(parts[fund] + shared, [fund, *references], frequency)
            if len(days):
                aligned[fund] = days, rules.excess_returns(returns)
            elif any(can_feed(one.frequency, frequency) for one in parts[fund]):
                skipped[fund] = f"it has no period in common with {references[0]}"
            else:
                skipped[fund] = f"it is {parts[fund][0].frequency}, and the study {frequency}"
        calendar = np.unique(np.concatenate([NO_DAYS, *(days for days, _ in aligned.values())]))
        columns = places(missed_periods(calendar, frequency))
        excess = np.full((len(aligned), 2, columns[-1] + 1), np.nan)
        for rows, (days, returns) in zip(excess, aligned.values(), strict=True):
            rows[:, columns[np.searchsorted(calendar, days)]] = returns.T
        last_days = {fund: int(days[-1]) for fund, (days, _) in aligned.items()}
        return cls(settings, last_days, excess, skipped)

    def each(
        self, label: str, work: Callable[[Floats, Floats, ranking.Procedure], _T]
    ) -> tuple[dict[str, _T], dict[str, str]]:
        """The funds' results, and the reasons of those that have none."""
        s = self.settings
        procedure = ranking.Procedure(
            s.periods_per_year, s.training_periods, s.refit, s.model, s.fit
        )
        results, failures = {}, {}
        with progress(label) as done:
            for row, fund in enumerate(self.last_days):
                try:
                    results[fund] = work(self.excess[row, 0], self.excess[row, 1], procedure)
                except ValueError as error:
                    failures[fund] = str(error)
                done(row / len(self.last_days))
        return results, failures


def _only(dataset: Dataset, entry: str) -> str:
    names = reading.pick(dataset, [entry])
    if len(names) > 1:
        raise InputError(f"{entry!r} matches {len(names)} series, and must name one")
    return names[0]


def report(universe: Universe, groups: int, json: bool) -> None:
    settings = universe.settings
    standings, failures = universe.each("Fitting", ranking.standing)
    skipped = universe.skipped | failures
    if not standings:
        fund, reason = next(iter(skipped.items()))
        raise InputError(
            f"no fund can be ranked. {fund}: {reason}. See --training, --frequency and --benchmark."
        )
    for fund, reason in skipped.items():
        say(f"Skipped {fund}: {reason}.")
    order = sorted(standings, key=lambda fund: -standings[fund].predicted_alpha)
    funds = [
        {"rank": place, "fund": fund, "date": iso(universe.last_days[fund])}
        | standings[fund]._asdict()
        for place, fund in enumerate(order, 1)
    ]
    outcomes = _study(universe, groups)
    if json:
        keys = {"frequency", "benchmark", "risk_free", "model", "fit", "refit"}
        head = settings.model_dump(include=keys) | {"training": settings.training_periods}
        study = [outcome._asdict() for outcome in outcomes]
        print_json(head | {"funds": funds, "skipped": skipped, "study": study})
        return
    _print_funds(settings, funds)
    if outcomes:
        _print_study(settings, outcomes)


def _study(universe: Universe, groups: int) -> list[ranking.Outcome]:
    forecasts, failures = universe.each("Testing out of sample", ranking.forecast)
    failed = [fund for fund, forecast in forecasts.items() if forecast.problem]
    if failed:
        say(
            f"In the study, a fit failed for {len(failed)} of {len(forecasts)} funds, such as "
            f"{failed[0]}. They use their last parameters or, with none, the OLS fallback."
        )
    outcomes = []
    if len(forecasts) > 1:
        excess = universe.excess[[fund not in failures for fund in universe.last_days]]
        outcomes = ranking.decile_study(
            excess[:, 0],
            excess[:, 1],
            list(forecasts.values()),
            min(groups, len(forecasts)),
            universe.settings.periods_per_year,
        )
    if not any(outcome.periods for outcome in outcomes):
        say("There is no study: it needs two funds with periods in common after their training.")
        return []
    return outcomes


def _percent(value: float, error: float = math.nan) -> str:
    return cell(value, ".1%") if math.isnan(value + error) else f"{value:.1%} ± {error:.1%}"


def _print_funds(settings: ExposureSettings, funds: list[dict[str, Any]]) -> None:
    latest = max(fund["date"] for fund in funds)

    def notes(fund: dict[str, Any]) -> Iterable[str]:
        if fund["date"] < latest:
            yield f"ends {fund['date']}"
        if fund["problem"]:
            yield f"OLS fallback, as the fit failed: {fund['problem']}"

    print_table(
        ("Rank", "Fund", "Alpha", "Beta", "OLS alpha", "OLS beta", "Eligible", "Note"),
        [
            (
                fund["rank"],
                fund["fund"],
                _percent(fund["predicted_alpha"]),
                f"{fund['predicted_beta']:.2f}",
                _percent(fund["ols_alpha"], fund["ols_alpha_error"]),
                f"{fund['ols_beta']:.2f}",
                "yes" if fund["eligible"] else "no",
                "; ".join(notes(fund)),
            )
            for fund in funds
        ],
        title=f"Yearly alpha against {settings.benchmark}, predicted for the "
        f"{PERIOD_NAME[settings.frequency]} after {latest}",
    )


def _print_study(settings: ExposureSettings, outcomes: list[ranking.Outcome]) -> None:
    period = PERIOD_NAME[settings.frequency]

    def way(outcome: ranking.Outcome) -> str:
        return _PREDICTOR[outcome.ranked_by] + (", eligible" if outcome.restricted else "")

    columns = [o for o in outcomes if o.realised == "ols_beta" and o.averaged_over == 1]
    header = [f"By {way(outcome)}" for outcome in columns]
    count = len(columns[0].alphas)
    ends = {0: " (lowest)", count - 1: " (highest)"}
    print_table(
        ("Group", *header),
        [
            (f"{group + 1}{ends.get(group, '')}", *(_percent(o.alphas[group]) for o in columns))
            for group in reversed(range(count))
        ],
        title=f"Out of sample: yearly alpha in the next {period}, with the OLS beta, "
        f"over {columns[0].periods:,} {period}s",
    )
    rows = defaultdict(list)
    for outcome in outcomes:
        spread = _percent(outcome.spread, outcome.spread_error)
        rows[_REALISED[outcome.realised], outcome.averaged_over].append(spread)
    print_table(
        ("Beta", f"{period.capitalize()}s ahead", *header),
        [(*key, *spreads) for key, spreads in rows.items()],
        title="Highest less lowest group, ± one standard error",
    )
