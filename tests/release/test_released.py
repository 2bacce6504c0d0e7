"""Programs, configs and stored state of every release keep working."""

import lzma
import tarfile
from pathlib import Path

import orjson
import pytest

from tests.release import interface, results
from tests.release.results import losses

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


def test_the_comparison_allows_additions_and_nothing_else():
    released = {"a": [{"x": 1.0}], "b": "text", "required": ["p"]}
    assert not [*losses(released, released | {"a": [{"x": 1.0, "y": 2}], "required": [], "c": 1})]
    assert [*losses(released, {"a": [{"x": 1.001}, {}], "required": ["p", "q"]})] == [
        "/a had 1 entries, and has 2",
        "/a/0/x was 1.0, and is 1.001",
        "/b is gone",
        " now requires q",
    ]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def pinned(release):
    with lzma.open(release / "results.json.xz") as file:
        return orjson.loads(file.read()) | orjson.loads((release / "interface.json").read_bytes())


@pytest.fixture
def state(release, tmp_path):
    with tarfile.open(release / "state.tar.xz") as archive:
        archive.extractall(tmp_path / "state", filter="data")
    return tmp_path / "state"


def test_names_arguments_flags_keys_routes_and_metrics_stay(pinned, state):
    now = interface.describe(state)
    assert [*losses({part: pinned[part] for part in now}, now)] == []


def test_the_api_keeps_its_fields(pinned, state, tmp_path):
    assert [*losses(pinned["api"], results.api_fields(state, tmp_path))] == []


def test_an_unchanged_config_keeps_its_numbers(release, pinned, tmp_path):
    now = results.replayed(release, tmp_path, release / "earlier.csv", release / "later.csv")
    assert [*losses(pinned["replay"], now)][:10] == []


def test_stored_state_goes_on_to_the_same_numbers(release, pinned, state, tmp_path):
    now = results.replayed(release, tmp_path, release / "later.csv", "--state", state)
    assert [*losses(pinned["replay"], now)][:10] == []


def test_the_studies_keep_their_numbers(release, pinned):
    now = {command: results.study(release, command) for command in pinned["studies"]}
    assert [*losses(pinned["studies"], now)][:10] == []
