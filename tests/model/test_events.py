"""Whatever the bytes, the parsers give a usable value or an `InputError`."""

import math
import random

import orjson
import pytest

from fundwatch.model import events
from fundwatch.model.errors import InputError
from fundwatch.model.events import parse_action, parse_observation
from fundwatch.model.periods import to_day

RECEIVED = to_day("2024-06-30") * 86_400_000_000
OBSERVATION = {"series": "A", "date": "2024-01-31", "return": 0.01}
ACTION = {"action": "reset", "monitor": "m", "date": "2024-01-31"}

_ANY = [None, True, 0, 1, -1, 0.5, "", "x", "0.5", "\0", [], {}, [[1]], 2**63, 1e308, "x" * 2001]
_NUMBERS = [-1.0, -0.999999, -0.0, 1e6, 1.000001e6, 1e-12, 1e-13, 1e15, 1.1e15, 5e-324, 101]
_DATES = [
    *("2024-02-29", "2023-02-29", "2024-08-04", "2024-08-05", "20240131", "2024-W05-3", "2024-01"),
    *("1800-01-01", "1799-12-31", "0001-01-01", "9999-12-31", "２０２４-01-31", "2024-1-31 "),
    *("2024-01-31T23:59:59-12:00", "0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59"),
    *("2024013112", "20240131T1", "20240131Z0", "2024W053T1", "2024-01-31T24:00", 20240131),
]
_NAMES = ["Société A/B", "😀" * 200, "x" * 200, "x" * 201, " "]
OBSERVATION_FIELDS = {
    "series": _NAMES,
    "date": _DATES,
    "return": _NUMBERS,
    "price": _NUMBERS,
    "value": _NUMBERS,
    "frequency": ["daily", "weekly", "monthly", "Daily", "yearly"],
    "as_of": _DATES,
}
ACTION_FIELDS = {
    "action": ["acknowledge", "stop", "resume", "Stop"],
    **dict.fromkeys(("monitor", "alert_id", "note", "by"), _NAMES),
    **dict.fromkeys(("at", "date"), _DATES),
}
_SPLICES = [b"NaN", b"1e999", b"\\ud800", b"\xff", b"[" * 2000, b"9" * 400, b'"', b"\0", b"-", b"7"]


def variants(base, choices, count):
    """Events with a field or two replaced or left out, and some with their bytes damaged too."""
    rng = random.Random(1)
    for _ in range(count):
        fields = dict(base)
        for name in rng.sample(list(choices), rng.randint(0, 2)):
            fields[name] = rng.choice(choices[name] if rng.random() < 0.7 else _ANY)
        if rng.random() < 0.1:
            del fields[rng.choice(list(fields))]
        raw = orjson.dumps(fields)
        if rng.random() < 0.3:
            at = rng.randrange(len(raw))
            raw = raw[:at] + rng.choice(_SPLICES) + raw[at + rng.randint(0, 2) :]
        yield raw


def outcome(raw):
    try:
        return parse_observation(raw, RECEIVED)
    except InputError as error:
        return str(error)


def test_an_observation_is_usable_or_refused_and_the_fast_path_agrees_with_the_model():
    accepted = 0
    for raw in variants(OBSERVATION, OBSERVATION_FIELDS, 20_000):
        found = outcome(raw)
        if isinstance(found, str):
            assert 0 < len(found.encode()) < 1000
            continue
        accepted += 1
        low, high = events.PRICE_RANGE if found.is_price else (math.nextafter(-1, 0), 1e6)
        assert math.isnan(found.value) or low <= found.value <= high, raw
        assert to_day("1800-01-01") <= found.day <= to_day("2024-08-04"), raw
        assert 0 < len(found.series) <= events.MAX_NAME_LENGTH, raw
        assert abs(found.as_of) < 2**53, raw
        # Fields that mean nothing send an event through the model.
        through_the_model = orjson.dumps(orjson.loads(raw) | {"p": 0, "q": 0})
        assert repr(outcome(through_the_model)) == repr(found), raw
    assert 5_000 < accepted < 15_000


def test_an_action_is_refused_or_survives_being_stored():
    accepted = 0
    for raw in variants(ACTION, ACTION_FIELDS, 10_000):
        try:
            action = parse_action(raw)
        except InputError:
            continue
        accepted += 1
        assert parse_action(action.model_dump_json().encode()).order() == action.order(), raw
    assert 2_500 < accepted < 7_500


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (None, "empty"),
        (b"[1]", "not a JSON object"),
        (b'{"series": "A", "date": "2024-01-31", "return": NaN}', "NaN"),
        (b'{"series": "A", "date": "2024-01-31"}', "needs a return or a price"),
        (b'{"date": "2024-01-31", "return": 0.1}', "series is missing"),
        (b'{"series": "A", "date": "2024-01-31", "return": -1.0}', "return should be greater"),
        (b'{"series": "A", "date": "2024-01-31", "return": true}', "return should be a valid"),
        (b'{"series": "A", "date": "2024-01-31", "price": 0}', "price should be greater"),
        (b'{"series": "A", "date": "2024-08-05", "return": 0.1}', "more than 35 days"),
        (b" " * 16_385, "over the size limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rejection_names_its_cause(raw, reason):
    assert reason in outcome(raw)
