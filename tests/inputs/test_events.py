"""Files of events follow the topic's rules, and rebuild what was exported."""

import json

import numpy as np
import pytest

from fundwatch.embedded import Embedded
from fundwatch.engine.rows import ORDER, series_of
from fundwatch.inputs import is_stray, read_files
from fundwatch.model.events import parse_observation
from fundwatch.model.profiles import profiles
from fundwatch.model.series import events_of


def lines(*events):
    return "".join(json.dumps({"series": "A", "frequency": "monthly"} | e) + "\n" for e in events)


def test_a_final_value_outranks_a_later_provisional_one(read):
    dataset = read(
        lines(
            {"date": "2005-01-31", "return": 0.01, "as_of": "2005-02-01"},
            {"date": "2005-01-31", "return": 0.02, "as_of": "2005-03-01", "final": False},
            {"date": "2005-02-28", "return": 0.03, "as_of": "2005-03-01", "final": False},
        )
    )
    assert [(s.final, s.values.tolist()) for s in dataset.series] == [
        (True, [0.01]),
        (False, [0.03]),
    ]


def test_a_null_frequency_is_neither_inferred_nor_inherited(read):
    months = [{"date": f"2005-0{m}-28", "return": 0.01, "frequency": None} for m in range(1, 7)]
    dataset = read(lines(*months, {"date": "2005-07-31", "return": 0.01}))
    dataset.inherit_frequencies([("A", "monthly")])
    assert dataset.feeds() == [("A", None), ("A", "monthly")]
    assert read(lines(*months).replace('"frequency": null,', "")).feeds() == [("A", "monthly")]


def test_the_notice_counts_times_too_far_ahead(read):
    dataset = read(lines({"date": "2005-01-31", "return": 0.01, "as_of": "2150-01-01"}))
    assert "1 with an as_of over a day in the future" in dataset.notices[0]
    assert dataset.series[0].as_of is None


@pytest.mark.parametrize("seed", range(5))
def test_a_history_written_as_events_is_rebuilt_row_for_row(read, seed):
    rng = np.random.default_rng(seed)
    events = [
        {
            "series": str(rng.choice(["A", "B"])),
            "date": str(np.datetime64("2005-01-01") + rng.integers(200)),
            str(rng.choice(["return", "price"])): None if rng.random() < 0.2 else rng.random(),
            "frequency": rng.choice([None, "daily", "weekly", "monthly", "quarterly"]),
            "as_of": f"2006-01-0{rng.integers(1, 4)}",
            "final": bool(rng.random() < 0.7),
        }
        for _ in range(300)
    ]
    events.append({"series": "Gone", "date": "2005-01-31", "return": None, "frequency": None})
    first, second = Embedded(), Embedded()
    first.observe([parse_observation(json.dumps(e).encode(), first.now()) for e in events])
    rows = {name: first.engine.history(name).all_rows() for name in ("A", "B", "Gone")}
    parts = [part for name, own in rows.items() for part in series_of(name, own)]
    dataset = read(b"\n".join(line for part in parts for line in events_of(part)))
    second.load(dataset.series)
    for name, own in rows.items():
        again = second.engine.history(name).all_rows()
        assert np.array_equal(again[:, :ORDER], own[:, :ORDER], equal_nan=True)
    assert profiles(dataset.series)["Gone"].yearly is None


@pytest.mark.parametrize("name", ["~$book.csv", "Desktop.ini", "Thumbs.db", ".~lock.a.csv#"])
def test_stray_files_are_skipped(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x05Anna\0\0")
    (tmp_path / ".book.csv").write_text("date,A\n2005-01,0.01\n")
    dataset = read_files([tmp_path / name, tmp_path / ".book.csv"])
    assert (len(dataset.series), "skipped" in dataset.notices[0]) == (1, True)
    assert is_stray(name)
    assert not is_stray("~/desktop.csv")
