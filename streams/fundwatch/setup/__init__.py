"""Fitting a config to the data: checking one that was given, or making one."""

from fundwatch.setup.choice import automatic
from fundwatch.setup.document import Setup
from fundwatch.setup.verification import verify

__all__ = ["Setup", "automatic", "verify"]
