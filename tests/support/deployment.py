"""The files of the compose stack, as Docker and Grafana would read them."""

import json
import re
import shutil
import subprocess

import pytest
import yaml

from tests.support.data import ROOT
from tests.support.missing import cannot_run

DEPLOY = ROOT / "deploy"
COMPOSE = ROOT / "docker-compose.yml"
DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in sorted(DEPLOY.glob("grafana/*/*.json"))
}
RULES = [
    rule
    for group in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    for rule in group["rules"]
]
ALERTS = {rule["alert"] for rule in RULES if "alert" in rule}

_AMTOOL = "prometheus-alertmanager"
_PACKAGES = {"promtool": "prometheus", "amtool": _AMTOOL, "alertmanager": _AMTOOL}


def tool(name):
    """Its path. Debian puts `prometheus-` before the name of Alertmanager."""
    if not (path := shutil.which(name) or shutil.which(f"prometheus-{name}")):
        package = _PACKAGES.get(name, name)
        cannot_run(f"needs {name} on PATH, for instance from `apt-get install {package}`")
    return path


def run(*command, **options):
    """Its output, once it has succeeded."""
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def write_env(folder):
    """Run the script as if `folder` were the repository, and give the variables of its `.env`."""
    (folder / "deploy").mkdir(exist_ok=True)
    run(shutil.copy(DEPLOY / "write_env.sh", folder / "deploy"))
    return dict(re.findall(r"^(\w+)=(.*)$", (folder / ".env").read_text(), re.MULTILINE))


def services(variables):
    """With `${NAME:-default}` and `${NAME:?message}` filled in."""

    def value(match):
        name, operator, rest = match.groups()
        if operator == "?" and not variables.get(name):
            raise LookupError(f"{name}: {rest}")
        return variables.get(name) or rest

    text = re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, COMPOSE.read_text())
    assert "$" not in text
    return yaml.safe_load(text)["services"]


def mounts(service):
    """The source of each path in the container: a path that starts with `./`, or a volume."""
    pairs = (
        mount.split(":")[:2] if isinstance(mount, str) else (mount["source"], mount["target"])
        for mount in service.get("volumes", ())
    )
    return {target: source for source, target in pairs}


def queries():
    """Each dashboard's panels, with each of their queries."""
    return [
        pytest.param(panel, target, id=f"{name}-{panel['title']}-{target['refId']}")
        for name, dashboard in DASHBOARDS.items()
        for panel in dashboard["panels"]
        for target in panel.get("targets", ())
    ]
