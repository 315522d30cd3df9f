"""A node's session against a receiver's peer, one story at a time."""

import pytest

from edgesched._core.node import Sample
from edgesched._core.wire import REFUSED, Decoder, Hello, Peer, Session, ask

HELLO = Hello(0xABCD, 1000, 0, -2, 0, 50, 20)
RECEIVER = 77


def sample(reading, lease=10):
    return Sample(reading, lease=lease).pack()


def read(frame):
    (message,) = Decoder().feed(frame)
    return message


def deliver(session, peer, frame, now_ms):
    verdict, reply = peer.receive(read(frame), now_ms)
    return verdict, session.receive(read(reply))


@pytest.fixture
def pair():
    """A node and a receiver that met in slot 0, at time 0."""
    session, peer = Session(5, 100, HELLO), Peer(RECEIVER)
    assert deliver(session, peer, session.slot(sample(1)), 0) == ("sample", "acked")
    return session, peer


def test_the_hello_rides_on_samples_until_one_is_acknowledged():
    session, peer = Session(5, 100, HELLO), Peer(RECEIVER)
    assert read(session.slot(sample(1))).hello == HELLO
    assert deliver(session, peer, session.slot(sample(2)), 1000) == ("sample", "acked")
    assert (peer.hello, peer.estimate(1000), peer.expires_ms, peer.rebooted) == (HELLO, 2, 11_000, False)
    assert (peer.valid(10_999), peer.valid(11_000)) == (True, False)
    assert read(session.slot(sample(3))).hello is None


def test_a_duplicate_is_acknowledged_and_renews_nothing(pair):
    session, peer = pair
    frame = session.slot(sample(2))
    peer.receive(read(frame), 1000)
    session.skip(4)
    assert deliver(session, peer, frame, 5000) == ("duplicate", "acked")
    assert peer.expires_ms == 11_000


def test_a_late_sample_gets_no_longer_life(pair):
    session, peer = pair
    frame = session.slot(sample(2))
    session.skip(7)
    assert deliver(session, peer, frame, 8000) == ("sample", "acked")
    assert peer.expires_ms == 11_020  # 2% of the one slot since the last report is allowed for the node's clock


def test_an_overtaken_sample_is_refused_and_the_node_carries_on(pair):
    session, peer = pair
    early, late = session.slot(sample(2)), session.slot(sample(3))
    assert deliver(session, peer, late, 2000) == ("sample", "acked")
    assert peer.missed == 1
    assert deliver(session, peer, early, 2000) == ("stale", None)
    assert (peer.reading, session.boot) == (3, 100)


def test_only_the_latest_report_can_be_acknowledged(pair):
    session, peer = pair
    _, reply = peer.receive(read(session.slot(sample(2))), 1000)
    session.slot(sample(3))
    assert session.receive(read(reply)) is None


def test_a_restarted_receiver_asks_and_does_not_acknowledge(pair):
    session, restarted = pair[0], Peer(RECEIVER + 1)
    assert deliver(session, restarted, session.slot(sample(2)), 0) == ("unknown", "forget")
    assert not restarted.valid(0)
    assert deliver(session, restarted, session.slot(sample(3)), 1000) == ("sample", "acked")


def test_a_roll_call_moves_a_node_once(pair):
    session, _ = pair
    news = [session.receive(read(ask(receiver))) for receiver in (RECEIVER, RECEIVER + 1, RECEIVER + 1)]
    assert news == [None, "forget", None]


def test_asks_get_one_hello_a_slot_and_only_from_the_node_asked(pair):
    session, _ = pair
    assert session.receive(read(ask(RECEIVER, 6, hello=True, forget=True))) is None
    assert session.slot(None) == b""
    for _ in range(3):
        assert session.receive(read(ask(RECEIVER, hello=True))) is None
    assert read(session.slot(None)).hello == HELLO
    assert session.slot(None) == b""


def test_a_dead_sensor_leaves_a_heartbeat(pair):
    session, peer = pair
    frames = {slot: frame for slot in range(1, 70) if (frame := session.slot(None))}
    assert list(frames) == [21, 42, 63]
    assert deliver(session, peer, frames[63], 63_000) == ("hello", None)
    assert not peer.valid(63_000)


def test_a_flood_of_asks_cannot_beat_the_duty_cycle_cap():
    session, sent = Session(5, 100, HELLO, min_gap=15), []
    for slot in range(100):
        session.receive(read(ask(RECEIVER, hello=True)))
        sent += [slot] * bool(session.slot(None))
    assert sent == [29, 59, 89]


def test_a_late_report_from_an_earlier_boot_is_refused(pair):
    old, peer = pair
    straggler, new = old.slot(sample(2)), Session(5, 9, HELLO)
    assert deliver(new, peer, new.slot(sample(3)), 5000) == ("sample", "acked")
    assert peer.rebooted
    assert deliver(new, peer, straggler, 5000) == ("stale", None)
    assert peer.reading == 3


def test_a_node_recovers_when_a_boot_never_seen_displaces_it(pair):
    session, peer = pair
    assert deliver(session, peer, Session(5, 9, HELLO).slot(sample(7)), 0) == ("sample", "forget")
    assert deliver(session, peer, session.slot(sample(2)), 1000) == ("stale", "forget")
    assert deliver(session, peer, session.slot(sample(3)), 2000) == ("sample", "acked")


@pytest.mark.parametrize("lost", [0, 1, 5])
@pytest.mark.parametrize("reading", [1, 2])
def test_a_chip_whose_boot_id_never_changes_is_given_one(pair, lost, reading):
    _, peer = pair
    for reboot in range(1, 12):
        session, now = Session(5, 100, HELLO), reboot * 100_000
        for _ in range(lost):
            session.slot(sample(reading))
        if deliver(session, peer, session.slot(sample(reading)), now)[1] != "acked":
            now += 1000
            assert deliver(session, peer, session.slot(sample(reading)), now) == ("sample", "acked")
        assert (peer.reading, peer.expires_ms) == (reading, now + 10_000)


def test_another_plan_under_the_same_boot_id_is_never_read_by_the_old_scale(pair):
    _, peer = pair
    session = Session(5, 100, HELLO._replace(plan_id=1, exponent=0))
    session.skip(3)
    assert read(peer.receive(read(session.slot(None)), 3000)[1]).age == REFUSED
    session = Session(5, 101, HELLO._replace(plan_id=1, exponent=0))
    assert deliver(session, peer, session.slot(None), 4000)[0] == "hello"
    assert (peer.sample, peer.hello.exponent) == (None, 0)


@pytest.mark.parametrize(("slot_ms", "news"), [(900, "acked"), (1019, "acked"), (1100, "forget")])
def test_a_clock_too_slow_for_the_allowance_is_never_taken_on_trust(pair, slot_ms, news):
    session, peer = pair
    session.skip(499)
    assert deliver(session, peer, session.slot(sample(2)), 500 * slot_ms)[1] == news


def test_slot_and_sequence_counters_wrap(pair):
    session, peer = pair
    stride, slot = 70_000, 0
    for count in range(66_000):  # past 2**16 reports and 2**32 slots
        session.skip(stride - 1)
        slot += stride
        assert deliver(session, peer, session.slot(sample(count)), slot * 1000) == ("sample", "acked")
        assert (peer.missed, peer.rebooted, peer.born_ms) == (0, False, slot * 1000)
    assert peer.slot == slot - 2**32
