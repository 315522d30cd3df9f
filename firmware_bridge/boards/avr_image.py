"""The flash image that QEMU is given for an AVR program.

QEMU 7.2 does not move on when a skip instruction skips a RET: it runs the same block again. gcc emits that
pair, and libgcc's signed multiplication has one. Each such RET becomes a jump to another RET, which does the
same on a chip. Only the emulator's copy is changed.
"""

import re
import struct
from itertools import pairwise
from pathlib import Path

from edgesched.errors import EdgeschedError
from firmware_bridge.boards.build import Program

_INSTRUCTION = re.compile(r"^ *([0-9a-f]+):\t[0-9a-f ]+\t(\w+)", re.MULTILINE)
_SKIPS = ("cpse", "sbic", "sbis", "sbrc", "sbrs")
_RJMP, _REACH_WORDS = 0xC000, 2047


def write_avr_image(program: Program, target: Path) -> None:
    program.binutil("objcopy", "-O", "binary", "-j", ".text", "-j", ".data", program.path, target)
    image = bytearray(target.read_bytes())
    listing = [
        (int(address, 16), name)
        for address, name in _INSTRUCTION.findall(program.binutil("objdump", "-d", program.path))
    ]
    skipped = {address for (_, before), (address, name) in pairwise(listing) if name == "ret" and before in _SKIPS}
    others = [address for address, name in listing if name == "ret" and address not in skipped]
    for address in skipped:
        words = min(((other - address) // 2 - 1 for other in others), key=abs, default=_REACH_WORDS + 1)
        if abs(words) > _REACH_WORDS:
            raise EdgeschedError(f"QEMU cannot run the return at {address:#x} in {program.path}; test it with --port")
        struct.pack_into("<H", image, address, _RJMP | words & 0xFFF)
    target.write_bytes(image)
