"""The parts of `fundwatch demo`."""
