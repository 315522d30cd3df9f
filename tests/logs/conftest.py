import pytest

from edgesched.logs import read_log


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a log."""

    def save_and_read(content, column=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, column, **options)

    return save_and_read
