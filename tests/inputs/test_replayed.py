"""Awkward files, all the way through `replay`."""

import numpy as np

from tests.inputs import samples
from tests.support.cli import fundwatch, read_lines


def replay(folder, rows, *more):
    (folder / "in.csv").write_text(samples.text(rows))
    fundwatch(
        "replay", folder / "in.csv", "--benchmark", "Index", "--out", folder, "--no-report", *more
    )
    return read_lines(folder / "readings.jsonl"), read_lines(folder / "alerts.jsonl")


def test_files_of_one_new_row_add_up_to_the_whole(tmp_path):
    header, *rows = samples.wide()
    whole = replay(tmp_path, [header, *rows])
    replay(tmp_path, [header, *rows[:-2]], "--state", tmp_path / "state")
    for row in rows[-2:]:
        last = replay(tmp_path, [header, row], "--state", tmp_path / "state")
    assert last == whole
    assert whole[0][-1]["date"] == "2005-12-31"


def test_a_fund_equal_to_its_benchmark_is_a_matter_of_data_quality(tmp_path):
    rows = [[row[0], row[3], row[3]] for row in samples.wide()[1:]]
    _, alerts = replay(tmp_path, [["date", "Twin", "Index"], *rows])
    assert {alert["rule"] for alert in alerts} == {"data_quality"}


def test_one_new_day_is_not_taken_for_its_month(tmp_path):
    days = np.busday_offset("2004-01-01", np.arange(326)).astype(str)
    returns = np.random.default_rng(0).normal(0, 0.01, (len(days), 2)).round(5)
    header, rows = ["date", "Fund", "Index"], np.column_stack([days, returns]).tolist()
    config = tmp_path / "monthly.toml"
    config.write_text(
        '[[monitor]]\nid = "m"\nkind = "cusum"\nfrequency = "monthly"\n'
        'portfolio = "Fund"\nbenchmark = "Index"\n'
    )
    for name, some in (("whole", rows), ("past", rows[:-1]), ("day", rows[-1:])):
        (tmp_path / name).write_text(samples.text([header, *some]))

    def readings(*names, state=()):
        files = (tmp_path / name for name in names)
        ran = fundwatch(
            "replay", *files, "--config", config, "--out", tmp_path, "--no-report", *state
        )
        assert ("'Fund', 'Index' taken as daily" in ran.err) == ("day" in names)
        return read_lines(tmp_path / "readings.jsonl")

    whole, state = readings("whole"), ("--state", tmp_path / "state")
    assert whole[-1]["date"] == days[-1] == "2005-03-31"
    assert readings("day", "past") == whole
    assert readings("past", state=state) == whole[:-1]
    assert readings("day", state=state) == whole
