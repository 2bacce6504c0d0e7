"""Passing alerts on as they change, whichever transport they come from."""
