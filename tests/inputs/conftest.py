import pytest

from fundwatch.inputs import ReadError, ReadOptions, read_files


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file `name`."""

    def read(content, name="file.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_files([path], ReadOptions(**options))

    return read


@pytest.fixture
def refused(read):
    """The message with which a file is refused, which always names the file."""

    def refused(content, name="file.csv", **options):
        with pytest.raises(ReadError) as error:
            read(content, name, **options)
        assert f"{name}: " in str(error.value)
        return str(error.value)

    return refused
