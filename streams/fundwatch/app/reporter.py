"""How long-running work keeps the user informed."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple


class Reporter(NamedTuple):
    say: Callable[[str], None]
    """Passes on a remark that is not part of the result."""
    progress: Callable[[str], AbstractContextManager[Callable[[float], None]]]
    """Shows the progress of a named task. Call what it yields with the share done, from 0 to 1."""


SILENT = Reporter(lambda remark: None, lambda task: nullcontext(lambda share: None))
