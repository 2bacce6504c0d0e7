"""The engine in one process, in memory or on SQLite."""

from fundwatch.embedded.fleet import Embedded

__all__ = ["Embedded"]
