"""The decoder and the encoders, against an encoder written from docs/protocol.md alone."""

import struct
import subprocess
import sys
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesched._core import wire
from edgesched._core.node import Sample
from edgesched._core.wire import Ack, Ask, Decoder, Hello, Packet, Report

HELLO = Hello(0x11223344, 60_000, -2, -3, 0, 500, 250)
SAMPLE = struct.pack("<iHhHb", 21_500, 40, -300, 0x2004, -7)
MESSAGES = [
    Report(7, 1, 2, 3, HELLO.plan_id, HELLO, SAMPLE),
    Report(7, 1, 2, 3, HELLO.plan_id, HELLO, None),
    Report(7, 1, 2, 3, HELLO.plan_id, None, SAMPLE),
    Ack(7, 1, 2, 0xBEEF, 3, 0, 2),
    Ask(0, 0xBEEF, True, False),
    Packet(200, 7, 0, 0, bytes(wire.MAX_PAYLOAD)),
]


def framed(body):
    pieces = (body + struct.pack("<I", zlib.crc32(body))).split(b"\0")
    stuffed = b"".join(bytes([len(piece) + 1]) + piece for piece in pieces)
    return bytes([0, len(stuffed)]) + stuffed


def header(kind, node=7, boot=1, sequence=2, version=1):
    return struct.pack("<BBIHH", version, kind, node, boot, sequence)


REPORT = struct.pack("<II", 3, HELLO.plan_id)
DESCRIPTION = struct.pack("<IibBHH", *HELLO[1:])
BODIES = [
    header(3) + REPORT + DESCRIPTION + SAMPLE,
    header(1) + REPORT + DESCRIPTION,
    header(2) + REPORT + SAMPLE,
    header(4) + struct.pack("<HIHH", 0xBEEF, 3, 0, 2),
    header(5, 0, 0, 0) + struct.pack("<HB", 0xBEEF, 1),
    header(200, 7, 0, 0) + bytes(47),
]


@pytest.mark.parametrize(("message", "body"), list(zip(MESSAGES, BODIES, strict=True)))
def test_messages_have_the_specified_bytes(message, body):
    assert message.encode() == framed(body)
    assert len(framed(body)) <= 64
    assert Decoder().feed(framed(body)) == [message]


@given(st.binary(max_size=wire.MAX_PAYLOAD), st.binary(max_size=200), st.integers(1, 9))
def test_a_frame_is_read_after_any_noise_and_in_any_pieces(payload, noise, size):
    stream, decoder = noise + framed(header(99) + payload), Decoder()
    read = [m for start in range(0, len(stream), size) for m in decoder.feed(stream[start : start + size])]
    assert read == [Packet(99, 7, 1, 2, payload)]


@pytest.mark.parametrize(("message", "body"), list(zip(MESSAGES[:5], BODIES, strict=False)))
def test_fields_that_a_later_release_appends_are_ignored(message, body):
    assert Decoder().feed(framed(body + b"\x01\x00\x02")) == [message]


@pytest.mark.parametrize(
    ("stream", "cause", "count"),
    [
        (b"AT\r\n", "noise", 4),
        (framed(BODIES[0])[:-1], "truncated", 1),
        (b"\0\x3f", "length", 1),
        (framed(BODIES[0])[:-1] + b"\x55", "checksum", 1),
        (framed(header(2, version=2) + REPORT + SAMPLE), "version", 1),
        (framed(BODIES[0][:-1]), "malformed", 1),
        (framed(BODIES[3][:-1]), "malformed", 1),
        (framed(b"\x01\x63"), "malformed", 1),
        (framed(header(2, node=0) + REPORT + SAMPLE), "malformed", 1),
        (framed(header(1) + REPORT + bytes(14)), "malformed", 1),
    ],
)
def test_drops_are_counted_by_cause(stream, cause, count):
    decoder = Decoder()
    assert decoder.feed(stream + framed(BODIES[3])) == [MESSAGES[3]]
    assert {name: n for name, n in decoder.drops.items() if n} == {cause: count}
    assert decoder.frames == 1


def test_a_sample_has_the_specified_bytes():
    assert Sample(21_500, lead=-7, slope=-300, lease=40, shape=0x2004).pack() == SAMPLE


def test_reset_drops_half_a_frame():
    decoder, frame = Decoder(), framed(BODIES[0])
    decoder.feed(frame[:9])
    decoder.reset()
    assert decoder.feed(frame[9:]) == []


def test_what_cannot_be_framed_is_refused():
    with pytest.raises(ValueError, match="at most 47"):
        Packet(99, 1, 0, 0, bytes(48)).encode()
    with pytest.raises(ValueError, match="11 bytes"):
        Report(1, 0, 0, 0, 0, None, b"short")


def test_the_module_needs_no_numpy():
    check = "import sys, edgesched._core.wire; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
