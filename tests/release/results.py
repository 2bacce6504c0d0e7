"""What the command makes of a release's fixed config and simulated returns."""

import orjson

from tests.support.cli import fundwatch, read_lines
from tests.support.console import running

_STUDIES = [
    "calibrate cusum",
    "calibrate cusum --frequency weekly --threshold 90 --good-ir 1 --smooth",
    "calibrate divergence --periods 36 --horizon 12 --skew -0.5 --excess-kurtosis 1",
    "calibrate exposure --frequency monthly --beta-band 0.7 1.3 --runs 20",
    "calibrate weights --assets 3 --training 0 --charts q:mewma:0.2 --volatility 2 --runs 300",
    "backtest covariance FILE --assets A? --window 60 --horizon 10",
    "backtest weights FILE --assets A? --training 100 --arl 30 --resamples 50",
    "rank FILE --benchmark INDEX --portfolio F? --model linear --groups 2",
]
_LISTS = ("monitors", "alerts", "actions", "feeds", "rejected")


def replayed(release, out, *files_and_flags):
    """The readings and the alerts, without the alerts' messages, which may be reworded."""
    given = ["--config", release / "fundwatch.toml", "--actions", release / "actions.jsonl"]
    fundwatch("replay", *files_and_flags, *given, "--out", out, "--no-report")
    alerts = read_lines(out / "alerts.jsonl")
    return {
        "readings": read_lines(out / "readings.jsonl"),
        "alerts": [{k: v for k, v in alert.items() if k != "message"} for alert in alerts],
    }


def study(release, command):
    words = [release / "earlier.csv" if word == "FILE" else word for word in command.split()]
    return orjson.loads(fundwatch(*words, "--json").out)


def studies(release):
    return {command: study(release, command) for command in _STUDIES}


def api_fields(state, folder):
    """The fields of each answer of the console's JSON API."""
    with running(folder, "serve", "--state", state) as (console, _):
        console.post("/api/observations", b"[{}]", status=None)
        answers = {name: console.get(f"/api/{name}").json() for name in ("summary", *_LISTS)}
        answers["readings"] = console.get("/api/readings", monitor="cusum/F1").json()
    return _fields(answers)


def _fields(value):
    if isinstance(value, list):
        return _fields(value[0]) if value else {}
    if not isinstance(value, dict):
        return {}
    # These two differ by kind, and the replay's results pin them.
    return {key: {} if key in ("details", "latest") else _fields(v) for key, v in value.items()}
