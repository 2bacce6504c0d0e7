"""Methods from other packages, installed outside the checkout."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.support.cli import COMMAND, read_lines
from tests.support.console import monthly_events, running
from tests.support.plugin import EXAMPLE, install_example

pytestmark = pytest.mark.slow

RETURNS = [0.01, -0.01] * 12 + [0.08, -0.08] * 3
CONFIG = """
[[monitor]]
id = "risk"
kind = "{kind}"
frequency = "monthly"
portfolio = "Fund"
{keys}
"""


@pytest.fixture(scope="module")
def with_example(tmp_path_factory):
    return install_example(tmp_path_factory.mktemp("example"))


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{e['date']},{e['return']},0.005" for e in monthly_events("Fund", RETURNS)]
    (tmp_path / "returns.csv").write_text("\n".join(["date,Fund,Index", *rows]))
    for kind, keys in {"volatility": "limit = 0.1", "cusum": 'benchmark = "Index"'}.items():
        (tmp_path / f"{kind}.toml").write_text(CONFIG.format(kind=kind, keys=keys))


def run(environment, *arguments, status=0):
    ran = subprocess.run([*COMMAND, *arguments], env=environment, capture_output=True, text=True)
    assert ran.returncode == status, ran.stderr
    assert "Traceback" not in ran.stderr
    return ran


def package(folder, kind, **modules):
    """An environment with the package `acme-risk`, which offers `kind`."""
    (about := folder / "site" / "acme_risk-1.0.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-risk\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(f"[fundwatch.methods]\n{kind} = acme:METHOD\n")
    (folder / "site" / "acme").mkdir()
    for name, text in modules.items():
        (folder / "site" / "acme" / f"{name}.py").write_text(text)
    paths = filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_the_example_replays_into_alerts_and_the_report(with_example, tmp_path):
    run(with_example, "replay", "returns.csv", "--config", "volatility.toml")
    (alert,) = read_lines(tmp_path / "out" / "alerts.jsonl")
    assert (alert["rule"], alert["date"]) == ("volatility_above_limit", "2017-02-28")
    assert alert["statistic"] == pytest.approx(np.std(RETURNS[14:26], ddof=1) * 12**0.5)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Is this fund more volatile than its mandate allows?" in report
    assert "Volatility against its limit" in report


def test_the_example_runs_in_the_console(with_example, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", with_example["PYTHONPATH"])
    with running(tmp_path, "serve", "--config", "volatility.toml", "--state", "state") as (web, _):
        web.post("/api/observations", monthly_events("Fund", RETURNS))
        assert [a["rule"] for a in web.rows("alerts", kind="volatility")] == [
            "volatility_above_limit"
        ]
        assert "Volatility against its limit" in web.get("/monitor", monitor="risk").text


def test_the_example_passes_the_suite_outside_the_checkout(with_example, tmp_path):
    test = tmp_path / "test_volatility.py"
    test.write_bytes((EXAMPLE / "tests" / test.name).read_bytes())
    command = [sys.executable, "-m", "pytest", "-q", test.name]
    ran = subprocess.run(command, env=with_example, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout


def test_state_whose_method_was_uninstalled_says_so_and_is_kept(with_example):
    replay = ["replay", "returns.csv", "--state", "state", "--no-report"]
    run(with_example, *replay, "--config", "volatility.toml")
    refusal = run(os.environ, *replay, "--config", "cusum.toml", status=2).stderr
    assert "the stored config" in refusal
    assert "If 'volatility' comes from a package, install that." in refusal
    assert "volatility_above_limit" in run(with_example, "alerts", "--state", "state").stdout


LAZY = """
from fundwatch.methods import Method
METHOD = Method(question="?", monitor=".monitor:M", charts=".c:c", scenario=".s:s")
"""


@pytest.mark.parametrize(
    ("modules", "cause"),
    [
        ({"__init__": "import absent_library"}, "No module named 'absent_library'"),
        ({"__init__": "METHOD = 1"}, "acme:METHOD is not a fundwatch.methods.Method"),
        ({"__init__": LAZY, "monitor": "1 / 0"}, "ZeroDivisionError"),
    ],
)
def test_a_package_that_fails_to_load_is_named_and_stops_no_other_kind(tmp_path, modules, cause):
    environment = package(tmp_path, "volatility", **modules)
    refusal = run(environment, "check", "--config", "volatility.toml", status=1).stderr
    assert "error: the package acme-risk offers the method 'volatility'" in refusal
    assert cause in refusal
    assert (
        "Running cusum" in run(environment, "check", "returns.csv", "--benchmark", "Index").stdout
    )


def test_a_package_that_takes_a_kinds_name_is_named(tmp_path):
    environment = package(tmp_path, "cusum", __init__=LAZY)
    for how in (["--config", "cusum.toml"], ["--benchmark", "Index"]):
        refusal = run(environment, "check", "returns.csv", *how, status=1).stderr
        assert "error: the packages acme-risk and fundwatch both offer a method called" in refusal
    assert "replay" in run(environment, "--help").stdout
