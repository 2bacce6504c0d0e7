"""Whether each role is getting on, and the server of `/healthz` and `/metrics`."""

import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler

from fundwatch.model.errors import FundwatchError


class Health:
    """A role is healthy from its first beat, and for `seconds` after each."""

    def __init__(self, roles: Iterable[str], seconds: float) -> None:
        self._seconds = seconds
        self._deadlines: dict[str, float | None] = dict.fromkeys(roles)
        self._excused: dict[str, float] = {}

    def beat(self, role: str, patience: float = 1) -> None:
        """`patience` multiplies the time allowed until the next."""
        self._deadlines[role] = time.monotonic() + patience * self._seconds

    @contextmanager
    def busy(self, role: str, patience: float) -> Iterator[None]:
        """Time spent in here does not count against the role, up to `patience` times its own."""
        start = time.monotonic()
        self._excused[role] = start + patience * self._seconds
        yield
        if (deadline := self._deadlines[role]) is not None:
            now = time.monotonic()
            self._deadlines[role] = min(deadline + now - start, now + self._seconds)
        del self._excused[role]

    def states(self) -> dict[str, str]:
        return {role: self._state(role) for role in self._deadlines}

    def _state(self, role: str) -> str:
        if (deadline := self._deadlines[role]) is None:
            return "starting"
        return "ok" if time.monotonic() < self._excused.get(role, deadline) else "stuck"

    def is_ok(self) -> bool:
        return set(self.states().values()) == {"ok"}


def serve(
    host: str, ports: Iterable[int], health: Health, metrics: CollectorRegistry
) -> ThreadingHTTPServer:
    """Answer from threads of its own, on the first of the ports that is free."""

    class Handler(MetricsHandler):
        registry = metrics
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path == "/healthz":
                states = "".join(f"{role}: {state}\n" for role, state in health.states().items())
                self._answer(200 if health.is_ok() else 503, states)
            else:
                self._answer(404, "There are only /metrics and /healthz.\n")

        def _answer(self, status: int, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(text.encode())

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            """A client that hangs up is not worth a traceback."""

    for port in ports:
        try:
            server = Server((host, port), Handler)
        except OSError as error:
            failure = f"cannot listen on {host}:{port}: {error.strerror}"
        else:
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            return server
    raise FundwatchError(failure)
