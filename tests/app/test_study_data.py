import numpy as np
import pytest

from fundwatch.app.study_data import SeriesByName
from fundwatch.inputs import read_files
from fundwatch.model.errors import InputError
from tests.inputs import samples


def test_studies_get_series_on_their_common_periods(tmp_path):
    days = np.arange("2004-01-01", "2004-06-01", dtype="datetime64[D]")
    daily = [(day, 0.001 * (-1) ** n) for n, day in enumerate(days[np.is_busday(days)])]
    (tmp_path / "Daily.csv").write_text(samples.text(daily))
    (tmp_path / "funds.csv").write_text(samples.TWINS["german"])
    data = SeriesByName(read_files([tmp_path / "funds.csv", tmp_path / "Daily.csv"]).series)
    found = data.aligned(["Daily", "F*"])
    assert (found.names, found.frequency) == (["Daily", "Fund, Ltd"], "monthly")
    march = np.prod([1 + value for day, value in daily if str(day).startswith("2004-03")]) - 1
    assert found.returns.shape == (3, 2)
    assert found.returns[0] == pytest.approx([march, float(samples.CELLS[2][1])])
    with pytest.raises(InputError, match="Did you mean 'Daily'"):
        data.aligned(["Dayly"])
    with pytest.raises(InputError, match="'Index' is monthly, which cannot give daily returns"):
        data.aligned(["Index"], "daily")
