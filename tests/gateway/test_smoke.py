"""The whole path once, through the commands. tools/check_arm.sh runs this on ARM, so it needs no conftest."""

import json
import subprocess
import sys
import urllib.request
from contextlib import closing
from itertools import islice

from gateway.rig import PATIENCE_S, Running, free_port, matching

from firmware_bridge.gateway.emulator import simulated_readings


def test_emulated_nodes_reach_the_gateway_and_expire_when_they_stop(tmp_path):
    command = [sys.executable, "-m", "edgesched", "emulate", "--period", "0.05", "--json"]
    port = free_port()
    with subprocess.Popen([*command, "--symlink", tmp_path / "nodes"], stdout=subprocess.PIPE) as emulator:
        try:
            path = json.loads(emulator.stdout.readline())["port"]
            with closing(Running(path, "--metrics", port, "--state-dir", tmp_path / "state")) as gateway:
                for node in "123":
                    gateway.wait(3, event="reading", node=node)
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                with direct.open(f"http://127.0.0.1:{port}/metrics", timeout=PATIENCE_S) as page:
                    assert b'edgesched_delivered_total{node="2"}' in page.read()
                emulator.terminate()
                assert emulator.wait(PATIENCE_S) == 0
                for node in "123":
                    gateway.wait(event="node", node=node, state="lost")
                gateway.stop()
        finally:
            emulator.kill()

    for node in "123":
        truth = set(islice(simulated_readings(seed=int(node)), 20_000))
        assert {event["value"] for event in matching(gateway.events, event="reading", node=node)} <= truth
    assert not (tmp_path / "nodes").is_symlink()
    assert len(json.loads((tmp_path / "state/state.json").read_text())["nodes"]) == 3
