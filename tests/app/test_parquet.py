"""Readings as Parquet are those of the JSON lines, in columns of their own types."""

import datetime as dt

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fundwatch.app import parquet, simulated
from fundwatch.app.files import write_results
from fundwatch.app.replay import score
from fundwatch.embedded import Embedded
from fundwatch.methods import Scored
from tests.support.cli import fundwatch, read_lines


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(inner) for key, inner in value.items() if inner is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


@pytest.mark.slow
def test_every_kind_in_one_file(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "ROW_GROUP_BYTES", 200_000)
    demo = simulated.fleet(20_000)
    with Embedded() as fleet:
        score(fleet, demo.config, demo.series)
        for name in ("jsonl", "parquet"):
            write_results(fleet, tmp_path, [], readings_format=name, report=False)
    table, lines = (
        pq.read_table(tmp_path / "readings.parquet"),
        read_lines(tmp_path / "readings.jsonl"),
    )
    rows = orjson.loads(orjson.dumps(table.to_pylist()))
    assert without_nulls(rows) == without_nulls(lines)
    types = {field.name: field.type for field in table.schema}
    assert types["date"] == types["since"] == pa.date32()
    assert (types["drifted"], types["periods"]) == (pa.bool_(), pa.int64())
    assert types["covariance"].value_type.value_type == pa.float64()
    assert pa.types.is_struct(types["parameters"])
    assert pq.ParquetFile(tmp_path / "readings.parquet").num_row_groups > 3
    assert len(list(tmp_path.iterdir())) == 3


def test_the_command_writes_a_file_that_pandas_reads(tmp_path):
    rows = [
        f"{2000 + n // 12}-{n % 12 + 1:02},{n % 7 / 100 - 0.04},{n % 5 / 99}" for n in range(40)
    ]
    (file := tmp_path / "r.csv").write_text("\n".join(["date,Fund,Index", *rows]))
    flags = "--benchmark", "Index", "--out", tmp_path, "--no-report"
    fundwatch("replay", file, *flags)
    ran = fundwatch("replay", file, *flags, "--readings-format", "parquet")
    assert "readings.jsonl is from an earlier run" in ran.err
    expected = pd.read_json(tmp_path / "readings.jsonl", lines=True, precise_float=True)
    assert pd.read_parquet(tmp_path / "readings.parquet")["statistic"].equals(expected["statistic"])


@pytest.mark.parametrize("group_bytes", [1, 1 << 20])
def test_fields_that_differ_between_monitors(tmp_path, monkeypatch, group_bytes):
    monkeypatch.setattr(parquet, "ROW_GROUP_BYTES", group_bytes)
    day = np.array([0])
    first = {"n": np.array([1]), "x": np.array([np.inf]), "fit": [{"a": 1}], "list": [[]]}
    second = {"n": [1.5], "x": ["high"], "fit": [{"b": [2.0]}], "list": np.ones((1, 2))}
    odd = {"mixed": [[1, "a"]], "empty": [{}], "fit": [None]}
    readings = [("m", f"k{n}", Scored(1, day, c)) for n, c in enumerate((first, second, odd))]
    parquet.write_parquet(tmp_path / "r.parquet", readings)
    assert pq.read_table(tmp_path / "r.parquet").drop(["monitor", "kind"]).to_pydict() == {
        "date": [dt.date(1970, 1, 1)] * 3,
        "n": [1.0, 1.5, None],
        "x": [None] * 3,
        "x_k1": [None, "high", None],
        "fit": [{"a": 1, "b": None}, {"a": None, "b": [2.0]}, None],
        "list": [[], [1.0, 1.0], None],
        "mixed": [None, None, '[1,"a"]'],
        "empty": [None, None, "{}"],
    }


def test_no_readings_give_an_empty_file_and_a_failure_leaves_the_old_one(tmp_path):
    def failing():
        yield "m", "k", Scored(1, np.array([0]), {"x": [1]})
        raise OSError

    parquet.write_parquet(path := tmp_path / "r.parquet", [])
    with pytest.raises(OSError):  # noqa: PT011
        parquet.write_parquet(path, failing())
    assert pq.read_table(path).to_pydict() == {"monitor": [], "kind": [], "date": []}
    assert list(tmp_path.iterdir()) == [path]
