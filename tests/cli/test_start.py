"""Starting the command, from the checkout and installed."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support.cli import fundwatch, read_lines
from tests.support.data import ROOT


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "fundwatch", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "faust", "scipy", "pyarrow", "plotly", "pandas", "aiohttp"}


def test_version():
    assert fundwatch("--version").out.startswith("fundwatch 0.")


def install(folder):
    """A wheel of the checkout, unpacked; and how to run Python with it in the checkout's place."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-compile", "--target", folder, ROOT], check=True)
    # Without `site`, the editable install is not on the path.
    path = os.pathsep.join([str(folder), sysconfig.get_path("purelib")])
    return [sys.executable, "-S"], os.environ | {"PYTHONPATH": path}


@pytest.mark.slow
def test_the_wheel_runs_and_caches_kernels_where_it_cannot_write(tmp_path):
    python, environment = install(tmp_path / "site")
    # A file in the cache folder's place stops even root from writing there.
    for package in list((tmp_path / "site").rglob("__init__.py")):
        shutil.rmtree(package.with_name("__pycache__"), ignore_errors=True)
        package.with_name("__pycache__").touch()
    environment["XDG_CACHE_HOME"] = environment["HOME"] = str(tmp_path / "home")
    environment.pop("NUMBA_CACHE_DIR", None)
    rows = [f"{2000 + n // 12}-{n % 12 + 1:02},{n % 7 / 100 - 0.04},0.01" for n in range(40)]
    (tmp_path / "mine.csv").write_text("\n".join(["date,Fund,Index", *rows]))

    command = [*python, "-m", "fundwatch", "replay", "mine.csv", "--benchmark", "Index"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert read_lines(tmp_path / "out" / "alerts.jsonl")
    assert (tmp_path / "out" / "report.html").exists()
    assert list((tmp_path / "home").rglob("*.nbc"))
    assert len(list((tmp_path / "site").rglob("py.typed"))) == 2
