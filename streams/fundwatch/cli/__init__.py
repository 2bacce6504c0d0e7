"""The `fundwatch` command."""
