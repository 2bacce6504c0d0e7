"""What the command makes of a release's fixed config and simulated returns."""

import math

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


def losses(released, now, place=""):
    """What `now` lacks or has changed. It may have more keys, but may require no more."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key not in now:
                yield f"{place}/{key} is gone"
            elif key == "required":
                yield from (f"{place} now requires {name}" for name in {*now[key]} - {*value})
            else:
                yield from losses(value, now[key], f"{place}/{key}")
    elif isinstance(released, list) and isinstance(now, list):
        if len(released) != len(now):
            yield f"{place} had {len(released)} entries, and has {len(now)}"
        for index, pair in enumerate(zip(released, now, strict=False)):
            yield from losses(*pair, f"{place}/{index}")
    elif isinstance(released, float) and isinstance(now, float):
        # Another processor rounds the fits differently.
        if not math.isclose(released, now, rel_tol=1e-4, abs_tol=1e-7):
            yield f"{place} was {released}, and is {now}"
    elif released != now:
        yield f"{place} was {released!r}, and is {now!r}"


def is_implausible_return(alert):
    return alert["rule"] == "data_quality" and "'s return of" in alert["message"][:200]


def replayed(release, out, *files_and_flags):
    """The readings and the alerts, without the alerts' messages, which may be reworded."""
    given = ["--config", release / "fundwatch.toml", "--actions", release / "actions.jsonl"]
    fundwatch("replay", *files_and_flags, *given, "--out", out, "--no-report")
    # Notices of implausible returns have been added since the first release, as a correction.
    alerts = [a for a in read_lines(out / "alerts.jsonl") if not is_implausible_return(a)]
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
