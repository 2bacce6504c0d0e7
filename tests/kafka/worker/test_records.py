"""The router's rows, and the records that carry them."""

import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fundwatch.config import Config
from fundwatch.engine.rows import AS_OF, row_of
from fundwatch.kafka.worker import batch, internal
from fundwatch.kafka.worker.config_topic import ConfigVersion, compress_config
from fundwatch.kafka.worker.routes import Routes
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.events import MAX_EVENT_BYTES, parse_observation
from fundwatch.model.periods import to_day
from tests.kafka.worker import funds

NOW = to_day("2025-01-15") * 86_400_000_000
ODD_VALUES = [None, True, 0, 1, -1.0, 1e7, 0.5, "", "x" * 201, "weekly", "2025-03-31", [], {}]
ODD_VALUES += [False, "2024-02-30", "2024-01-31T10:00:00Z", -1, 2**39]
ODD_EVENTS = [None, b"", b"{", b"[1, 2, 3]", b'"abc"', b"1", b"{}"]


def assert_read_as_one_by_one(events):
    received = NOW + 1000.0 * np.arange(len(events))
    builder, found = batch.BatchBuilder(), {}
    builder.add(events, received, np.arange(len(events)), found.__setitem__)
    rows, reasons = {}, {}
    for index, raw in enumerate(events):
        try:
            observation = parse_observation(raw, int(received[index]))
            stated = observation.order
            order = index if stated is None else internal.stated_order(stated, index)
            rows.setdefault(observation.series, []).append(row_of(observation, order))
        except InputError as error:
            reasons[index] = str(error)
    assert found == reasons
    np.testing.assert_equal(
        dict(builder.by_series()), {name: np.array(r) for name, r in rows.items()}
    )


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"frequency": None},
        {"final": False},
        {"frequency": "quarterly", "final": True},
        {"as_of": "2025-01-02T09:30:00+01:00"},
        {"price": 101.5},
        {"as_of": "2025-01-02T09:30:00.000123+00:00", "fundwatch_order": 2**39 - 1, "final": False},
    ],
    ids=str,
)
def test_the_quick_way_takes_and_rejects_what_the_parser_does(more):
    plain = [{k: e[k] for k in ("series", "date", "return")} | more for e in funds.EVENTS[:30]]
    if "price" in more:
        plain = [{k: value for k, value in event.items() if k != "return"} for event in plain]
    events = list(map(orjson.dumps, plain))
    assert batch._parse_plain(events, np.full(30, float(NOW)), np.arange(30)) is not None
    assert_read_as_one_by_one(events)
    for odd in [*ODD_EVENTS, events[0] + b" " * MAX_EVENT_BYTES]:
        assert_read_as_one_by_one(events * 20 + [odd, *events])
    for field in {
        "series",
        "date",
        "return",
        "frequency",
        "final",
        "price",
        "as_of",
        "note",
        *more,
    }:
        for value in ODD_VALUES:
            changed = [orjson.dumps(event | {field: value}) for event in plain]
            assert_read_as_one_by_one(changed)
            assert_read_as_one_by_one([changed[0], *events])
            assert_read_as_one_by_one([*events, changed[0]])


@given(st.dictionaries(st.text(min_size=1, max_size=200), st.sampled_from([1, 7, 15_990, 40_000])))
def test_rows_are_cut_into_records_of_bounded_size(counts):
    sent = {name: np.arange(4.0 * count).reshape(-1, 4) for name, count in counts.items()}
    arrived = {}
    for record in internal.pack_rows(sent, 9):
        assert len(record) < internal.RECORD_BYTES + 100
        observations = internal.unpack_routed(record, "a record", NOW)
        assert observations.max_series == 9
        for name, rows in observations.batch().items():
            arrived.setdefault(name, []).append(rows)
    assert arrived.keys() == sent.keys()
    assert all(np.array_equal(np.concatenate(arrived[name]), sent[name]) for name in sent)


@pytest.mark.parametrize("stray", [None, b"{}", b"\xc1", b"\x91\xa1x"])
def test_a_stray_record_is_named(stray):
    with pytest.raises(FundwatchError, match="record 5 was not written by a fundwatch worker"):
        internal.unpack(stray, "record 5")


@pytest.mark.parametrize("fields", [(), ("later",), ("result", "no result"), ([], 1, 2)])
def test_a_routed_record_of_an_unknown_kind_is_named(fields):
    with pytest.raises(FundwatchError, match="record 5 is of a kind that this release does not"):
        internal.unpack_routed(internal.pack(*fields), "record 5", NOW)


def test_a_series_goes_to_the_shards_of_its_monitors():
    basket = {"id": "basket", "kind": "covariance", "frequency": "daily"}
    tables = [
        funds.CUSUM,
        funds.CUSUM | {"id": "one", "portfolio": "BOND-1", "benchmark": "BONDS"},
        funds.CUSUM | {"id": "some", "portfolio": ["BOND-2", "FUND-1"], "benchmark": "BONDS"},
        basket | {"assets": ["BOND-1", "STOCK-*"]},
    ]
    config = Config.from_dict({"monitor": tables})
    routes = Routes(ConfigVersion(0, 0, 16, (1, 1), 9, compress_config(config)))
    catalog = ["FUND-1", "FUND-2", "BOND-1", "BOND-2", "BONDS", "STOCK-1", "UNWATCHED"]
    for series in catalog:
        readers = (name for name, _, used in config.members(catalog) if series in used)
        assert set(routes.shards(series)) == {internal.shard_of(name, 16) for name in readers}
    assert set(routes.shards("INDEX")) == set(range(16))


def routes_of(*tables):
    config = Config.from_dict({"monitor": list(tables)})
    return Routes(ConfigVersion(0, 0, 16, (1, 1), 9, compress_config(config)))


@pytest.mark.parametrize("portfolio", ["FUND-1", ["FUND-1", "FUND-2"], "FUND-*"])
@pytest.mark.parametrize(
    "change",
    [
        {"benchmark": "NEW"},
        {"benchmark": "FUND-3"},
        {"benchmark": "NEW", "only": "FUND-1"},
        {"benchmark": "NEW", "only": "F*"},
        {"portfolio": "BOND-1"},
        {"portfolio": "BOND-*", "exclude": "BOND-2"},
    ],
    ids=str,
)
def test_a_series_reaches_each_monitor_that_reads_it_at_any_time(portfolio, change):
    table = funds.CUSUM | {"portfolio": portfolio}
    changed = table | {"change": [{"from": "2020-01-01"} | change]}
    routes, catalog = routes_of(changed), ["FUND-1", "FUND-2", "FUND-3", "BOND-1", "BOND-2", "NEW"]
    schedule = Config.from_dict({"monitor": [changed]}).schedules["equity"]
    for name, phases in schedule.monitors(catalog).items():
        for series in {series for phase in phases for series in phase.series}:
            assert internal.shard_of(name, 16) in routes.shards(series)
    assert routes.shards("BOND-2") == ()
    assert routes.digest != routes_of(table).digest


def test_the_returns_are_read_again_only_if_a_series_goes_somewhere_new():
    table, digest = funds.CUSUM, routes_of(funds.CUSUM).digest
    dated = {"start": "2019-01-01", "change": [{"from": "2020-01-01", "false_alarm_years": 3}]}
    assert routes_of(table | dated).digest == digest
    assert routes_of(table | {"exclude": "FUND-1"}).digest != digest


def test_an_as_of_too_far_ahead_is_counted_and_gives_way_to_the_timestamp():
    times = ["2025-01-15T23:00:00Z", "2062-01-01T00:00:00Z"]
    events, builder = [funds.EVENTS[0] | {"as_of": time} for time in times], batch.BatchBuilder()
    builder.add(list(map(orjson.dumps, events)), np.full(2, float(NOW)), np.arange(2), print)
    assert builder.future_as_of == 1
    assert builder.by_series()["INDEX"][:, AS_OF].tolist() == [NOW + 23 * 3_600_000_000, NOW]


@pytest.mark.parametrize("more", [{}, {"as_of": "2062-01-01"}], ids=str)
def test_a_record_without_a_timestamp_is_taken_and_ranks_the_same_whenever_it_is_read(more):
    events = [orjson.dumps(event | more) for event in funds.EVENTS[:30]]
    events += [orjson.dumps(funds.EVENTS[0] | {"date": "2199-01-31"})] * bool(more)
    builder, rejected = batch.BatchBuilder(), {}
    builder.add(events, np.full(len(events), -1000.0), np.arange(len(events)), rejected.__setitem__)
    assert list(rejected) == [30] * bool(more)
    assert np.concatenate(list(builder.by_series().values()))[:, AS_OF].tolist() == [-1000] * 30

    dated = orjson.dumps(funds.EVENTS[0] | {"as_of": "2025-01-15"})
    assert parse_observation(dated, -1000).as_of == NOW
