import tomllib
from contextlib import ExitStack

import pytest

from fundwatch.config import Config
from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.embedded import Embedded
from tests.support.console import CONFIG, served


@pytest.fixture
def start(tmp_path):
    """Starts a console on a new state folder, and gives its client."""
    with ExitStack() as stack:

        def start(config=CONFIG):
            fleet = stack.enter_context(Embedded(tmp_path / "state"))
            is_text = isinstance(config, str)
            fleet.engine.configure(Config.from_dict(tomllib.loads(config)) if is_text else config)
            fleet.commit()
            return stack.enter_context(served(EmbeddedSource(fleet)))

        yield start


@pytest.fixture
def console(start):
    return start()
