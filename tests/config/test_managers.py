"""What `[[manager]]` tables stand for."""

import datetime as dt
import tomllib

import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.config import Config, verify
from fundwatch.config.writing import table_of, text_of
from fundwatch.kafka.worker.config_topic import compress_config
from fundwatch.model.errors import InputError
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, event
from tests.support import shards
from tests.support.book import CUSUM, MONTHS, between, events, in_any_order, returns

HIRED = dt.date(2016, 1, 1)
ALDER = {"name": "Alder", "series": "F1", "benchmark": "B", "hired": HIRED}
QUICK = {"monitors": ["cusum"]}
LATER = {"from": dt.date(2020, 7, 1)}


def book(*managers, **more):
    return Config.from_dict({"manager": list(managers), **more})


def table(config, monitor):
    return table_of(config.settings_of(monitor))


def kinds(config, name="Alder"):
    return set(config.managers[name].monitors) - {"performance"}


def test_a_manager_gets_the_recommended_monitors_from_its_hiring():
    config = book(ALDER | {"risk_free": "Cash"})
    assert kinds(config) == {"cusum", "exposure", "divergence"}
    assert table(config, "cusum/Alder") == CUSUM | {
        "id": "cusum/Alder",
        "portfolio": "F1",
        "start": HIRED,
        "prewhiten": True,
        "watch_list": True,
    }
    assert config.settings_of("exposure/Alder").references() == ("B", "Cash")
    assert config.managers.of_monitor("divergence/Alder").name == "Alder"
    assert config.managers.of_monitor("cusum/Birch") is None
    assert "style" in kinds(book(ALDER | {"factors": ["B", "B2"]}))


def test_a_passive_manager_gets_no_alarm_on_skill():
    config = book(ALDER | {"passive": True, "factors": ["B", "B2"]})
    assert kinds(config) == {"exposure", "divergence", "style"}
    assert not config.settings_of("style/Alder").selection_alarm
    assert config.managers.notices() == []


def test_defaults_give_way_key_by_key_and_to_a_rival():
    defaults = {"benchmark": "B2", "cusum": {"false_alarm_years": 10, "bad_ir": -0.1}}
    own = {"name": "F1", "cusum": {"threshold": 20}, "divergence": {"threshold": 0.99}}
    config = book(own, managers=defaults)
    cusum, divergence = config.settings_of("cusum/F1"), config.settings_of("divergence/F1")
    assert (cusum.benchmark, cusum.bad_ir, cusum.threshold) == ("B2", -0.1, 20)
    assert cusum.false_alarm_years is divergence.false_alarm_probability is None


def test_a_kind_that_cannot_work_at_the_frequency_gives_a_notice_and_stops_nobody():
    others = [ALDER | {"name": f, "frequency": f} for f in ("daily", "weekly")]
    managers = book(*(each | {"monitors": ["performance"]} for each in (ALDER, *others))).managers
    assert list(managers.monitors) == ["performance/Alder", "performance/daily"]
    assert managers.notices() == [
        "Running performance, monthly, for 'daily': it cannot work on daily returns.",
        "Left out performance for 'weekly': it cannot work on weekly returns.",
    ]


def test_a_fixed_rate_has_no_beta_unless_the_kind_has_its_own_benchmark():
    series = [{"name": "7%", "plus": 0.07}]
    config = book(ALDER | {"benchmark": "7%"}, series=series)
    assert kinds(config) == {"cusum", "divergence"}
    assert "Left out exposure for 'Alder': the benchmark is cash" in config.managers.notices()[0]
    config = book(ALDER | {"benchmark": "7%", "exposure": {"benchmark": "B"}}, series=series)
    assert config.settings_of("exposure/Alder").benchmark == "B"


@pytest.mark.parametrize(("base", "is_market"), [("T-bill", False), ("MSCI World", True)])
def test_nor_has_a_margin_over_cash(base, is_market):
    series = [{"name": "Target", "base": base, "plus": 0.04}]
    assert ("exposure" in kinds(book(ALDER | {"benchmark": "Target"}, series=series))) == is_market
    assert "exposure" not in kinds(book(ALDER | {"benchmark": base, "exposure": False}))


def test_a_daily_hurdle_earns_its_rate_in_a_year():
    days = last_periods(1100, "daily", to_day("2025-01-01"))
    manager = ALDER | QUICK | {"benchmark": "7%", "frequency": "daily"}
    config = book(manager, series=[{"name": "7%", "plus": 0.07}])
    results = Harness(config, events({"F1": returns(count=1100)["F1"]}, days, "daily")).results()
    year = between(results, "2024")[0]
    assert np.prod([1 + r["benchmark_return"] for r in year]) == pytest.approx(1.07, abs=5e-4)


def test_a_fee_comes_off_each_return():
    data = returns(1)
    readings, _ = Harness(book(ALDER | QUICK | {"fee": 0.012}), events(data)).results()
    assert readings[0]["date"] == "2016-01-31"
    assert [r["portfolio_return"] for r in readings] == pytest.approx(data["F1"][72:] - 0.001)


@pytest.mark.parametrize(
    "change",
    [
        {"benchmark": "B2"},
        {"fee": 0.02, "series": "F2"},
        {"fee": 0},
        {"passive": True},
        {"factors": ["B", "F3"], "risk_free": "F2"},
        {"cusum": {"threshold": 15}, "group": "Other"},
    ],
    ids=str,
)
def test_a_change_leaves_the_past_to_the_bit(change):
    manager = ALDER | {"fee": 0.005, "change": [{"from": "2018-01-01", "benchmark": "F4"}]}
    harness = Harness(book(manager), events(returns(4)))
    before = between(harness.results(), last="2020-06-30")
    assert before[1]
    harness.engine.configure(book(manager | {"change": [*manager["change"], LATER | change]}))
    assert between(harness.run_jobs().results(), last="2020-06-30") == before


def test_the_cusum_goes_on_across_a_change_on_the_spliced_series():
    data, cut = returns(2), int(np.searchsorted(MONTHS, to_day(LATER["from"])))
    changes = [LATER | {"benchmark": "B2", "series": "F2", "fee": 0.012}]
    config = book(ALDER | QUICK | {"change": changes})
    by_hand = {
        "F1": np.r_[data["F1"][:cut], data["F2"][cut:] - 0.012 / 12],
        "B": np.r_[data["B"][:cut], data["B2"][cut:]],
    }
    readings, alerts = in_any_order(config, events(data), seed=1).results()
    assert readings == Harness(book(ALDER | QUICK), events(by_hand)).results()[0]
    assert "Alder (F2 net of 1.2% from July 2020) " in alerts[-1]["message"]
    assert " B2 (B before July 2020) " in alerts[-1]["message"]
    manager = config.managers["Alder"]
    assert manager.on(to_day("2020-06-30")).benchmark == "B"
    assert manager.on(to_day("2020-07-31")).benchmark == manager.on(None).benchmark == "B2"


def test_shards_give_what_one_engine_does(monkeypatch):
    config = book(
        ALDER | {"name": "Alder/Oak", "fee": 0.01, "change": [LATER | {"benchmark": "Blend"}]},
        {"name": "F2", "benchmark": "Blend", "frequency": "quarterly", "hired": HIRED},
        managers={"monitors": ["cusum", "exposure", "performance"]},
        series=[{"name": "Blend", "blend": {"B": 0.5, "B2": 0.5}}],
    )
    monkeypatch.setattr(shards, "compress_config", lambda _: compress_config(config))
    sent = [*events(returns(2)), event("B2", MONTHS[150], 0.1, "monthly")]
    documents = [
        {"series": e.series, "date": iso(e.day), "frequency": "monthly", "return": e.value}
        for e in sent
    ]
    fleet = shards.Shards(CUSUM, count=3).send(documents[:500]).checkpoint().crash()
    assert fleet.send(documents[500:]).run_jobs().results() == Harness(config, sent).results()


def test_a_change_starts_and_ends_kinds():
    config = book(ALDER | {"change": [LATER | {"passive": True, "factors": ["B", "B2"]}]})
    assert config.settings_of("cusum/Alder").end == dt.date(2020, 6, 30)
    assert config.settings_of("style/Alder").start == LATER["from"]


def test_a_name_may_hold_a_slash_or_a_star():
    data = returns(2)
    data["F*"], name = data.pop("F1"), "Long/short*?"
    config = book(ALDER | QUICK | {"name": name, "series": "F*"})
    harness = Harness(config, events(data)).restart()
    assert list(harness.engine.monitors()) == [f"cusum/{name}"]
    assert harness.results()[0][-1]["portfolio_return"] == data["F*"][-1]


def test_one_blend_serves_managers_of_every_frequency():
    days = last_periods(1100, "daily", to_day("2025-01-01"))
    data = {name: values / 5 for name, values in returns(1, count=1100).items()}
    frequencies = ("daily", "weekly", "monthly", "quarterly")
    config = book(
        *({"name": each, "series": "F1", "frequency": each, "fee": 0.01} for each in frequencies),
        managers=QUICK | {"benchmark": "Margin"},
        series=[
            {"name": "Blend", "blend": {"B": 0.5, "B2": 0.5}},
            {"name": "Margin", "base": "Blend", "plus": 0.02},
        ],
    )
    readings, _ = Harness(config, events(data, days, "daily")).results()
    growth = [
        np.prod([1 + r["benchmark_return"] for r in between([mine], "2023-10", "2024-10")[0]])
        for each in ("daily", "monthly", "quarterly")
        for mine in [[r for r in readings if r["monitor"] == f"cusum/{each}"]]
    ]
    assert growth == pytest.approx([growth[1]] * 3, abs=1e-3)
    assert {r["monitor"] for r in readings} == {f"cusum/{each}" for each in frequencies}


def test_the_stored_and_the_written_config_keep_the_managers():
    changes = [LATER | {"fee": 0.004, "divergence": {"approved_until": dt.date(2019, 12, 31)}}]
    config = book(
        ALDER | {"change": changes, "group": "Equity"},
        {"name": "F2", "factors": ["B", "B2"]},
        managers={"benchmark": "Blend", "cusum": {"false_alarm_years": 10}},
        series=[{"name": "Blend", "blend": {"B": 0.5, "B2": 0.5}}],
        monitor=[CUSUM],
    )
    for again in (
        Config.from_json(config.json),
        Config.from_dict(tomllib.loads(text_of([], config))),
    ):
        assert again.json == config.json
        assert again.managers == config.managers
        assert again.only(again.schedules).json == config.only(config.schedules).json
    assert b"manager" not in Config.from_dict({"monitor": [CUSUM], "managers": {}}).json


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"benchmark": None}, "benchmark is required"),
        ({"hierd": HIRED}, "unknown key 'hierd'. Did you mean 'hired'"),
        ({"cusum": {"prewiten": True}}, "cusum: unknown key 'prewiten'. Did you mean 'prewhiten'"),
        ({"cusum": {"false_alarm_years": -1}}, "cusum: false_alarm_years: should be greater"),
        ({"cusum": {"portfolio": "F2"}}, "portfolio comes from the manager"),
        ({"monitors": ["weights"]}, "watches a basket"),
        ({"monitors": ["style"]}, "gets no monitor"),
        ({"fee": 0.65}, "write 0.65% as 0.0065"),
        ({"ended": dt.date(2015, 1, 1)}, "is before hired"),
        ({"benchmark": "F1"}, "are both 'F1'"),
        ({"change": [LATER]}, "changes no key"),
        ({"change": [LATER | {"frequency": "quarterly"}]}, "frequency cannot change"),
        ({"change": [LATER | {"fee": 0.01}, {"from": HIRED, "fee": 0.02}]}, "by date"),
    ],
    ids=str,
)
def test_a_bad_manager_is_named(keys, message):
    with pytest.raises(InputError, match=f"^manager 'Alder': .*{message}"):
        book(ALDER | keys)


def test_names_that_could_clash_are_refused():
    with pytest.raises(InputError, match="another manager has this name"):
        book(ALDER, ALDER)
    own = CUSUM | {"id": "cusum", "portfolio": "*"}
    with pytest.raises(InputError, match="could both have a monitor called 'cusum/Alder'"):
        book(ALDER, monitor=[own])
    config = book(ALDER, monitor=[own | {"exclude": "Alder"}])
    assert [config.settings_of(f"cusum/{n}").id for n in ("Alder", "F2")] == [
        "cusum/Alder",
        "cusum",
    ]


def test_a_missing_series_is_named_once_for_its_manager():
    config = book(ALDER | {"fee": 0.01, "change": [LATER | {"fee": 0.02}]})
    with pytest.raises(InputError) as error:
        verify(config, [("B", "monthly"), ("F 1", "monthly")])
    assert str(error.value) == (
        "manager 'Alder': no file has a series called 'F1'. Did you mean 'F 1'?"
    )
