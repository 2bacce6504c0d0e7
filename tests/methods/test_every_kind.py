"""fundwatch's own methods pass the suite that it offers to others."""

import pytest

from fundwatch.methods.registry import kinds
from fundwatch.testing import MethodSuite


@pytest.fixture(params=kinds(), autouse=True)
def _kind(request):
    request.instance.kind = request.param


class TestEveryKind(MethodSuite):
    @pytest.mark.parametrize("fault", ["zero", "constant"])
    def test_a_series_that_never_moves_is_reported(self, fault):
        assert "data_quality" in self.rules_on_degenerate_data(fault)
