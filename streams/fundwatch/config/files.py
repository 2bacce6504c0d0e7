"""The config's `[[file]]` tables, which say how to read the files that they match."""

from pydantic import Field

from fundwatch.methods import Table


class FileTable(Table):
    match: str = Field(min_length=1, description="A pattern of file names.")
