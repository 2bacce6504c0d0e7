"""The config: reading and checking one, or choosing one from the data and writing it as TOML."""

from fundwatch.config.choice import Choice, choose_monitors
from fundwatch.config.document import Config
from fundwatch.config.managers import Manager
from fundwatch.config.verification import verify

__all__ = ["Choice", "Config", "Manager", "choose_monitors", "verify"]
