"""Records from Confluent's own serializer, and a registry that may fail."""

import datetime as dt
import logging
from decimal import Decimal

import orjson
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer

from fundwatch.kafka.sources import registry as module
from fundwatch.kafka.sources.registry import Registry, UnavailableError
from fundwatch.model.errors import InputError
from tests.sources.reading import FLAT, Source, values
from tests.support.cli import free_port
from tests.support.services import MockRegistry

AVRO = FLAT | {"format": "avro"}
DAY, LATE = dt.date(2024, 1, 31), dt.datetime(2024, 1, 31, 23, 30, tzinfo=dt.UTC)
DATE = {"type": "int", "logicalType": "date"}
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 4}
MICROS = {"type": "long", "logicalType": "timestamp-micros"}
ROW = {"isin": "A", "day": DAY, "r": -0.0129}


def struct(name="Nav", **types):
    fields = [{"name": key, "type": kind} for key, kind in types.items()]
    return {"type": "record", "name": name, "namespace": "db", "fields": fields}


def nav(**types):
    return struct(**{"isin": "string", "day": DATE, "r": "double"} | types)


@pytest.fixture
def mock(monkeypatch):
    with MockRegistry() as running:
        monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY", running.url)
        monkeypatch.setattr(module, "RETRY_SECONDS", 0)
        yield running


def source(table=AVRO):
    return Source(table, registry=Registry.from_environment())


def test_records_are_read_across_changes_of_schema(mock):
    first = mock.writer(nav())
    # Fields come and move, the number becomes a decimal, and then its field is renamed.
    second = mock.writer(
        struct(r=["null", DECIMAL], note=["null", "string"], day=DATE, isin="string")
    )
    renamed = struct(isin="string", day=MICROS, net=DECIMAL | {"scale": 6})
    renamed["fields"][2]["aliases"] = ["r"]
    records = [
        first(ROW),
        second({"isin": "B", "day": DAY, "r": Decimal("0.0107"), "note": "new"}),
        mock.writer(renamed)({"isin": "C", "day": LATE, "net": Decimal("-0.000001")}),
        first(ROW | {"isin": "D"}),
        second({"isin": "D", "day": DAY, "r": None, "note": None}),
    ]
    asked, reader = mock.requests, source()
    expected = {"A": -0.0129, "B": 0.0107, "C": -0.000001}
    assert values(reader.events(*records)) == {(n, "2024-01-31"): r for n, r in expected.items()}
    assert mock.requests - asked == 3
    assert "r is missing" in reader.reason(mock.writer(struct(isin="string", day=DATE))(ROW))


@pytest.mark.parametrize(
    ("kind", "day", "in_tokyo"),
    [
        (DATE, DAY, "01-31"),
        (MICROS, LATE, "02-01"),
        (MICROS | {"logicalType": "timestamp-millis"}, LATE, "02-01"),
        (MICROS | {"logicalType": "timestamp-nanos"}, 1706743800 * 10**9, "02-01"),
        (MICROS | {"logicalType": "local-timestamp-micros"}, LATE.replace(tzinfo=None), "01-31"),
        ({"type": "long", "connect.name": "io.debezium.time.Timestamp"}, 1706743800000, "01-31"),
        (["null", MICROS, DATE, "string"], ("int", DAY), "01-31"),
        (["null", MICROS, DATE, "string"], LATE, "02-01"),
        (["null", MICROS, DATE, "string"], ("string", "2024-01-31"), "01-31"),
    ],
)
def test_logical_types_and_unions_of_dates(mock, kind, day, in_tokyo):
    record = mock.writer(nav(day=kind))(ROW | {"day": day})
    assert source(AVRO | {"timezone": "Asia/Tokyo"}).event(record)["date"] == f"2024-{in_tokyo}"


@pytest.mark.parametrize(
    ("kind", "number"),
    [
        (DECIMAL | {"type": "fixed", "name": "Money", "size": 8}, Decimal("-0.0129")),
        (["double", DECIMAL], Decimal("-0.0129")),
        (["double", DECIMAL], -0.0129),
        (struct("Variable", scale="int", value="bytes"), {"scale": 4, "value": b"\xff\x7f"}),
        ("float", -0.0129),
    ],
)
def test_logical_types_and_unions_of_numbers(mock, kind, number):
    found = source().event(mock.writer(nav(r=kind))(ROW | {"r": number}))["return"]
    assert found == (pytest.approx(-0.0129) if kind == "float" else -0.0129)


def test_changes_whose_rows_share_a_named_type_with_a_date_that_python_cannot_hold(mock):
    row = nav(r=DECIMAL, valid_to=MICROS)
    write = mock.writer(
        struct("Change", before=["null", row], after=["null", "db.Nav"], op="string")
    )
    old = ROW | {"r": Decimal("0.01"), "valid_to": 2**63 - 1}
    reader = source({key: f"after.{path}" for key, path in FLAT.items()} | {"format": "avro"})
    moved = write({"before": old, "after": old | {"isin": "B"}, "op": "u"})
    events = reader.events(write({"before": None, "after": old, "op": "r"}), moved, None)
    assert values(events) == {("B", "2024-01-31"): 0.01}


def test_text_that_is_not_utf8_spoils_only_a_field_that_is_read(mock):
    record = mock.writer(nav(note="string"))(ROW | {"isin": "ab", "note": "cd"})
    assert source().event(record.replace(b"cd", b"\xe9d"))["series"] == "ab"
    assert "isin must be text in UTF-8" in source().reason(record.replace(b"ab", b"\xe9b"))


def test_a_schema_may_refer_to_another_and_be_named_in_a_header(mock):
    mock.add(struct("Value", r=DECIMAL), "shared")
    text = orjson.dumps(nav(r="db.Value")).decode()
    schema = Schema(text, "AVRO", [SchemaReference("db.Value", "shared", 1)])
    write, headers = (
        mock.writer(schema, **{"schema.id.serializer": header_schema_id_serializer}),
        [],
    )
    record = write(ROW | {"r": {"r": Decimal("0.01")}}, headers)
    assert source(AVRO | {"return": "r.r"}).event(record, headers=headers)["return"] == 0.01


def test_framed_json_takes_its_types_from_the_registry(mock):
    decimal = {
        "title": "org.apache.kafka.connect.data.Decimal",
        "connect.parameters": {"scale": "4"},
    }
    frame = mock.add(
        {"properties": {"r": {"oneOf": [{"type": "null"}, decimal]}}}, schemaType="JSON"
    )
    record = frame + b'{"isin": "A", "day": 19753, "r": "/38="}'
    assert source(FLAT).event(record)["return"] == -0.0129
    assert 'set format = "json"' in source().reason(record)
    assert 'set format = "avro"' in source(FLAT).reason(mock.writer(nav())(ROW))


def test_a_bad_record_or_schema_is_rejected_at_once(mock):
    good, reader = mock.writer(nav())(ROW), source()
    doubling = struct("T0", a="null")
    for level in range(1, 25):
        doubling = struct(f"T{level}", a=doubling, b=f"db.T{level - 1}")
    for record, reason in [
        (b"", "does not start with a schema's id"),
        (b'{"isin": "A"}', "does not start with a schema's id"),
        (good[:-1], "not Avro of its schema, 1"),
        (good + b"\0", "not Avro of its schema, 1"),
        (good[:5] + b"\xfe" * 9 + b"\0", "not Avro of its schema, 1"),
        (b"\0\0\0\1\0" + good[5:], "has no schema with the id 256"),
        (mock.add("syntax = 'proto3';", schemaType="PROTOBUF"), "PROTOBUF: that is not read"),
        (mock.add({"type": "money"}), "not valid Avro"),
        (mock.add(struct(next=["null", "db.Nav"])) + b"\2" * 10**6, "recursive"),
        (mock.add(struct(a={"type": "array", "items": "null"})) + b"\xfe" * 8, "hold nothing"),
        (mock.add(doubling), "more than 20,000 types"),
    ]:
        assert reason in reader.reason(record)
    assert reader.events(good)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ((503, b"down"), "HTTP status 503"),
        ((500, {"error_code": 50001, "message": "store"}), "HTTP status 500"),
        ((404, b"<html>no such page</html>"), "HTTP status 404"),
        ((404, {"error_code": 404, "message": "wrong path"}), "HTTP status 404"),
        ((403, {"error_code": 40301, "message": "denied"}), "check FUNDWATCH_SCHEMA_REGISTRY_USER"),
        ((200, b"<html>sign in</html>"), "gives no schema"),
        ((200, {}), "gives no schema"),
    ],
)
def test_a_registry_that_fails_rejects_nothing(mock, failure, message):
    record, reader = mock.writer(nav())(ROW), source()
    mock.failure = failure
    with pytest.raises(UnavailableError, match=message):
        reader.events(record)
    mock.failure = None
    assert reader.events(record)


def test_a_second_url_serves_while_the_first_is_down(mock, monkeypatch):
    record, closed = mock.writer(nav())(ROW), f"http://127.0.0.1:{free_port()}"
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY", closed)
    with pytest.raises(UnavailableError, match="Connection refused"):
        source().events(record)
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY", f"{closed},{mock.url}")
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY_SETTINGS", "timeout=9;cache.capacity=10")
    assert source().events(record)


def test_credentials_get_in_and_are_never_shown(mock, monkeypatch, caplog, tmp_path):
    caplog.set_level(logging.INFO)
    mock.login = "reader:s3cret/1"
    record = mock.writer(nav())(ROW)
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY", mock.url.replace("//", "//reader:s3cret%2F1@"))
    assert source().events(record)
    (tmp_path / "password").write_text("s3cret/2\n")
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY_USERNAME", "reader")
    monkeypatch.setenv("FUNDWATCH_SCHEMA_REGISTRY_PASSWORD_FILE", str(tmp_path / "password"))
    with pytest.raises(UnavailableError, match="401") as refused:
        source().events(record)
    mock.login = "reader:s3cret/2"
    assert source().events(record)
    assert "s3cret" not in f"{refused.value} {caplog.text}"

    for variable, value in [
        ("_SETTINGS", "ssl.ca.location=s3cret"),
        ("_SETTINGS", "timeout=s3cret"),
        ("", "reader:s3cret@registry"),
        ("", "http://127.0.0.1:/s3cret@127.0.0.1"),  # a password that starts with a slash
    ]:
        monkeypatch.setenv(f"FUNDWATCH_SCHEMA_REGISTRY{variable}", value)
        with pytest.raises(InputError, match=rf"^FUNDWATCH_SCHEMA_REGISTRY{variable}\b") as invalid:
            source()
        assert "s3cret" not in str(invalid.value)
