"""Replacing a plan over the line, on firmware that runs."""

import json
import random
from dataclasses import replace

import pytest
from nodes import need_board, plan_for, signal
from support import run

from edgesched import EdgeschedError
from edgesched.mdp import evaluate
from firmware_bridge.boards import build_firmware, connect, running
from firmware_bridge.hil.nodes import LockstepNode, ReferenceNode
from firmware_bridge.upload import upload_plan

ROWS = 100


def with_table(thresholds):
    plan = plan_for("watch")
    problem = replace(plan.policy.problem, lifetimes=[1 / len(thresholds)] * len(thresholds))
    return replace(plan, policy=evaluate(problem, thresholds), settings={**plan.settings, "max_silence": 30})


def eager():
    return with_table([row + 1 for row in range(ROWS)])


class Flaky:
    """A line that spoils the writes that `spoil` picks, given their numbers, and sends the others twice."""

    def __init__(self, line, spoil):
        self.line, self.spoil, self.writes, self.receive = line, spoil, 0, line.receive

    def write(self, frame):
        self.writes += 1
        self.line.write(frame[:-2] if self.spoil(self.writes) else frame * 2)


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return build_firmware(plan_for("watch"), "host", tmp_path_factory.mktemp("up"), lockstep=True, upload_rows=ROWS)


def assert_runs(node, plan, boot_id):
    reference = ReferenceNode(plan, None, 1, boot_id)
    for slot, counts in enumerate(plan.scale.array_to_counts(signal(80)).tolist()):
        assert node.step(counts, slot) == reference.step(counts)


def test_an_uploaded_plan_runs_under_a_new_boot_id_until_a_reboot(tmp_path):
    old, new, dice = plan_for("watch"), eager(), random.Random(1)
    with connect(build_firmware(old, need_board("uno"), tmp_path, lockstep=True, node_id=1, upload_rows=ROWS)) as line:
        node = LockstepNode(line, 30)
        node.reset(5)
        done = upload_plan(Flaky(line, lambda _: dice.random() < 0.2), new, 1)
        assert (done.old_plan_id, done.plan_id) == (old.id, new.id)
        assert_runs(node, new, 6)
        assert node.reset(5) == (1, old.id)


@pytest.mark.parametrize("frames", [1, 4, 8])
def test_an_interrupted_upload_leaves_the_old_plan_working(firmware, frames):
    with connect(firmware) as line:
        node = LockstepNode(line, 30)
        node.reset(5)
        with pytest.raises(EdgeschedError, match="stopped answering"):
            upload_plan(Flaky(line, lambda count: count > frames), eager(), 1, timeout_s=0.1)
        assert_runs(node, plan_for("watch"), 5)


def test_plans_that_do_not_suit_the_firmware_are_refused(firmware):
    with connect(firmware) as line:
        for plan, words in ((plan_for("sleep"), "another mode"), (with_table([1] * (ROWS + 1)), "--upload-rows")):
            with pytest.raises(EdgeschedError, match=words):
                upload_plan(line, plan, 1)


def test_uploads_are_off_unless_the_firmware_enables_them(tmp_path):
    with connect(build_firmware(plan_for("watch"), "host", tmp_path, lockstep=True)) as line:
        LockstepNode(line, 30).reset(5)
        with pytest.raises(EdgeschedError, match="no node answered"):
            upload_plan(line, eager(), timeout_s=0.03)


def test_the_command_finds_a_free_running_node(tmp_path):
    eager().save(tmp_path / "plan")
    with running(build_firmware(plan_for("watch"), "host", tmp_path, upload_rows=ROWS), {"ES_NODE_ID": "9"}) as port:
        result = json.loads(run("upload", tmp_path / "plan", "--port", port, "--json").stdout)
    assert result == {"node": 9, "old_plan_id": f"{plan_for('watch').id:08x}", "plan_id": f"{eager().id:08x}"}
