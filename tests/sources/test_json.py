import datetime as dt
import time

import orjson
import pytest

from fundwatch.kafka.sources.decoding import MAX_RECORD_BYTES
from tests.sources.reading import FLAT, SENT, Source, values

ROW = {"isin": "A", "day": "2024-01-31", "r": 0.01}


@pytest.mark.parametrize(
    "day",
    [
        "2024-01-31",
        "20240131",
        "2024-01-31 23:59:59.5",
        "2024-01-31T23:30:00-05:00",
        20240131,
        19753,
        1706743800.25,
        *(1706743800 * 1000**power for power in range(4)),
    ],
)
def test_a_date_needs_no_schema(day):
    assert Source(FLAT).event(ROW | {"day": day})["date"] == "2024-01-31"


def test_a_zone_dates_an_instant_and_places_a_time_that_has_none():
    source = Source(FLAT | {"timezone": "Asia/Tokyo", "as_of": "at"})
    event = source.event(ROW | {"day": "2024-01-30T15:00:00Z", "at": "2024-02-01T09:00"})
    assert (event["date"], event["as_of"]) == ("2024-01-31", "2024-02-01T00:00:00+00:00")
    assert source.event(ROW | {"day": "2024-01-30T23:00", "at": None})["date"] == "2024-01-30"


@pytest.mark.parametrize(
    ("units", "written"), [("decimal", "0.0107"), ("percent", 1.07), ("bp", 107)]
)
def test_units_give_the_number_that_a_file_would(units, written):
    assert 1.07 / 100 != 0.0107
    assert Source(FLAT | {"units": units}).event(ROW | {"r": written})["return"] == 0.0107


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"", "not JSON"),
        (b"\xff", "not JSON"),
        (b"\0\0\0\0\1\2A", 'not JSON (for Avro, set format = "avro")'),
        (b"\0\0", "does not start with a schema's id"),
        (b"[" * 100_000, "not JSON"),
        (b" " * (MAX_RECORD_BYTES + 1), "over the limit of 8,388,608"),
        (b"[1]", "not an object"),
        (None, "a tombstone does not say"),
        ({"ISIN": "A"}, "isin is missing. Did you mean 'ISIN'?"),
        (ROW | {"isin": ""}, "isin must be a name of 1 to 200"),
        (ROW | {"isin": ["A"]}, "isin must be a name"),
        (ROW | {"isin": True}, "isin must be a name"),
        (ROW | {"day": "31/01/2024"}, "day must be a date or a time; it holds '31/01/2024'"),
        (ROW | {"day": None}, "day must be a date or a time; it holds null"),
        (ROW | {"day": {}}, "day must be a date"),
        (ROW | {"day": 202401}, "day must be a date"),
        (ROW | {"day": 20241331}, "day must be a date"),
        (ROW | {"day": "1750-01-01"}, "must lie in the years 1800"),
        (ROW | {"day": "2150-01-01"}, "at most 35 days ahead"),
        (ROW | {"r": -1.5}, "r must be a return above -100%, in the units 'decimal'"),
        (ROW | {"r": "NaN"}, "r must be a return"),
        (ROW | {"r": True}, "r must be a number"),
        (ROW | {"r": "1,25"}, "r must be a number; it holds '1,25'"),
        (ROW | {"r": {"scale": 10**9, "value": "AQ=="}}, "r must be a number"),
        ({"schema": {"fields": [3]}, "payload": ROW}, "not one of Connect's"),
    ],
    ids=lambda given: str(given)[:40],
)
def test_a_bad_record_has_its_reason(value, reason):
    assert reason in Source(FLAT).reason(value)


def test_a_schema_may_not_nest_without_limit():
    node = {"field": "a"}
    for _ in range(40):
        node = {"field": "a", "fields": [node]}
    assert "over 32 deep" in Source(FLAT).reason({"schema": node, "payload": ROW})


def test_what_a_source_lets_through_the_router_takes():
    odd = [0, -1, 1e300, 10**18, "", "1", "2024-01-31", None, False, [], {}, "é" * 201, -0.5]
    for table in (FLAT, {"series": "isin", "date": "day", "price": "r"}):
        source, events = Source(table | {"as_of": "at", "final": "ok"}), []
        for key in ("isin", "day", "r", "at", "ok"):
            for value in odd:
                try:
                    events += source.events(ROW | {"at": None, "ok": "Y", key: value})
                except ValueError as error:
                    assert str(error).startswith(key)  # noqa: PT017
        assert len(events) > 15
        values(events)


def test_framing_a_byte_order_mark_and_an_envelope_without_a_schema_are_taken_off():
    raw = orjson.dumps(ROW)
    starts = b"\0\0\0\1\2", b"\1" + bytes(16), b"\xef\xbb\xbf"
    for value in (*(start + raw for start in starts), {"schema": None, "payload": ROW}):
        assert values(Source(FLAT).events(value)) == {("A", "2024-01-31"): 0.01}


def test_where_picks_records_and_several_tables_share_a_topic():
    where = {"where": {"kind": ["net", 1]}}
    source = Source(FLAT | where, {"name": "INDEX", "date": "day", "return": "index"})
    rows = [ROW | {"kind": "net"}, ROW | {"kind": "gross", "r": 0.5}, ROW | {"kind": 1, "isin": 77}]
    found = values(source.events(*(row | {"index": 0.02} for row in rows)))
    assert found == {
        (n, "2024-01-31"): r for n, r in {"A": 0.01, "77": 0.01, "INDEX": 0.02}.items()
    }
    assert "kind is missing" in source.reason(ROW | {"index": 0.02})


def test_null_and_a_flattened_delete_withdraw():
    for gone in ({"r": None}, {"__deleted": "true"}):
        source = Source(FLAT)
        assert values(first := source.events(ROW | {"__deleted": "false"}))
        assert values(first, source.events(ROW | gone)) == {}


def test_a_final_value_outranks_a_provisional_one():
    source = Source(FLAT | {"final": "ok"})
    events = source.events(ROW | {"ok": 1}, ROW | {"ok": "false", "r": 0.5})
    assert values(events) == {("A", "2024-01-31"): 0.01}
    assert Source(FLAT | {"final": False}).event(ROW)["final"] is False


def test_a_time_in_the_future_blocks_no_correction():
    source = Source(FLAT | {"as_of": "at"})
    event = source.event(ROW | {"at": "2062-01-01"})
    assert dt.datetime.fromisoformat(event["as_of"]).timestamp() == SENT / 1000
    assert source.converter.future_as_of == 1
    ahead = int(time.time() + 2 * 86_400) * 1000
    assert "more than a day ahead" in source.reason(ROW | {"at": None}, sent=ahead)
    assert source.event(ROW | {"at": None})["as_of"] == event["as_of"]
