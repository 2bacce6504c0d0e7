"""Public data files that are not ours to ship."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("FUNDWATCH_TEST_DATA", ROOT.parent / "shared" / "data"))


def data_file(name):
    """The path of `files/...` or `expected/...`; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in FUNDWATCH_TEST_DATA ({DATA})")
    return path
