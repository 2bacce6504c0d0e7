"""Ending a command that runs for ever."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event


@contextmanager
def stop_on_signal() -> Iterator[Event]:
    """SIGTERM or Ctrl-C sets the event, so that work in hand is finished; a second one kills."""
    stop, signals = Event(), (signal.SIGTERM, signal.SIGINT)

    def ask(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_DFL)
        stop.set()

    before = {number: signal.signal(number, ask) for number in signals}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
