"""What `calibrate` does alike for every kind."""

import pytest
from typer.main import get_command

from fundwatch.cli.main import app
from fundwatch.methods import Settings
from fundwatch.methods.registry import monitor_class
from tests.support.cli import fundwatch


@pytest.mark.parametrize(
    "flags",
    [
        "cusum --arl 24",
        "weights --assets 4 --training 0 --process q --chart mewma --smoothing 0.1 --runs 1000",
        "exposure --runs 50",
        "divergence --horizon 12",
    ],
)
def test_the_json_has_a_threshold_and_its_false_alarms(flags):
    (found,) = fundwatch("calibrate", *flags.split(), "--frequency", "monthly", "--json").lines()
    assert found["threshold"] > 0
    assert found["false_alarm_years"] == pytest.approx(found["arl"] / 12)
    assert found["frequency"] == "monthly"


@pytest.mark.parametrize("kind", ["cusum", "weights", "exposure", "divergence"])
def test_every_key_of_the_method_is_a_flag(kind):
    listed = get_command(app).commands["calibrate"].commands[kind]
    command = listed.make_context(kind, [], resilient_parsing=True).command
    flags = {flag for parameter in command.params for flag in parameter.opts}
    naming = {*Settings.model_fields, "portfolio", "benchmark", "risk_free", "approved_until"}
    keys = set(monitor_class(kind).settings_type.model_fields) - naming
    assert {f"--{key.replace('_', '-')}" for key in keys} <= flags


def test_a_kind_without_alarms_points_to_its_backtest():
    ran = fundwatch("calibrate", "covariance", "--assets", 4, "--json", status=2)
    assert "fundwatch backtest covariance" in ran.err
