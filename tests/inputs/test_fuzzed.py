"""Damaged files of every shape give sound series or an input error, and nothing else.

`FUNDWATCH_FUZZ_ROUNDS` makes a longer run.
"""

import os
import random

import numpy as np
import pytest

from fundwatch.model.errors import InputError
from tests.inputs import test_layouts, test_markup, test_roles
from tests.inputs.samples import text
from tests.inputs.test_cases import CASES
from tests.inputs.test_refusals import mutated

ROUNDS = int(os.environ.get("FUNDWATCH_FUZZ_ROUNDS", "100"))
FILES = {
    "cases": [path.read_bytes() for path in sorted(CASES.iterdir())],
    "roles": [content for content, _ in test_roles.SHAPES.values()],
    "layouts": [text(rows) for rows, _ in test_layouts.SHAPES.values()],
    "markup": list(test_markup.TWINS.values()),
}
OPTIONS = [
    *[{}] * 8,
    *({"values": values} for values in ("log", "cumulative", "rate", "prices")),
    *({"units": "bp"}, {"frequency": "quarterly"}, {"frequency": "daily"}),
    *({"only": ("A*",)}, {"ignore": ("*l*",)}, {"rename": {"Alder": "World"}}),
    *({"timezone": "Asia/Tokyo"}, {"fiscal_year": "end"}, {"encoding": "cp932"}),
]
CELLS = [
    "",
    "0",
    "-66",
    "1e300",
    "Q1",
    "Q1 2024",
    "FY23",
    "2022/23",
    "Jul",
    "2023",
    "YTD",
    "Date",
    "Dividend",
    "Flow",
    "NAV",
    "1789-01-01",
    "1714953600",
    "5%",
]


def with_other_cells(data, rng):
    """Damage that leaves a table a table: cells replaced, and rows dropped, repeated or moved."""
    rows = [line.split(b",") for line in data.split(b"\n")][: rng.choice([2, 3, 5, None, None])]
    for _ in range(rng.choice([1, 2, 5])):
        row = rng.choice(rows[: rng.choice([3, None])])
        row[rng.randrange(len(row))] = rng.choice(CELLS).encode()
        if rng.random() < 0.3:
            rows.insert(rng.randrange(len(rows)), rng.choice([row, rng.choice(rows)]))
        if rng.random() < 0.2 and rows[1:]:
            rows.pop(rng.randrange(len(rows)))
    return b"\n".join(map(b",".join, rows))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("group", FILES)
def test_damaged_files_give_sound_series_or_an_input_error(read, group):
    rng, outcomes, conventions = random.Random(group), set(), {}
    for _ in range(ROUNDS):
        content = rng.choice(FILES[group])
        content = content.encode() if isinstance(content, str) else content
        damaged = rng.choice([mutated, with_other_cells])(content, rng)
        try:
            dataset = read(
                damaged, conventions=rng.choice([{}, conventions]), **rng.choice(OPTIONS)
            )
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        conventions |= dataset.conventions
        for series in dataset.series:
            assert 0 < len(series.name) <= 200
            assert (np.diff(series.days) > 0).all()
            assert np.isfinite(series.values).all()
            assert (series.values > (0 if series.is_price else -1)).all()
    assert outcomes == {"read", "refused"}
