import pandas as pd
import pytest

import fundwatch as library
from tests.support.book import MONTHS, returns
from tests.support.cli import fundwatch


def test_a_study_in_the_library_gives_what_its_command_prints(tmp_path):
    frame = pd.DataFrame(returns(4), MONTHS.astype("datetime64[D]")).round(6)
    frame.to_csv(tmp_path / "returns.csv")
    flags = ["--benchmark", "B", "--portfolio", "F*", "--model", "linear", "--json"]
    (printed,) = fundwatch("rank", tmp_path / "returns.csv", *flags).lines()
    found = library.study("rank", frame, benchmark="B", portfolio=["F*"], model="linear")
    assert [f["predicted_alpha"] for f in found.values["funds"]] == [
        f["predicted_alpha"] for f in printed["funds"]
    ]


@pytest.mark.parametrize(
    ("name", "data", "options", "cause"),
    [
        ("calibrate", None, {}, "There are: .*calibrate cusum"),
        ("rank", None, {"benchmark": "B"}, "rank needs data"),
        ("calibrate cusum", None, {"years": 7}, "unknown key 'years'"),
    ],
)
def test_bad_input_names_its_cause(name, data, options, cause):
    with pytest.raises(library.InputError, match=cause):
        library.study(name, data, **options)
