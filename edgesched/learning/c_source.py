"""The C that gives exported firmware a learner."""

import re
import textwrap

from edgesched._core.learn import state_words
from edgesched.errors import EdgeschedError
from edgesched.learning.learner import check_learner, policy_settings
from edgesched.mdp import Policy

_STRUCT_BYTES = 36  # an es_learner on a 32-bit chip; AVR keeps it in RAM, where it is smaller


def c_files(kind: str) -> tuple[str, ...]:
    """The files of csrc/ that this learner needs beside the core."""
    check_learner(kind, 1)
    return ("es_learn.h", "es_learn_state.h", "es_learn.c", f"es_learn_{kind}.c")


def ram_bytes(kind: str, max_lifetime: int) -> int:
    """The most static RAM that this learner takes on a node with one-byte timers."""
    check_learner(kind, max_lifetime)
    return 2 * state_words(kind, max_lifetime) + max_lifetime + _STRUCT_BYTES


def c_declaration(kind: str, policy: Policy, name: str) -> str:
    """C that defines `const es_learner name`, the same as `Learner.from_policy(kind, policy)`. It needs es_learn.h."""
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise EdgeschedError(f"{name!r} is not a C name; use letters, digits and underscores")
    settings = policy_settings(kind, policy)
    length = settings.length
    words = f"ES_{kind.upper()}_WORDS({length}u)"
    start = textwrap.fill(", ".join(map(str, settings.start)), 110, initial_indent="    ", subsequent_indent="    ")
    return f"""\
static const es_timer {name}_start[{len(settings.start)}] ES_FLASH = {{
{start}}};
static uint16_t {name}_state[{words}];
static es_timer {name}_entries[{length}];

const es_learner {name} = {{
    .method = es_{kind},
    .state = {name}_state,
    .words = {words},
    .entries = {name}_entries,
    .table = {{{name}_entries, {length}, false}},
    .start = {name}_start,
    .cost = UINT32_C({settings.cost}),
    .delivery = {settings.delivery}u,
    .hold = {settings.hold}u,
}};
"""
