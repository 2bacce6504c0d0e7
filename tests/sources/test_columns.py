"""Converting many records at once gives the bytes that converting each does, or declines."""

import base64
import io
import random
from dataclasses import replace
from decimal import Decimal

import fastavro
import orjson
import pytest

from fundwatch.kafka.sources import decoding
from fundwatch.kafka.sources.registry import Registry
from fundwatch.model.errors import InputError
from tests.sources.reading import FLAT, SENT, Source, record
from tests.sources.test_avro import DATE, struct
from tests.sources.test_avro import DECIMAL as AVRO_DECIMAL
from tests.support.services import MockRegistry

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


def _is_taken(source, records):
    """Whether they are converted together, which must then give what converting each does."""
    start = replace(source.progress)
    found = source.converter.convert_plain(records, progress := replace(start))
    if found is None:
        assert progress == start
        return False
    try:
        each = [copy for one in records for copy in source.converter.convert(one, start)]
    except InputError as error:
        pytest.fail(f"a bad record got through: {error}")
    assert (sorted(found), progress) == (sorted(each), start)
    assert all(orjson.loads(event)["series"] == key for key, event in each)
    return True


@pytest.mark.parametrize("form", TABLES)
def test_both_ways_agree(form):
    rng, source = random.Random(2), Source(*TABLES[form], started=5)
    assert 50 < sum(_is_taken(source, _records(rng, form)) for _ in range(150)) < 150


NUMBERS = [
    (AVRO_DECIMAL, lambda n: Decimal(n).scaleb(-4)),
    (AVRO_DECIMAL | {"precision": 38, "scale": 15}, lambda n: Decimal(n**3 + 10**15).scaleb(-15)),
    (AVRO_DECIMAL | {"precision": 38, "scale": 25}, lambda n: Decimal(n).scaleb(-4)),
    (AVRO_DECIMAL | {"type": "fixed", "name": "Money", "size": 8}, lambda n: Decimal(n).scaleb(-4)),
    (["null", AVRO_DECIMAL], lambda n: Decimal(n).scaleb(-4) if n % 9 else None),
    (
        struct("Variable", scale="int", value="bytes"),
        lambda n: {"scale": 4, "value": n.to_bytes(3, signed=True)},
    ),
    (["double", "float", "long"], lambda n: [("double", n / 1e4), ("float", 0.1), abs(n)][n % 3]),
]


@pytest.mark.parametrize(("kind", "number"), NUMBERS)
def test_avro_is_read_together_as_fastavro_reads_each(kind, number, monkeypatch):
    row = struct(
        tags={"type": "array", "items": ["null", "string", {"type": "map", "values": "long"}]},
        isin="string",
        state={"type": "enum", "name": "State", "symbols": ["OK", "VOID"]},
        note=["null", "string", struct("Note", by="string", seen="boolean")],
        day=DATE,
        r=kind,
        valid_to="long",
    )
    schema = struct("Change", before=["null", row], after=["null", "db.Nav"], ts_us="long")
    rng, parsed = random.Random(3), fastavro.parse_schema(schema)

    def written():
        after = {
            "tags": rng.choice([[], [], ["é", None], [{"a": -1, "b": 2**40}]]),
            "isin": rng.choice(["A", 'B, "é"\n', "C" * 130]),
            "state": rng.choice(["OK", "OK", "VOID"]),
            "note": rng.choice([None, "", {"by": "x", "seen": True}]),
            "day": rng.choice([19753, 1, -3000]),
            "r": number(rng.randint(-9999, 10 ** rng.randint(1, 6))),
            "valid_to": rng.choice([0, 2**63 - 1, -(2**63)]),
        }
        change = {"before": None, "after": after, "ts_us": SENT * 1000 + rng.randrange(99)}
        fastavro.schemaless_writer(raw := io.BytesIO(), parsed, change)
        return frame + raw.getvalue()

    # Nothing then falls back to fastavro, which would agree with itself.
    monkeypatch.setattr(decoding._Decoder, "decode_all", lambda *_: int("declined"))
    with MockRegistry() as mock:
        frame, table = mock.add(schema), CHANGES | {"format": "avro"}
        picked = table | {"where": {"after.state": "OK"}}
        source, taken = Source(table, picked, registry=Registry(mock.url, {})), 0
        good = [record(written(), at) for at in range(20)]
        assert _is_taken(source, good)
        for _ in range(60):
            raw, at = written(), rng.randrange(20)
            cut = rng.randrange(len(raw))
            raw = raw[:cut] + rng.randbytes(rng.choice([0, 1, 1, 1, 2])) + raw[cut + 1 :]
            taken += _is_taken(source, [*good[:at], record(raw, at), *good[at + 1 :]])
    assert 0 < taken < 60
