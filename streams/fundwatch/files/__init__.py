"""Reading users' files: an ordinary one gives its clean twin's values, an unclear one an error."""

from fundwatch.files.dataset import Dataset, ReadOptions
from fundwatch.files.reader import read_files

__all__ = ["Dataset", "ReadOptions", "read_files"]
