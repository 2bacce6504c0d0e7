"""Records that Connect's JSON converter wrote, of changes that Debezium's code built."""

import orjson
import pytest

from tests.sources.reading import Source, values
from tests.support.connect import CHANGES, envelopes

pytestmark = pytest.mark.slow

JANUARY, FEBRUARY = ("A", "2024-01-31"), ("A", "2024-02-29")
DATES = ("connect_date", "debezium_date", "iso_date")
LOCAL_TIMES = ("millis", "micros", "nanos", "iso_timestamp")
INSTANTS = ("connect_timestamp", "zoned")
each_readable_form = pytest.mark.parametrize(
    "form", [(True, "BASE64"), (True, "NUMERIC"), (False, "NUMERIC")], ids=str
)


def _event(form, **paths):
    table = {"name": "A", "date": "debezium_date", "return": "double"} | paths
    return Source(table).event(envelopes(*form)["types"])


@each_readable_form
def test_every_type_of_number_and_date(form):
    for path in ("decimal", "wide_decimal", "variable", "double", "text"):
        assert _event(form, **{"return": path})["return"] == -0.0129, path
    for path in DATES + LOCAL_TIMES + INSTANTS:
        assert _event(form, date=path)["date"] == "2024-01-31", path
    for path in LOCAL_TIMES + INSTANTS:
        assert _event(form, as_of=path)["as_of"] == "2024-01-31T23:30:00+00:00", path
    with pytest.raises(ValueError, match="not_a_number must be a return"):
        _event(form, **{"return": "not_a_number"})


def test_a_zone_moves_the_date_of_an_instant_only():
    for path in DATES + LOCAL_TIMES + INSTANTS:
        for zone, other_date in (("Asia/Tokyo", "2024-02-01"), ("America/New_York", "2024-01-31")):
            date = _event((), date=path, timezone=zone)["date"]
            assert date == (other_date if path in INSTANTS else "2024-01-31"), path


def test_a_decimal_in_base64_without_its_schema_is_not_guessed():
    assert "decimal.format" in Source(CHANGES).reason(envelopes(schemas=False)["insert"])


@each_readable_form
@pytest.mark.parametrize("keys", [{}, {"as_of": "after.updated"}], ids=["timestamps", "as_of"])
def test_the_values_follow_the_table(form, keys):
    table = CHANGES | keys | {"frequency": "monthly", "where": {"after.status": "OK"}}
    for names, expected in {
        "snapshot": {JANUARY: 101.25},
        "insert correction": {JANUARY: 101.5},
        "insert correction_without_before": {JANUARY: 101.5},
        "insert next_month": {FEBRUARY: 101.25},
        "insert same_month": {JANUARY: 101.75},
        "insert other_series": {("B", "2024-01-31"): 101.25},
        "insert cancelled": {},
        "insert emptied": {},
        "insert delete tombstone": {},
        "insert delete tombstone insert": {JANUARY: 101.25},
    }.items():
        events = Source(table).events(*(envelopes(*form)[name] for name in names.split()))
        assert values(events) == values(events[::-1]) == expected, names


@each_readable_form
def test_a_delete_that_names_no_value_is_rejected_rather_than_guessed(form):
    records = envelopes(*form)
    assert values(Source(CHANGES).events(records["insert"], records["delete_by_key"])) == {}
    for name, keys, lacks in [
        ("delete_by_id", {}, "after.isin"),
        ("delete_without_before", {}, "after.isin"),
        ("delete_by_key", {"where": {"after.status": "OK"}}, "after.status"),
        ("delete_by_key", {"as_of": "after.updated"}, "after.updated"),
    ]:
        reason = Source(CHANGES | keys).reason(records[name])
        assert f"lacks {lacks}" in reason
        assert "REPLICA IDENTITY FULL" in reason
    one_series = {"name": "A", "date": "after.nav_date", "price": "after.nav"}
    assert "lacks after.nav_date" in Source(one_series).reason(records["delete_by_id"])
    assert "truncated" in Source(CHANGES).reason(records["truncate"])


def test_each_envelope_is_read_by_its_own_schema():
    source, raw = Source(CHANGES), envelopes()["insert"]
    rescaled = raw.replace(b'"scale":"4"', b'"scale":"2"')
    reordered = dict(reversed(orjson.loads(raw).items()))
    prices = [source.event(value)["price"] for value in (raw, raw, rescaled, reordered, rescaled)]
    assert prices == [101.25, 101.25, 10125, 101.25, 10125]
    assert "not JSON" in source.reason(rescaled[:-9] + b"}")
