"""One module for each command. It reads the flags, calls `fundwatch.app`, and prints.

Each imports what is slow only when it runs, so that `--help` answers at once.
"""
