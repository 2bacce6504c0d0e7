"""What a method is written against. These names are public; the modules behind them are not.

A method is a `Method`, registered under its kind in the entry point group `fundwatch.methods`.
The subpackages here are fundwatch's own methods, which register in just that way.
"""

import lazy_loader

# The names are in `__init__.pyi`. Each is imported on first use, so a worker loads no chart.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
