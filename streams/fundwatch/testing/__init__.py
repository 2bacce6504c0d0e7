"""The tests that every method must pass, for its author to run with pytest."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.harness", f"{__name__}.suite")

from fundwatch.testing.suite import MethodSuite  # noqa: E402

__all__ = ["MethodSuite"]
