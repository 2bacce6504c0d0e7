"""Records from Connect's real JSON converter, in envelopes and types that Debezium's code built."""

import hashlib
import subprocess
from functools import cache
from pathlib import Path

from deploy.local_kafka.broker import class_path_of, missing_tools
from fundwatch.model.atomic import replacing
from tests.support.missing import cannot_run

_FOLDER = Path(__file__).with_name("converter")

CHANGES = {"series": "after.isin", "date": "after.nav_date", "price": "after.nav"}
"""The paths of a `[[source]]` for these changes."""


@cache
def envelopes(schemas=True, decimals="BASE64"):
    """By the names in Envelopes.java, each record under these settings of the converter."""
    lines = (line.split(b"\t") for line in _output().splitlines())
    wanted = [str(schemas).lower().encode(), decimals.encode()]
    return {name.decode(): raw or None for *settings, name, raw in lines if settings == wanted}


def _output():
    """Java runs once for all tests, and what it prints is kept with its jars."""
    if missing := missing_tools():
        cannot_run(missing)
    program, jars = _FOLDER / "Envelopes.java", class_path_of(_FOLDER / "pom.xml")
    kept = Path(jars).with_name(f"{hashlib.sha256(program.read_bytes()).hexdigest()[:12]}.tsv")
    if not kept.exists():
        command = ["java", "-XX:TieredStopAtLevel=1", "-cp", jars, program]
        ran = subprocess.run(command, capture_output=True)
        assert ran.returncode == 0, ran.stderr.decode()
        with replacing(kept) as file:
            file.write(ran.stdout)
    return kept.read_bytes()
