"""Tests that need a program which is not installed."""

import os

import pytest


def cannot_run(reason):
    """Skip the test, or under `CI=true` fail it."""
    (pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip)(reason)
