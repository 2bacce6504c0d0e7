"""`python -m tests.release FOLDER` pins the installed code as a release.

The folder already holds a config, actions, and simulated returns in two files. What this writes
beside them is never written again: later code may only add to it, or correct a wrong result.
"""

import lzma
import sys
import tarfile
import tempfile
from pathlib import Path

import orjson

from tests.release import interface, results

release = Path(sys.argv[1])
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    state = folder / "state"
    results.replayed(release, folder, release / "earlier.csv", "--state", state)
    with tarfile.open(release / "state.tar.xz", "x:xz") as archive:
        archive.add(state / "state.sqlite", "state.sqlite")
    found = results.replayed(release, folder, release / "later.csv", "--state", state)
    with lzma.open(release / "results.json.xz", "x") as file:
        file.write(orjson.dumps({"replay": found, "studies": results.studies(release)}))
    described = interface.describe(state) | {"api": results.api_fields(state, folder)}
    with (release / "interface.json").open("xb") as file:
        file.write(orjson.dumps(described, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
