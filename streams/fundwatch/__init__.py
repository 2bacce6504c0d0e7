"""A streaming monitor for portfolio oversight.

`replay` runs the monitors on a pandas frame. A method of your own is written against
`fundwatch.methods`, and checked by `fundwatch.testing`. The mathematics alone is in
`fundwatch_kernels`. Every other module is private.
"""

import lazy_loader

# The names are in `__init__.pyi`. Each is imported on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
