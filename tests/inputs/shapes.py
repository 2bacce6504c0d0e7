"""Two simulated funds, and a way to check that a file of any shape gives back their returns."""

import numpy as np
import pytest

from fundwatch.inputs import ReadOptions, read_files
from fundwatch.model.periods import iso, period_dates
from tests.inputs.samples import text

_RNG = np.random.default_rng(11)
COUNT = 24
A, B = _RNG.normal(0.007, 0.03, (2, COUNT)).round(4)
"""Their returns."""
PA, PB = (np.cumprod(1 + r) * start for r, start in ((A, 50), (B, 1800)))
"""Their prices."""
MONTHS = [str(day) for day in (np.datetime64("2023-02") + np.arange(COUNT)).astype("M8[D]") - 1]
DAYS = [str(day) for day in np.busday_offset("2024-05-06", np.arange(COUNT))]
VOLUME = _RNG.integers(20_000, 90_000, COUNT)


def table(header, *columns, dates=MONTHS, titles=(), **dialect):
    """A CSV file with these headings, the first for the dates."""
    return text([*titles, header.split(","), *zip(dates, *columns, strict=True)], **dialect)


def percent(returns):
    return (100 * np.asarray(returns)).round(8)


def signed(returns):
    return [f"{value}%" for value in percent(returns)]


def sparse(blank="", **amounts):
    """A column that is blank but for some rows, given as `at5=1.2`."""
    return [amounts.get(f"at{row}", blank) for row in range(COUNT)]


def read_all(folder, files, /, **options):
    """Read some contents, given by their files' names."""
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_files([folder / name for name in files], ReadOptions(**options))


def returns_of(dataset):
    """Each series' returns, by the dates of their periods."""
    values, found = {}, {}
    for one in dataset.series:
        dates = map(iso, period_dates(one.days, one.frequency).tolist())
        rows = zip(dates, one.values.tolist(), strict=True)
        values.setdefault(one.name, {}).update((d, (v, one.is_price)) for d, v in rows)
    for name, rows in values.items():
        found[name], before = {}, None
        for date, (value, is_price) in sorted(rows.items()):
            if not is_price or before:
                found[name][date] = value / before - 1 if is_price else value
            before = value if is_price else None
    return found


def dated(returns, dates=MONTHS, tolerance=1e-7):
    """What `returns_of` should give for returns that end with the last of the dates."""
    return pytest.approx(dict(zip(dates[-len(returns) :], returns, strict=True)), abs=tolerance)
