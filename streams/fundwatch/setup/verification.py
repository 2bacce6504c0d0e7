"""Whether the data can feed every monitor of a config."""

from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import islice

from fundwatch.config import Config
from fundwatch.engine.alignment import feeds
from fundwatch.errors import InputError, suggestion
from fundwatch.files.dataset import listed
from fundwatch.monitors.settings import Settings, is_pattern
from fundwatch.periods import Frequency

_MOST_PROBLEMS = 20


def verify(
    config: Config, sent: Iterable[tuple[str, Frequency | None]], *, more_to_come: bool = False
) -> list[str]:
    """Raise `InputError` with a line for each problem. `sent` is each series with its frequency.

    With `more_to_come` a series may be absent, unless it could be here under another name.
    Gives a remark if so.
    """
    catalog: dict[str, set[Frequency | None]] = {}
    for name, frequency in sent:
        catalog.setdefault(name, set()).add(frequency)
    awaited = _awaited(config, catalog) if more_to_come else []
    problems = (
        f"monitor {settings.id!r}: {problem}"
        for settings in config.monitors
        for problem in _problems(settings, catalog, set(awaited))
    )
    if lines := list(islice(problems, _MOST_PROBLEMS + 1)):
        lines[_MOST_PROBLEMS:] = ["and more"] * (len(lines) > _MOST_PROBLEMS)
        raise InputError("\n".join(lines))
    return [f"Waiting for {listed(awaited)}, which no file has had yet."] if awaited else []


def _awaited(config: Config, catalog: Collection[str]) -> list[str]:
    """The names and patterns that have no series, if every series here is accounted for."""
    entries = dict.fromkeys(e for s in config.monitors for e in (*s.entries(), *s.references()))
    patterns = list(filter(is_pattern, entries))
    absent = [e for e in entries if not is_pattern(e) and e not in catalog]
    unnamed = [name for name in catalog if name not in entries]
    picks = {pattern: list(matching(pattern, unnamed)) for pattern in patterns}
    if set(unnamed).difference(*picks.values()) or any(
        suggestion(name, unnamed) for name in absent[:_MOST_PROBLEMS]
    ):
        return []
    references = {name for settings in config.monitors for name in settings.references()}
    funds = [name for name in catalog if name not in references]
    return absent + [p for p in patterns if not any(matching(p, funds))]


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
        else:
            yield f"the pattern {pattern!r} picks no series.{hint(pattern, catalog)}"
    if len(picked) == 1 and not idle and not settings.members(catalog):
        yield f"it needs at least two series, but picks only {picked[0]!r}."
    unfit: dict[str, list[str]] = {}
    for name in dict.fromkeys([*named, *picked]):
        if name in catalog and not any(feeds(own, settings.frequency) for own in catalog[name]):
            unfit.setdefault(" and ".join(sorted(map(str, catalog[name]))), []).append(name)
    for own, names in unfit.items():
        remedy = f'set frequency = "{own}", or give' if " " not in own else "give"
        yield (
            f"{listed(names)} {'has' if len(names) == 1 else 'have'} {own} values, which cannot "
            f"feed a {settings.frequency} monitor: {remedy} it "
            f"{' or '.join(dict.fromkeys([settings.frequency, 'daily']))} values."
        )


def matching(pattern: str, names: Iterable[str]) -> Iterator[str]:
    """As in a config, only `*` and `?` are special."""
    return (name for name in names if fnmatchcase(name, pattern.replace("[", "[[]")))


def hint(name: str, known: Collection[str]) -> str:
    """A sentence with the nearest name or, failing that, some of those that there are."""
    return suggestion(name, known) or (f" Found: {listed(list(known))}." if known else "")
