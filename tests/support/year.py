"""An operator's year, lived through the commands alone, on any deployment.

At each step the earlier record must stand, and a webhook must hear only news.
"""

import tomllib

import orjson

from fundwatch.config.writing import config_text
from fundwatch.model.periods import iso
from tests.support.book import CUSUM, MONTHS, returns
from tests.support.cli import fundwatch, read_lines

BASKET = {"id": "risk", "kind": "covariance", "frequency": "monthly", "assets": "F*", "window": 24}
JANUARY = 168
"""The place of January 2024 in `MONTHS`."""


class Year:
    """A subclass gives `where` (the options that name its fleet) and the three methods below."""

    def __init__(self, folder, receiver):
        self.folder, self.receiver = folder, receiver
        self.returns = returns(4, seed=3)
        self.returns["F1"][JANUARY + 8] -= 0.06  # a true alarm in September
        self.funds = ["F1", "F2", "F3"]
        self.tables = [dict(CUSUM), BASKET | {"horizon": 2}]
        self.record, self.heard = ([], []), 0

    def configure(self, config):
        """Put a config file in force."""

    def send(self, file):
        """Feed a file of events, and wait for its results."""

    def results(self):
        """The readings and the standing alerts."""

    def write_config(self, name="fundwatch.toml"):
        (self.folder / name).write_text(config_text([], self.tables))
        return self.folder / name

    def send_values(self, values):
        events = [
            {"series": name, "date": iso(day), "return": value, "frequency": "monthly"}
            for name, day, value in values
        ]
        file = self.folder / "update.jsonl"
        file.write_bytes(
            b"\n".join(orjson.dumps(e, option=orjson.OPT_SERIALIZE_NUMPY) for e in events)
        )
        self.send(file)

    def send_months(self, months, names=None):
        names = names or ["B", "B2", *self.funds]
        self.send_values((n, MONTHS[t], self.returns[n][t]) for n in names for t in months)

    def month(self, number):
        self.send_months([JANUARY + number - 1])
        self.check(MONTHS[JANUARY + number - 2])

    def news(self):
        fundwatch("alerts", *self.where, "--webhook", "json", "--max-age", 100_000)
        posts = self.receiver.accepted()[self.heard :]
        self.heard += len(posts)
        return posts

    def check(self, through):
        """The record up to this day is as it was, and nothing dated by then was posted."""
        found, last = self.results(), iso(through)
        for now, before in zip(found, self.record, strict=True):
            assert [x for x in now if x["date"] <= last] == [x for x in before if x["date"] <= last]
        assert [alert for alert in self.news() if alert["date"] <= last] == []
        self.record = found

    def decided(self):
        self.record = self.results()
        return self.news()

    def change(self, table, month, **keys):
        changes = self.tables[table].setdefault("change", [])
        changes.append({"from": f"2024-{month:02}-01", **keys})
        self.configure(self.write_config())
        self.check(MONTHS[-1])

    def live(self):
        self.configure(self.write_config())
        self.send_months(range(JANUARY))
        assert len(self.decided()) > 10
        old = next(alert for alert in self.record[1] if alert["monitor"] == "m/F1")
        fundwatch("ack", old["id"], *self.where, "--note", "Met the manager")
        assert [alert["status"] for alert in self.decided()] == ["acknowledged"]
        self.month(1)

        # A manager is hired, with a track record that serves only for training.
        self.tables.append(CUSUM | {"id": "new", "portfolio": "N", "start": "2024-02-01"})
        self.returns["N"] = self.returns["F4"]
        self.configure(self.write_config())
        self.send_months(range(JANUARY + 1), ["N"])
        self.funds.append("N")
        self.check(MONTHS[-1])
        self.month(2)
        assert [r["date"] for r in self.record[0] if r["monitor"] == "new"] == ["2024-02-29"]

        # An undated edit is tried first, and the dated change that `check` offers is made instead.
        self.tables[0]["false_alarm_years"] = 10
        told = fundwatch("check", "--config", self.write_config("try.toml"), *self.where).out
        del self.tables[0]["false_alarm_years"]
        assert "The edit of 'm' would retract" in told
        offered = tomllib.loads(
            told[told.index("[[monitor.change]]") :].removesuffix("Nothing was changed.\n")
        )
        (change,) = offered["monitor"]["change"]
        assert (str(change["from"]), change["false_alarm_years"]) == ("2024-03-01", 10)
        self.check(MONTHS[-1])
        self.change(0, 3, false_alarm_years=10)
        self.month(3)
        self.change(0, 4, only="F2", benchmark="B2")
        self.month(4)
        (april,) = (
            r for r in self.record[0] if (r["monitor"], r["date"]) == ("m/F2", "2024-04-30")
        )
        assert april["benchmark_return"] == self.returns["B2"][JANUARY + 3]

        # A mistyped name is sent, and withdrawn.
        self.send_values([("F11", MONTHS[JANUARY + 3], 0.01)])
        self.check(MONTHS[-1])
        assert fundwatch("withdraw", "F11", *self.where).out == "Withdrew 1 value of 'F11'.\n"
        self.check(MONTHS[-1])
        self.month(5)

        # A fund closes.
        self.funds.remove("F3")
        self.change(0, 6, exclude=["F3"])
        self.change(1, 6, exclude=["F3"])
        for number in (6, 7):
            self.month(number)
        assert max(r["date"] for r in self.record[0] if r["monitor"] == "risk") > "2024-06"

        # Bad data raises an alarm, on which the chart is reset. Then both are mended.
        august = JANUARY + 7
        true, self.returns["F1"][august] = self.returns["F1"][august], -0.09
        self.month(8)
        false = self.record[1][-1]
        assert (false["monitor"], false["date"]) == ("m/F1", "2024-08-31")
        fundwatch("ack", false["id"], *self.where, "--reset", "--note", "Watch closely")
        self.decided()
        self.returns["F1"][august] = true
        self.send_months([august], ["F1"])
        fundwatch("ack", false["id"], *self.where, "--undo", "--note", "It was bad data")
        assert {(a["id"], a["status"]) for a in self.decided()} == {(false["id"], "retracted")}
        for number in (9, 10, 11, 12):
            self.month(number)
        self.assert_as_if_nothing_went_wrong(false)

    def assert_as_if_nothing_went_wrong(self, false):
        out = self.folder / "export"
        fundwatch("export", *self.where, "--out", out)
        (kept,) = (
            alert for alert in read_lines(out / "alerts.jsonl") if alert["id"] == false["id"]
        )
        assert (kept["status"], kept["reason"]) == ("retracted", "correction")
        assert [action["action"] for action in kept["actions"]] == ["reset", "revoke"]
        rebuilt = replayed(out, "--actions", out / "actions.jsonl")
        assert rebuilt == self.record
        assert replayed(out)[0] == self.record[0]
        assert "2024-09-30" in [a["date"] for a in rebuilt[1] if a["monitor"] == "m/F1"]


def replayed(export, *more):
    out = export / "rebuilt"
    config = export / "fundwatch.toml"
    fundwatch(
        "replay", export / "returns.jsonl", "--config", config, "--out", out, "--no-report", *more
    )
    return read_lines(out / "readings.jsonl"), read_lines(out / "alerts.jsonl")
