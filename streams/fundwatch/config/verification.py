"""Whether the data can feed every monitor of a config."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice

from fundwatch.config.document import Config
from fundwatch.methods.settings import Settings
from fundwatch.model.errors import InputError
from fundwatch.model.patterns import is_pattern, matching
from fundwatch.model.periods import Frequency, can_feed
from fundwatch.model.wording import hint, quoted_list, suggestion

_MOST_PROBLEMS = 20


def verify(
    config: Config,
    sent: Iterable[tuple[str, Frequency | None]],
    *,
    more_to_come: bool = False,
    withdrawn: Collection[str] = (),
) -> list[str]:
    """Check that every monitor has its series, at a frequency that can feed it.

    Args:
        config: The monitors.
        sent: Each series that there is, with each frequency at which it has values.
        more_to_come: Let a series be absent, unless it may be here under another name.
        withdrawn: The series that have no values left. These may be absent in any case.

    Returns:
        Remarks on the series that are still awaited or were withdrawn, if there are any.

    Raises:
        InputError: With a line for each problem.
    """
    catalog: dict[str, set[Frequency | None]] = {}
    for name, frequency in sent:
        catalog.setdefault(name, set()).add(frequency)
    gone = [
        entry
        for entry in (_names_in(config.versions()) if withdrawn else ())
        if any(matching(entry, withdrawn)) and not any(matching(entry, catalog))
    ]
    awaited = _awaited(config, catalog, gone) if more_to_come else []
    problems = dict.fromkeys(
        f"monitor {settings.id!r}: {problem}"
        for settings in config.versions()
        for problem in islice(_problems(settings, catalog, {*awaited, *gone}), _MOST_PROBLEMS + 1)
    )
    if lines := list(islice(problems, _MOST_PROBLEMS + 1)):
        lines[_MOST_PROBLEMS:] = ["and more"] * (len(lines) > _MOST_PROBLEMS)
        raise InputError("\n".join(lines))
    remarks = [f"Waiting for {quoted_list(awaited)}, which no file has had yet."] if awaited else []
    return remarks + ([f"All values of {quoted_list(gone)} were withdrawn."] if gone else [])


def _awaited(config: Config, catalog: Collection[str], gone: Collection[str]) -> list[str]:
    """The names and patterns that have no series yet, and are unlikely to be misspelt.

    A name is suspect if a series here is named much like it. One that is needed for the whole
    history is suspect too if some series here is used by no monitor. But a monitor that has a
    `start` may well be set up before its data comes.
    """
    versions = config.versions()
    entries = _names_in(versions)
    patterns = list(filter(is_pattern, entries))
    references = {name for settings in versions for name in settings.references()}
    funds = [name for name in catalog if name not in references]
    absent = [name for name in entries if not is_pattern(name) and name not in catalog]
    absent += [pattern for pattern in patterns if not any(matching(pattern, funds))]
    absent = [entry for entry in absent if entry not in gone]

    unnamed = [name for name in catalog if name not in entries]
    has_unused = bool(set(unnamed).difference(*(matching(p, unnamed) for p in patterns)))
    for_all_history = _names_in(table for table in config.monitors if table.start is None)
    without_start = _names_in(settings for settings in versions if settings.start is None)
    doubtful = [name for name in absent if name in without_start]
    if (has_unused and not for_all_history.keys().isdisjoint(doubtful)) or any(
        suggestion(name, unnamed) for name in doubtful[:_MOST_PROBLEMS] if not is_pattern(name)
    ):
        return [name for name in absent if name not in without_start]
    return absent


def _names_in(tables: Iterable[Settings]) -> dict[str, None]:
    return dict.fromkeys(name for each in tables for name in (*each.entries(), *each.references()))


def _problems(
    settings: Settings, catalog: dict[str, set[Frequency | None]], awaited: Collection[str]
) -> Iterator[str]:
    patterns = [entry for entry in settings.entries() if is_pattern(entry)]
    named = [*(e for e in settings.entries() if not is_pattern(e)), *settings.references()]
    for name in dict.fromkeys(named):
        if name not in catalog and name not in awaited:
            yield f"no file has a series called {name!r}.{hint(name, catalog)}"
    picked = settings.picked(catalog) if patterns else []
    idle = [pattern for pattern in patterns if not any(matching(pattern, picked))]
    for pattern in (pattern for pattern in idle if pattern not in awaited):
        if any(matching(pattern, settings.references())):
            yield f"the pattern {pattern!r} picks no series but the monitor's own benchmark."
        elif not any(matching(pattern, catalog)):  # it is no mistake to have excluded them all
            yield f"the pattern {pattern!r} picks no series.{hint(pattern, catalog)}"
    if len(picked) == 1 and not idle and not settings.members(catalog):
        yield f"it needs at least two series, but picks only {picked[0]!r}."
    unfit: dict[str, list[str]] = {}
    for name in dict.fromkeys([*named, *picked]):
        if name in catalog and not any(can_feed(own, settings.frequency) for own in catalog[name]):
            unfit.setdefault(" and ".join(sorted(map(str, catalog[name]))), []).append(name)
    for own, names in unfit.items():
        remedy = f'set frequency = "{own}", or give' if " " not in own else "give"
        verb = "has" if len(names) == 1 else "have"
        yield (
            f"{quoted_list(names)} {verb} {own} values, which cannot "
            f"feed a {settings.frequency} monitor: {remedy} it "
            f"{' or '.join(dict.fromkeys([settings.frequency, 'daily']))} values."
        )
