import os

import pytest

from edgesched import EdgeschedError
from edgesched.files import open_atomic, read_text, write_atomic, write_files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_reads_the_same_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "file").write_bytes("21 °C\r\n22\r23\n".encode(encoding))
    assert read_text(tmp_path / "file") == "21 °C\n22\n23\n"


def test_an_endless_file_is_refused():
    with pytest.raises(EdgeschedError, match="limit"):
        read_text("/dev/zero")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    write_atomic(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt), open_atomic(tmp_path / "file") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}


def test_nothing_is_replaced_if_any_file_cannot_be_written(tmp_path):
    write_files(tmp_path, {"first": "old", "blocker": ""})
    with pytest.raises(EdgeschedError, match="cannot write"):
        write_files(tmp_path, {"first": "new", "blocker/second": "new"})
    assert (tmp_path / "first").read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["blocker", "first"]


def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    write_atomic(tmp_path / "real", "old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomic(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
