"""Converting many records at once gives the bytes that converting each does, or declines."""

import base64
import random
from dataclasses import replace

import orjson
import pytest

from fundwatch.model.errors import InputError
from tests.sources.reading import FLAT, SENT, Source, record

NAMES = ["A", 'B, "é"\n', 77]
DATES = ["2024-01-31", 19753, 1, "2024-02-29T23:00:00-05:00"]
ODD = [None, True, 1.0, 0, "", "x", "0.5", -2.0, 1e7, [], {}, "2150-01-01", "true"]
DECIMAL = {
    "field": "r",
    "name": "org.apache.kafka.connect.data.Decimal",
    "parameters": {"scale": "6"},
}
CHANGES = {key: f"after.{path}" for key, path in FLAT.items()}
TABLES = {
    "plain": [FLAT],
    "two": [
        FLAT | {"where": {"kind": 1}, "frequency": "daily"},
        FLAT | {"final": False, "units": "bp"},
    ],
    "named": [{"name": "N", "date": "day", "price": "r", "timezone": "Asia/Tokyo"}],
    "changes": [CHANGES],
    "envelopes": [CHANGES | {"where": {"after.kind": [0]}}],
}


def _records(rng, form):
    """Thirty good ones, of which one then gets an odd field in every second chunk."""
    values, has_micros = [], rng.random() < 0.5
    for _ in range(30):
        row = {"isin": rng.choice(NAMES), "day": rng.choice(DATES), "kind": rng.randrange(2)}
        row["r"] = rng.random() * 10.0 ** rng.randint(-9, 3)
        if form == "envelopes":
            row["r"] = base64.b64encode(rng.randint(-9999, 9999).to_bytes(2, signed=True)).decode()
        change = {"before": None, "after": row, "op": "c"}
        change |= (
            {"ts_us": SENT * 1000 + rng.randrange(3) * rng.randrange(10**6)} if has_micros else {}
        )
        values.append(change if form in ("changes", "envelopes") else row)
    if rng.random() < 0.6:
        value = rng.choice(values)
        part = rng.choice([value, value.get("after", value)])
        key = rng.choice([*part, "__deleted", "ts_us"])
        part[key] = rng.choice([*ODD, dict(row)])
    if form == "envelopes":
        schema = {"fields": [{"field": "after", "fields": [DECIMAL]}]}
        values = [{"schema": schema, "payload": value} for value in values]
    if rng.random() < 0.1:
        at = rng.randrange(30)
        raw = orjson.dumps(values[at])
        values[at] = rng.choice([None, b"", raw[:-1], raw + b"," + raw, raw[:-1] + b',"":1}', b"3"])
    times = [SENT, SENT, SENT + 1, SENT - 5, -1]
    return [record(value, 3 * at, rng.choice(times)) for at, value in enumerate(values)]


@pytest.mark.parametrize("form", TABLES)
def test_both_ways_agree(form):
    rng, source, taken = random.Random(2), Source(*TABLES[form], started=5), 0
    for _ in range(150):
        records, start = _records(rng, form), replace(source.progress)
        found = source.converter.convert_plain(records, progress := replace(start))
        if found is None:
            assert progress == start
            continue
        taken += 1
        try:
            each = [copy for one in records for copy in source.converter.convert(one, start)]
        except InputError as error:
            pytest.fail(f"a bad record got through: {error}")
        assert (sorted(found), progress) == (sorted(each), start)
        assert all(orjson.loads(event)["series"] == key for key, event in found)
    assert 50 < taken < 150
