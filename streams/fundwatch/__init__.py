"""A streaming monitor for portfolio oversight."""
