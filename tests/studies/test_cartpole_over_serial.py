"""The pole is balanced on what a real gateway process prints, fed over a pseudo-terminal in the wire protocol."""

import json
import os
import select
import subprocess
import sys

import numpy as np
import pytest
from support import need_module

from edgesched._core.node import Sample
from edgesched._core.wire import Decoder, Hello, Session
from edgesched.studies.cartpole.episodes import Loop
from edgesched.studies.cartpole.senders import Scheduled
from edgesched.studies.cartpole.settings import SETTINGS, SHIPPED

need_module("onnxruntime")
tty = need_module("tty")

SLOTS = 500
# A sample carries one number, so the sensor speaks as five nodes: the four of the state, and the sample's age.
NODES = range(1, 6)
# Slots are nominally a minute long, so that no lease runs out on a busy machine.
HELLO = Hello(plan_id=1, period_ms=60_000, origin=0, exponent=-4, mode=1, tolerance=1, max_silence=250)


def read_some(descriptor):
    assert select.select([descriptor], [], [], 60)[0], "the gateway fell silent"
    data = os.read(descriptor, 65536)
    assert data, "the gateway stopped"
    return data


class Bridge:
    def __init__(self, port, printed):
        self.port, self.printed, self.text, self.decoder = port, printed, b"", Decoder()
        self.sessions = [Session(node, 1, HELLO) for node in NODES]
        while not self.decoder.feed(read_some(port)):  # its roll call says that the port is open
            pass

    def carry(self, counts, lease):
        """One slot. Returns the numbers as the gateway printed them, or None if there was nothing to send."""
        if counts is None:
            for session in self.sessions:
                session.skip(1)
            return None
        samples = (Sample(count, lease=lease).pack() for count in counts)
        os.write(self.port, b"".join(map(Session.slot, self.sessions, samples)))
        acknowledged = 0
        while acknowledged < len(NODES):
            for message in self.decoder.feed(read_some(self.port)):
                acknowledged += sum(session.receive(message) == "acked" for session in self.sessions)
        readings = {}
        while len(readings) < len(NODES):
            *lines, self.text = (self.text + read_some(self.printed)).split(b"\n")
            readings |= {event["node"]: event for event in map(json.loads, lines) if event["event"] == "reading"}
        assert all(event["valid"] and event["model"]["lease"] == lease for event in readings.values())
        return [readings[str(node)]["value"] for node in NODES]


@pytest.fixture
def bridge():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    command = [sys.executable, "-m", "edgesched", "gateway", os.ttyname(theirs)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as gateway:
        try:
            yield Bridge(ours, gateway.stdout.fileno())
        finally:
            gateway.kill()
            os.close(ours)
            os.close(theirs)


def balance(carry):
    setting, rng = SETTINGS["trained"], np.random.default_rng(0)
    loop = Loop.start(setting.controller(SHIPPED), setting.max_noise, 1, rng)
    sender = Scheduled(1, setting.predictor(SHIPPED, "noise", 0.02), margin=4)
    samples, rewards, sent = [], [], 0
    for _ in range(SLOTS):
        loop, features = loop.sense(rng)
        samples.append(loop.observation[0])
        send, (age,) = sender.decide(features)
        counts = [round(10_000 * value) for value in (*samples[-1 - age], age)] if send[0] else None
        if values := carry(counts, sender.cores[0].sender_left):
            loop, sent = loop.receive(send, np.array([values[:4]]), round(values[4])), sent + 1
        sender.end_slot(send)
        loop, reward = loop.act(rng)
        rewards.append(reward[0])
    return rewards, sent


def test_the_onnx_predictor_keeps_the_pole_up_through_the_gateway(bridge):
    rewards, sent = balance(bridge.carry)
    assert min(rewards) > 0
    assert 20 < sent < SLOTS / 3
    assert (rewards, sent) == balance(lambda counts, lease: counts and [count / 10_000 for count in counts])
    # The same loop with the line cut shows that the packets are what holds it up.
    assert min(balance(lambda counts, lease: None)[0]) == -50
