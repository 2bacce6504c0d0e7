"""A streaming monitor for portfolio oversight.

`replay` runs the monitors on a pandas frame. The mathematics alone is in `fundwatch_kernels`.
"""

from typing import TYPE_CHECKING

from fundwatch.errors import InputError

if TYPE_CHECKING:
    from fundwatch.library import Replay, replay

__all__ = ["InputError", "Replay", "replay"]

if not TYPE_CHECKING:  # Type checkers would take any misspelt name for a lazy one.

    def __getattr__(name: str) -> object:
        """Import the engine and pandas only when they are asked for."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from fundwatch import library

        return getattr(library, name)

    def __dir__() -> list[str]:
        return __all__
