"""The example plug-in, installed as a user would install it, outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


def install_example(folder):
    """Install the example under `folder`, and return an environment whose Python finds it."""
    # Built from a copy, so that the build leaves nothing in the checkout.
    source = shutil.copytree(EXAMPLE, Path(folder) / "source")
    target = Path(folder) / "site-packages"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, *offline, "--target", target, source], check=True)
    paths = [str(target), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))}
