import pytest

from tests.support.workers import Workers


@pytest.fixture
def workers(connection, tmp_path):
    with Workers(connection, tmp_path) as started:
        yield started
