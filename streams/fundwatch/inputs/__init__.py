"""Reading users' files: an ordinary one gives its clean twin's values, an unclear one an error."""

from fundwatch.inputs.dataset import Dataset, ReadOptions
from fundwatch.inputs.reader import read_files

__all__ = ["Dataset", "ReadOptions", "read_files"]
