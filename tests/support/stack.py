"""The compose stack without Docker: each service's own command, environment and health check.

Addresses move to free ports on loopback, and paths to a folder. A file of targets stands in for
Docker's DNS. Prometheus and Alertmanager look more often, but the rules are untouched.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import yaml

from deploy.local_kafka.broker import Broker, missing_tools
from tests.support.cli import eventually, free_port
from tests.support.deployment import DEPLOY, mounts, services, tool, write_env
from tests.support.missing import cannot_run

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, **headers):
    """The status and the text."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@dataclass
class Container:
    process: subprocess.Popen
    environment: dict
    check: list
    log: Path

    @property
    def address(self):
        return f"127.0.0.1:{self.environment['FUNDWATCH_PORT']}"

    def is_healthy(self):
        return not subprocess.run(self.check, env=self.environment, capture_output=True).returncode

    def ready(self):
        def healthy():
            assert self.process.poll() is None, self.log.read_text()
            return self.is_healthy()

        eventually(healthy, f"{self.log.stem} to be healthy")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()


class _Kafka(Broker):
    """The local broker's jars, with the settings that the image makes of `KAFKA_*` variables."""

    def __init__(self, folder, environment):
        super().__init__(folder, 0, 0, quick=True)
        self._environment = environment

    def _settings(self):
        return {
            name.removeprefix("KAFKA_").lower().replace("_", "."): value
            for name, value in self._environment.items()
            if name.startswith("KAFKA_")
        }


class Stack:
    def __init__(self, folder, webhook):
        """Alertmanager posts to `webhook`, followed by the receiver's name."""
        self.folder, self._webhook = folder, webhook
        shutil.copytree(DEPLOY, folder / "deploy")
        self.variables = write_env(folder)
        self.services = services(self.variables)
        self.containers, self._started, self._ports, self._kafka = {}, [], {}, None
        self._targets = folder / "targets.json"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for container in self._started:
            container.kill()
        if self._kafka:
            self._kafka.kill()

    def up(self):
        if missing := missing_tools():
            cannot_run(missing)
        tool("wget")
        self._configure_alerting()
        self.discover([])
        for name in ("alertmanager", "prometheus"):
            self.containers[name] = self.start(name)
        self._kafka = _Kafka(self.folder / "broker", self._environment("kafka"))
        self._kafka.start()
        self.containers["kafka"] = Container(
            self._kafka.process, None, self._check("kafka"), self._kafka.folder / "broker.log"
        ).ready()
        for name in ("worker", "jobs", "console", "demo"):
            self.containers[name] = self.start(name)
        self.discover([self.containers["worker"], self.containers["jobs"]])
        for container in self.containers.values():
            if container.check:
                container.ready()

    def start(self, name):
        service, environment = self.services[name], self._environment(name)
        command = ["fundwatch" if "build" in service else tool(name)]
        command += [self._local(name, word) for word in service["command"]]
        if "build" in service:
            environment["FUNDWATCH_PORT"] = str(self._port(len(self._started)))
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path} | environment
        log = self.folder / f"{name}-{len(self._started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=output, stderr=output
            )
        self._started.append(Container(process, environment, self._check(name), log))
        return self._started[-1]

    def discover(self, workers):
        """Make these the workers that Prometheus finds."""
        new = self._targets.with_suffix(".new")
        new.write_text(json.dumps([{"targets": [worker.address for worker in workers]}]))
        new.replace(self._targets)

    def address(self, port):
        """Of what the compose file has on this port."""
        return f"127.0.0.1:{self._port(str(port))}"

    def prometheus(self, route, **parameters):
        status, text = get(f"http://{self.address(9090)}/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def query(self, expression):
        """Each series' labels and value."""
        found = self.prometheus("query", query=expression)["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]

    def console(self, route):
        url = f"http://{self.containers['console'].address}/api/{route}"
        status, text = get(url, Authorization=f"Bearer {self.variables['FUNDWATCH_TOKEN']}")
        assert status == 200, text
        return json.loads(text)

    def _port(self, key):
        while key not in self._ports:
            if (port := free_port()) not in self._ports.values():
                self._ports[key] = port
        return self._ports[key]

    def _local(self, name, text):
        """A word of a service's definition, with our addresses and paths."""
        for target, source in mounts(self.services[name]).items():
            if re.search(f"(^|=){target}", text):
                return text.replace(target, str(self.folder / source), 1)
        hosts = "|".join([*self.services, r"0\.0\.0\.0", r"127\.0\.0\.1"])
        return re.sub(
            rf"(?:{hosts})([:/])(\d{{4,5}})",
            lambda match: f"127.0.0.1{match[1]}{self._port(match[2])}",
            text,
        ).replace("0.0.0.0", "127.0.0.1")

    def _environment(self, name):
        given = self.services[name].get("environment", {})
        return {variable: self._local(name, value) for variable, value in given.items()}

    def _check(self, name):
        test = self.services[name]["healthcheck"].get("test", [])
        return [self._local(name, word) for word in test[1:]]

    def _configure_alerting(self):
        def edit(name, change):
            path = self.folder / "deploy" / name / f"{name}.yml"
            config = yaml.safe_load(path.read_text())
            change(config)
            path.write_text(yaml.safe_dump(config))

        def prometheus(config):
            config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
            (static,) = config["alerting"]["alertmanagers"][0]["static_configs"]
            static["targets"] = [self._local("prometheus", each) for each in static["targets"]]
            (scrape,) = config["scrape_configs"]
            del scrape["dns_sd_configs"]
            scrape["file_sd_configs"] = [{"files": [str(self._targets)], "refresh_interval": "1s"}]

        def alertmanager(config):
            config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
            for receiver in config["receivers"]:
                receiver["webhook_configs"] = [{"url": f"{self._webhook}/{receiver['name']}"}]

        edit("prometheus", prometheus)
        edit("alertmanager", alertmanager)
