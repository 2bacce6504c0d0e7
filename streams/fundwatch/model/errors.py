"""The failures that users see as one line rather than as a traceback."""


class FundwatchError(Exception):
    """Something outside the input went wrong: a broker, a disk, a lock. Exit status 1."""


class InputError(FundwatchError, ValueError):
    """A file, event, option or config cannot be used as given. Exit status 2."""
