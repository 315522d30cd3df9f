"""A made-up signal and its plans, for tests of exported C and firmware."""

import functools

import numpy as np
from support import need_tool

from edgesched.planning import Link, make_plan

LINK = Link(0.8, 0.4)
TOOLS = {"host": ["cc"], "uno": ["avr-gcc", "qemu-system-avr"], "microbit": ["arm-none-eabi-gcc", "qemu-system-arm"]}


def signal(slots=1000):
    """A wandering temperature with a jump, a short gap, and a gap longer than the plans' longest lease."""
    values = 20 + np.sin(np.arange(slots) / 40) + np.random.default_rng(0).normal(0, 0.05, slots).cumsum()
    values[60:] += 4
    values[90:93] = values[120:190] = np.nan
    return values


@functools.cache
def plan_for(mode, tolerance=0.5):
    return make_plan(signal(), tolerance, link=LINK, mode=mode, max_silence=60, name="room", period_s=0.1)


def need_board(board):
    for tool in TOOLS[board]:
        need_tool(tool)
    return board
