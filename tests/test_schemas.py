import orjson
import pytest
from jsonschema import Draft7Validator

from docs import schemas
from fundwatch.embedded import Embedded
from fundwatch.engine.output import withdrawal_line
from fundwatch.kafka.records import alert_record
from fundwatch.model.actions import take_action
from fundwatch.model.errors import InputError
from fundwatch.model.events import parse_observation
from fundwatch.model.series import events_of
from tests.support.alerts import returns, score


def validator(name):
    schema = orjson.loads((schemas.FOLDER / f"{name}.json").read_bytes())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema, format_checker=Draft7Validator.FORMAT_CHECKER)


def test_the_committed_documents_are_current():
    committed = {path.name: orjson.loads(path.read_bytes()) for path in schemas.FOLDER.iterdir()}
    assert committed == schemas.documents(), "run: python docs/schemas.py"


def test_real_events_are_valid(tmp_path):
    (raised,) = score(tmp_path / "state", returns())
    action = take_action("reset", raised, None, [], note="A note", by="risk")
    with Embedded(tmp_path / "state") as fleet:
        fleet.engine.act(action)
        (acknowledged,), readings = fleet.alerts(), fleet.engine.readings("equity")
    _, value, headers = alert_record("fundwatch", acknowledged | {"revision": 1})
    for name, events in {
        "observation": events_of(returns()[0]),
        "reading": [*readings, withdrawal_line("equity", "cusum", 0)],
        "action": [action.model_dump_json()],
        "alert": [orjson.dumps(raised), value],
    }.items():
        check = validator(name).validate
        for event in events:
            check(orjson.loads(event))
    message = schemas.documents()["asyncapi.json"]["channels"]["alerts"]["messages"]["alert"]
    Draft7Validator(message["headers"]).validate(dict(headers))


@pytest.mark.parametrize(
    "fields",
    [
        {"return": None},
        {"price": 12},
        {"price": 12, "return": None},
        {"return": 0, "frequency": "weekly", "as_of": "2024-02-01T09:30:00Z", "desk": "x"},
        {},
        {"return": -1},
        {"return": "0.1"},
        {"price": 0},
        {"price": 12, "return": 0.1},
        {"return": 0.1, "frequency": "yearly"},
        {"return": 0.1, "series": ""},
        {"return": 0.1, "date": "31/01/2024"},
    ],
)
def test_the_schema_and_the_parser_agree(fields):
    event = {"series": "A", "date": "2024-01-31"} | fields
    try:
        usable = bool(parse_observation(orjson.dumps(event), 2 * 10**15))
    except InputError:
        usable = False
    assert validator("observation").is_valid(event) == usable
