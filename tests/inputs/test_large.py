"""A large text file goes through compiled code, which must read just what the other code does."""

import random

import pytest

from fundwatch.inputs import ReadError
from fundwatch.inputs.formats import delimited, text
from tests.inputs.test_fuzzed import FILES, with_other_cells

ODD = ["", "NA", "-", "-0", "-0.0", "1e-3", "+.5", " 0.1", "(0.2)", '"0.3"', "-99.99", "00.1"]
ODD += ["0.1234567890123456789", "0.99999999999999", "0.999999999999999", "0.00000000000000001"]
FAULTS = ["1.", "1.2.3", "x", "--1", "0-1", "0.5%", "1" * 2000, "1,234", "é"]


@pytest.fixture
def both_ways(read, monkeypatch):
    """All that reading gives, or its error, once it is the same as a small and as a large file."""

    def outcome(content, least, **options):
        monkeypatch.setattr(delimited, "_LARGE_BYTES", least)
        try:
            dataset = read(content, **options)
        except ReadError as error:
            return str(error)
        series = [
            (s.name, s.is_price, s.days.tobytes(), s.values.tobytes()) for s in dataset.series
        ]
        return series, dataset.notices, dataset.conventions

    def both_ways(content, **options):
        small, large = (outcome(content, least, **options) for least in (1 << 30, 0))
        assert large == small
        return large

    monkeypatch.setattr(text, "CHUNK_BYTES", 512)  # a file's first block is never read that way
    return both_ways


@pytest.mark.parametrize("units", ["decimal", "percent"])
@pytest.mark.parametrize("separator", [",", ";"])
def test_every_spelling_of_a_number(both_ways, separator, units):
    rng = random.Random(separator + units)

    def number():
        plain = f"{rng.uniform(-0.9, 0.9):.{rng.randint(1, 16)}f}"
        return rng.choice(ODD) if rng.random() < 0.2 else plain

    def table(last):
        rows = [["date", "A", "B", "C"]]
        rows += [
            [f"{1990 + n // 12}-{n % 12 + 1:02}", *(number() for _ in "ABC")] for n in range(90)
        ]
        rows[70][2] = last
        lines = "\n".join(map(separator.join, rows))
        return lines.replace(".", ",") if separator == ";" else lines

    series, *_ = both_ways(table("0.1"), units=units, values="returns")
    assert len(series) == 3
    assert "line 71" in both_ways(table("x"), units=units, values="returns")
    for fault in FAULTS:
        both_ways(table(fault), units=units, values="returns")


@pytest.mark.slow
@pytest.mark.parametrize("group", ["cases", "roles", "layouts"])
def test_files_of_every_shape_whole_and_damaged(both_ways, group):
    rng, read = random.Random(group), 0
    for content in FILES[group]:
        content = content.encode() if isinstance(content, str) else content
        damaged = with_other_cells(content, rng)
        read += not isinstance(both_ways(rng.choice([content, damaged])), str)
    assert read > len(FILES[group]) / 3
