"""`[[manager]]` tables, and the monitors and derived series that each stands for."""

from fundwatch.config.managers.book import Book, Manager

__all__ = ["Book", "Manager"]
