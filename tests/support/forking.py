"""Starts the command's processes by forking a Python that has imported fundwatch already.

Imports take most of a short process's time. With `fork_commands`, `subprocess` starts
`python -m fundwatch ...` this way. The process is still the test's own child, with its own
arguments, variables, folder and streams, so signals and exit statuses are real.

A process starts afresh if it is given a variable or an option that could matter to Python's start
or to an import, if its test is marked `fresh_process`, and on any system but Linux.
"""

import ctypes
import gc
import inspect
import io
import os
import pickle
import pkgutil
import runpy
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from importlib import import_module
from unittest import mock

from threadpoolctl import threadpool_limits

_PACKAGES = ("fundwatch", "fundwatch_kernels")
_MODULES = ("fundwatch", "tests.support.patches")
_IMPORTED_LATE = ("faust.tables", "faust.transport.drivers.aiokafka", "scipy.optimize")
"""What fundwatch's modules do not import until they run."""
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"
_MAY_DIFFER = ("FUNDWATCH_", "PYTEST_", "KMP_", "PATH", "PYTHONPATH", _BLAS_THREADS)
"""How the names of the variables begin in which a forked process may differ from the tests'."""
_PR_SET_CHILD_SUBREAPER = 36
_MESSAGE_BYTES = 1 << 17

_start_afresh = subprocess.Popen._execute_child


class Forking:
    """Set `enabled` to False to have every process start afresh."""

    def __init__(self):
        self.enabled = True
        self._environment, self._lock = dict(os.environ), threading.Lock()
        self._server = self._socket = None

    def start(self, process, *arguments):
        """Takes the place of `Popen._execute_child`."""
        given = inspect.signature(_start_afresh).bind(process, *arguments).arguments
        environment = dict(os.environ if given["env"] is None else given["env"])
        if not (self.enabled and sys.platform == "linux" and self._can_fork(given, environment)):
            return _start_afresh(process, *arguments)
        words = [os.fspath(word) for word in given["args"][2:]]
        ends = [given[end] for end in ("p2cread", "c2pwrite", "errwrite")]
        streams = [number if end == -1 else end for number, end in enumerate(ends)]
        process.pid = self._fork(
            (words, environment, os.path.abspath(given["cwd"] or ".")), streams
        )
        process._child_created = True
        pipes = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
        return process._close_pipe_fds(*(given[end] for end in pipes))

    def _can_fork(self, given, environment):
        unusual = ("executable", "preexec_fn", "pass_fds", "shell", "start_new_session", "uid")
        if any(given[option] for option in unusual) or given["process_group"] != -1:
            return False
        changed = {name for name, _ in environment.items() ^ self._environment.items()}
        return (
            isinstance(given["args"], list | tuple)
            and list(given["args"][:3]) in ([sys.executable, "-m", name] for name in _MODULES)
            and all(name.startswith(_MAY_DIFFER) for name in changed)
        )

    def _fork(self, request, streams):
        """Returns the new process's id."""
        with self._lock, _adopting_orphans():
            if not self._server:
                self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
                with theirs:
                    command = [sys.executable, "-P", __file__]
                    self._server = subprocess.Popen(command, stdin=theirs, env=self._environment)
            socket.send_fds(self._socket, [pickle.dumps(request)], streams)
            return int(self._socket.recv(_MESSAGE_BYTES))

    def close(self):
        if self._server:
            self._socket.close()
            self._server.wait()


@contextmanager
def fork_commands():
    """Within this, `subprocess` forks the commands that it can. Yields the `Forking`."""
    forking = Forking()
    try:
        with mock.patch.object(subprocess.Popen, "_execute_child", lambda *a: forking.start(*a)):
            yield forking
    finally:
        forking.close()


@contextmanager
def _adopting_orphans():
    """While this lasts, a descendant whose parent ends becomes this process's child."""
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)


def _python_path():
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return [os.path.abspath(path) for path in paths if path]


def _import_everything():
    for package in map(import_module, _PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.startswith(("fundwatch.__main__", "fundwatch.testing.")):
                import_module(module.name)
    for name in _IMPORTED_LATE:
        import_module(name)


def _score_a_fund():
    """Load the engine's kernels, and simulate the threshold that most tests' monitors need."""
    from fundwatch.testing.harness import Harness, config_of, event

    table = {"id": "m", "kind": "cusum", "frequency": "monthly", "portfolio": "A", "benchmark": "B"}
    dates = [f"{year}-{month:02}-28" for year in (2020, 2021, 2022) for month in range(1, 13)]
    events = [
        event(name, date, (number % 5 - 2) * scale - scale, "monthly")
        for name, scale in (("A", 0.02), ("B", 0.01))
        for number, date in enumerate(dates)
    ]
    Harness(config_of(table), events)


def _serve(requests):
    """Returns only in a new process, with what was asked of it.

    That is forked by a child which ends at once, so the test's process adopts it.
    """
    while True:
        request, streams, *_ = socket.recv_fds(requests, _MESSAGE_BYTES, 3)
        if not request:
            os._exit(0)
        answer, answering = os.pipe()
        if not (parent := os.fork()):
            if child := os.fork():
                os.write(answering, b"%d" % child)
                os._exit(0)
            os.close(answer)
            os.close(answering)
            return *pickle.loads(request), streams
        for descriptor in (*streams, answering):
            os.close(descriptor)
        os.waitpid(parent, 0)
        requests.send(os.read(answer, _MESSAGE_BYTES))
        os.close(answer)


def _take_streams(streams):
    """Make these descriptors the standard streams, buffered as Python would buffer them."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(streams[number], number)
        os.close(streams[number])
        old = getattr(sys, name)
        unbuffered = number > 0 and old.write_through
        file = open(number, "wb" if number else "rb", 0 if unbuffered else -1, closefd=False)  # noqa: SIM115
        by_line = not unbuffered and (name == "stderr" or file.isatty())
        new = io.TextIOWrapper(file, old.encoding, old.errors, "\n", by_line, old.write_through)
        setattr(sys, name, new)
        setattr(sys, f"__{name}__", new)


def _become(arguments, environment, folder, streams):
    """Go on as `python -m` would."""
    _take_streams(streams)
    old = _python_path()
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    new = _python_path()
    sys.path[:] = [os.getcwd(), *new, *(path for path in sys.path if path not in old)]
    if new != old:  # There may be a plug-in, or another release.
        for name in [name for name in sys.modules if name.partition(".")[0] in _PACKAGES]:
            del sys.modules[name]
    threadpool_limits(int(environment.get(_BLAS_THREADS) or os.cpu_count()), "blas")
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    gc.disable()
    _import_everything()
    _score_a_fund()
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=os.dup(0)) as _requests:
        _request = _serve(_requests)
    _become(*_request)
