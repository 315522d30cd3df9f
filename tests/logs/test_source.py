"""Encodings, containers and limits."""

import gzip
import io
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime, time

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import assert_refused, need_module, run

from edgesched.errors import EdgeschedError
from edgesched.logs import read_log

TEXT = "time,Temp °C,hum\n2024-03-15 10:00,1.5,40\n2024-03-15 10:01,2.5,41\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = need_module("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda raw: zipped(log=raw)], ids=["plain", "gzip", "zip"])
def test_encodings_line_ends_and_compression(read, encoding, line_end, pack):
    log = read(pack(TEXT.replace("\n", line_end).encode(encoding)), "temp °c")
    assert (log.name, log.values.tolist(), log.period_s) == ("Temp °C", [1.5, 2.5], 60)


def test_standard_input():
    command = [sys.executable, "-m", "edgesched", "inspect", "-", "-c", "temp", "--json"]
    done = subprocess.run(command, input=gzip.compress(TEXT.encode()), capture_output=True, check=True)
    assert json.loads(done.stdout)["mean"] == 2


def test_workbook(read):
    data = [[], [None, "Cold room"], [None, "When", "Temp"]]
    data += [[None, datetime(2024, 3, 4, hour), value] for hour, value in enumerate([987, 1.023, "#N/A", "2,5"])]
    log = read(workbook(About=[["Made by", "a logger"], ["Version", 2]], Data=data))
    assert (log.readings, log.minimum, log.maximum, len(log.values)) == (3, 1.023, 987, 4)
    assert (log.start, log.period_s, log.warnings) == ("2024-03-04T00:00:00", 3600, ())


def test_workbook_with_several_logs(read):
    sheets = {
        name: [["Date", "Time", "v"], *([date(2024, 3, 4), time(9, m), v] for m in (0, 5))] for name, v in ("a1", "b2")
    }
    assert "--sheet" in read(workbook(**sheets)).warnings[0]
    log = read(workbook(**sheets), sheet="B")
    assert (log.values.tolist(), log.start, log.period_s) == ([2, 2], "2024-03-04T09:00:00", 300)
    with pytest.raises(EdgeschedError, match="'a', 'b'"):
        read(workbook(**sheets), sheet="c")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (zipped(log=TEXT)[:-30], "cut short"),
        (zipped(a=TEXT, b=TEXT), "archive of 2 files"),
        (zipped(**{"xl/workbook.xml": "<"}), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Excel"),
        (bytes(range(256)) * 20, "not text"),
        (b"<!DOCTYPE html>\n<p>1</p>\n", "web page"),
        (b"1\n" + b"2" * 70_000 + b"\n", "line 2 is longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log(read, content, words):
    need_module("openpyxl")
    with pytest.raises(EdgeschedError, match=words):
        read(content)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(EdgeschedError, match="cannot read it"):
            read_log(path)


def write_sparse(path):
    with open(path, "wb") as file:
        file.truncate(3 << 30)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
@pytest.mark.parametrize(
    ("write", "words"),
    [
        (write_sparse, "limit of 1 GiB"),
        (lambda path: path.write_bytes(b"1\n" * 10_000_001), "limit of 10,000,000 lines"),
        (lambda path: path.write_bytes(b"1" * 20_000_000), "limit of 65,536 characters"),
        (lambda path: path.write_bytes(gzip.compress((b"1" * 999 + b"\n") * 10_000) * 400), "200 times its size"),
        (lambda path: path.write_text("time,v\n1700000000,1\n1700000001,2\n1700000002,3\n4100000000,4\n"), "line 5"),
    ],
    ids=["size", "lines", "line length", "gzip bomb", "slots"],
)
def test_limits_hold_under_a_memory_cap(tmp_path, monkeypatch, write, words):
    import resource

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    write(tmp_path / "log")
    done = run("inspect", tmp_path / "log", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (400 << 20,) * 2))
    assert_refused(done, words)


PIECES = ["\n", "\n", "\n", ",", ",", ";", "\t", " ", '"', "#", "1", "25", ".5", "-", "e9", "nan", "time", "value", ":"]
PIECES += ["2024-03-15", "01/02/03", "10:00", "23:59:59", " -> ", "1700000000", "=", "{", "°C", "\0", "Total", "signal"]


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=7).map("".join), min_size=1, max_size=4),
    st.lists(st.integers(0, 3), max_size=12),
    st.sampled_from([None, 1, 2, "value"]),
)
def test_any_text_is_read_or_refused(read, lines, order, column):
    try:
        log = read("\n".join(lines[i % len(lines)] for i in order), column)
    except EdgeschedError as error:
        assert "\n" not in str(error)
    else:
        assert log.empty_slots < len(log.values)
        json.dumps(log.to_dict(), allow_nan=False)
