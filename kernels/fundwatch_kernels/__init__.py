"""The mathematics of fundwatch: arrays in, arrays out, with no I/O and no clock.

Each method is a subpackage (`cusum`, `weights`, `exposure`, `covariance`, `divergence`).
The names in a subpackage's `__all__` are public. Its module `internal` lists what fundwatch's own
monitors and commands use beyond those; that, like everything else, may change in any release.
"""
