"""The suite for every kind, under the settings that the demo does not use."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pytest

from fundwatch.app import simulated
from fundwatch.testing import suite

KEYS = {"model_break": "relative", "model": "thesis", "refit": 104}


@cache
def reference():
    def with_keys(*arguments, fleet=simulated.fleet):
        demo = fleet(*arguments)
        return replace(demo, tables=[t | KEYS | {"portfolio": "EQUITY-5"} for t in demo.tables])

    with patch.object(simulated, "fleet", with_keys):
        return suite._Reference("exposure")


@pytest.mark.slow
class TestWithTheOtherKeys(suite.MethodSuite):
    kind = "exposure"

    @property
    def _expected(self):
        return reference()
