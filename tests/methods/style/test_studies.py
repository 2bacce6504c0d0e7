"""`calibrate style`, the advice, and French's file as it is downloaded."""

import numpy as np
import orjson
import pandas as pd
import pytest
import statsmodels.api as sm

from fundwatch.config.writing import config_text
from fundwatch.methods import Aligned
from fundwatch.methods.style.advice import advice
from fundwatch.testing.harness import config_of
from tests.methods.style.funds import FACTORS, MONTHS, TABLE, returns
from tests.support.cli import fundwatch, read_lines
from tests.support.data import data_file


@pytest.fixture
def file(tmp_path):
    frame = pd.DataFrame(returns(), index=pd.Index(MONTHS, name="date"))
    frame["Calm"], frame["Twin"] = frame.Size[::-1].to_numpy() / 4, frame.Value
    frame.to_csv(tmp_path / "returns.csv")
    return tmp_path / "returns.csv"


def calibrated(*arguments):
    return orjson.loads(fundwatch("calibrate", "style", *arguments, "--runs", 120, "--json").out)


def test_a_calm_factor_or_a_noisy_fund_shows_less(file):
    chosen = file, "--portfolio", "F", "--factors", "Market,Value,Calm"
    found, noisy = calibrated(*chosen), calibrated(*chosen, "--residual-volatility", 0.08)
    assert found["approved_loadings"][:2] == pytest.approx([0.5, 0.4], abs=0.06)
    assert found["residual_volatility"] == pytest.approx(0.02, abs=0.005)
    market, _, calm = found["factors"]
    assert market["caught"] > 0.9 > 0.2 > calm["caught"]
    assert calm["median_delay"] is None
    assert calm["detectable_shift"] > 3 * market["detectable_shift"]
    assert noisy["factors"][0]["detectable_shift"] > 2 * market["detectable_shift"]


def test_it_runs_without_files_and_draws_its_figure(tmp_path):
    figure = tmp_path / "figures.html"
    arguments = "--model", "sharpe", "--frequency", "quarterly", "--runs", 60, "--figures", figure
    out = " ".join(fundwatch("calibrate", "style", *arguments).out.split())
    assert "approved on 20 quarters" in out
    assert "takes 7.0 years at an information ratio of 0.5" in out
    assert "The drift that this data can show" in figure.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--factors", "Market,Value,Twin"], "Value and Twin are collinear"),
        (["--factors", "Market"], "from 2 to 10 factors, not 1"),
        (["--factors", "Market,Size", "--training", 200], "180 months in common"),
        (["--portfolio", "Ca*"], "--portfolio takes one series"),
    ],
)
def test_a_refusal_names_its_cause(file, arguments, cause):
    assert cause in fundwatch("calibrate", "style", file, *arguments, status=2).err


@pytest.mark.parametrize(
    ("keys", "mix", "expected"),
    [
        ({}, np.eye(3), None),
        ({}, np.eye(3) + 1, 'With model = "sharpe"'),
        ({"model": "sharpe"}, np.eye(3) + 1, None),
        ({}, np.diag([1, 0.05, 1]), "Size hardly moves"),
        ({"factors": ["Mkt-RF", "SMB", "HML"]}, np.eye(3), "Set risk_free"),
        ({"factors": ["Mkt-RF", "SMB", "HML"], "risk_free": "RF"}, np.eye(3), None),
        ({"factors": ["Mkt-RF", "SMB", "HML"], "model": "sharpe"}, np.eye(3), "could be held"),
    ],
)
def test_advice(keys, mix, expected):
    settings, values = config_of(TABLE | keys).monitors[0], returns()
    columns = np.c_[values["F"], np.column_stack([values[name] for name in FACTORS]) @ mix]
    given = advice(settings, Aligned(["F", *settings.factors], "monthly", np.arange(180), columns))
    assert given is None if expected is None else expected in given


def test_frenchs_file_works_as_it_is_downloaded(tmp_path):
    files = data_file("files/F-F_Research_Data_Factors.CSV"), data_file("files/managers.csv")
    names = ["Mkt-RF", "SMB", "HML"]
    factors = pd.read_csv(files[0], skiprows=3, nrows=1110, index_col=0).loc[199601:200012] / 100
    excess = pd.read_csv(files[1]).HAM1[:60].to_numpy() - factors.RF
    expected = sm.OLS(excess, sm.add_constant(factors[names])).fit().params[names].tolist()

    config = tmp_path / "style.toml"
    table = TABLE | {"portfolio": "HAM1", "factors": names, "risk_free": "RF"}
    config.write_text(config_text([], [table]))
    fundwatch("replay", *files, "--config", config, "--out", tmp_path, "--no-report")
    readings = read_lines(tmp_path / "readings.jsonl")
    assert (readings[0]["date"], len(readings)) == ("2001-01-31", 72)
    assert readings[0]["approved_loadings"] == pytest.approx(expected, abs=1e-9)
    chosen = "--portfolio", "HAM1", "--factors", ",".join(names), "--risk-free", "RF"
    assert calibrated(*files, *chosen)["approved_loadings"] == pytest.approx(expected, abs=1e-9)
