"""How long-running work keeps the user informed."""

from contextlib import AbstractContextManager, nullcontext

from fundwatch_kernels.arrays import Progress


class Reporter:
    """This one is silent, as the library is. The command's writes to the terminal."""

    def say(self, remark: str) -> None:
        """Pass on a remark that is not part of the result."""

    def progress(self, label: str) -> AbstractContextManager[Progress]:
        """Show a task's progress. Call what it yields with the share done, from 0 to 1."""
        return nullcontext(lambda share: None)


SILENT = Reporter()
