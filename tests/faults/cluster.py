"""A few workers, and what can happen to them."""

import os
import signal
import time
from collections import Counter

from tests.support.cli import eventually
from tests.support.workers import SESSION_SECONDS

MOST_WORKERS = 3
_STREAMING = ("--role", "router", "--role", "monitor")


class WorkerDiedError(Exception):
    pass


class Cluster:
    """One periodic worker, and one to `MOST_WORKERS` others. Each public method is a fault."""

    def __init__(self, workers, config, broker, rng, patches):
        self._workers, self._config, self._broker, self._rng = workers, config, broker, rng
        self._patches = ["quick_trims", "aimed_freezes", *patches]
        self._periodic = self.start("--role", "jobs")
        self._running = [self.start(*_STREAMING), self.start(*_STREAMING)]
        self.faults = Counter()

    def start(self, *options):
        return self._workers.start(self._config, *options, patches=self._patches)

    def strike(self, fault):
        getattr(self, fault)()
        self.faults[fault] += 1

    def check(self):
        """No fault is a reason for a worker to end by itself."""
        for worker in (*self._running, self._periodic):
            if worker.process.poll() is not None:
                raise WorkerDiedError(f"{worker.log.name}: {worker.said().splitlines()[-1:]}")

    def until(self, probe, what):
        return eventually(lambda: self.check() or probe(), what, 240)

    def wait_until_ready(self):
        everyone = (*self._running, self._periodic)
        self.until(lambda: all(w.get("/healthz")[0] == 200 for w in everyone), "ready workers")

    def stop(self):
        self.wait_until_ready()
        for worker in (*self._running, self._periodic):
            worker.stop()

    def _any(self):
        return self._running[self._rng.integers(len(self._running))]

    def kill(self):
        self._running.remove(victim := self._any())
        victim.kill()
        self.add()

    def kill_all(self):
        while self._running:
            self._running.pop().kill()
        self.add()

    def kill_periodic(self):
        self._periodic.kill()
        self._periodic = self.start("--role", "jobs")

    def add(self):
        if len(self._running) == MOST_WORKERS:
            self.remove()
        self._running.append(self.start(*_STREAMING))

    def remove(self):
        self._running.remove(leaver := self._any())
        if not self._running:
            self.add()
        # Until it has begun, it has no handler for the signal.
        self.until(lambda: leaver.get("/healthz")[0] or leaver.process.poll(), "a worker to begin")
        leaver.stop()

    def freeze(self):
        (victim := self._any()).freeze()
        self._wake_late(victim)

    def freeze_periodic(self):
        self._periodic.freeze()
        self._wake_late(self._periodic)

    def freeze_in_checkpoint(self):
        if len(self._running) == 1:
            self.add()
        self.wait_until_ready()
        victim, deadline = self._any(), time.monotonic() + 3
        victim.process.send_signal(signal.SIGUSR1)
        self.check()
        stopped = os.WSTOPPED | os.WEXITED | os.WNOHANG | os.WNOWAIT
        while not os.waitid(os.P_PID, victim.process.pid, stopped):
            if time.monotonic() > deadline:  # it has nothing to checkpoint
                victim.process.send_signal(signal.SIGUSR2)
                victim.freeze()
            time.sleep(0.02)
            self.check()
        # Long enough for the next owner to delete what this one's checkpoint builds on.
        self._wake_late(victim, least=3)

    def _wake_late(self, victim, least=1):
        time.sleep(SESSION_SECONDS + self._rng.uniform(least, least + 2))
        victim.wake()

    def kill_broker(self):
        # A worker that finds no broker when it starts says so and ends, as it should.
        self.wait_until_ready()
        self._broker.kill()
        time.sleep(self._rng.uniform(0, 3))
        self._broker.start()
