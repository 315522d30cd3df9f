"""The learners on emulated chips, with one-byte timers, against the host's."""

from pathlib import Path

import numpy as np
import pytest
from support import C_WARNINGS, ROOT, need_tool

from edgesched.learning import DEPLOYED, Learner, c_declaration, c_files, ram_bytes
from edgesched.mdp import Problem, read_lifetimes, solve
from edgesched.mdp.simulation import world
from firmware_bridge.boards import build_program, connect

TOOLS = {"host": ["cc"], "microbit": ["arm-none-eabi-gcc", "qemu-system-arm"], "uno": ["avr-gcc", "qemu-system-avr"]}
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CHUNK = 32  # fits the AVR's receive buffer


def build(board, kind, policy, folder):
    for tool in TOOLS[board]:
        need_tool(tool)
    files = {name: (ROOT / "csrc" / name).read_text() for name in ("es_core.h", "es_core.c", *c_files(kind))}
    files["main.c"] = (Path(__file__).parent / "chip_main.c").read_text()
    files["learner.c"] = '#include "es_learn.h"\n' + c_declaration(kind, policy, "learner")
    return build_program(board, files, folder, C_WARNINGS + SANITIZERS * (board == "host"))


@pytest.mark.parametrize(("board", "k"), [("microbit", 20), ("uno", 20), ("host", 63)])
@pytest.mark.parametrize("kind", DEPLOYED)
def test_matches_the_host_decision_for_decision(tmp_path, kind, board, k):
    law = read_lifetimes(f"uniform:{k}")
    policy = solve(Problem(law, 0.9, 0.5))
    host, program = Learner.from_policy(kind, policy), build(board, kind, policy, tmp_path)
    tables = set()
    with connect(program) as line:
        line.read(1)
        for seed, p in enumerate((0.9, 0.3, 0, 0.9)):
            arrivals, fates = map(np.asarray, world(Problem(law, p, 0.5), seed).draw(20 * CHUNK))
            decisions = b""
            for chunk in (arrivals | fates << 7).astype(np.uint8).reshape(-1, CHUNK):
                line.write(chunk.tobytes())
                decisions += line.read(CHUNK // 8)
            assert decisions == np.packbits(np.asarray(host.run(arrivals, fates)) & 1).tobytes()
            line.write(b"\0")
            assert line.read(len(host.state)) == host.state
            tables.add(host.thresholds)
    assert len(tables) >= 3
    if board != "host":
        # The whole program, so the serial port's buffer too.
        assert program.sizes()[1] <= ram_bytes(kind, k) + 96 <= {"saq": 2048, "adaptive": 1024, "bank": 256}[kind]
        assert b"__aeabi_f" not in (image := program.path.read_bytes()) and b"malloc" not in image
