"""What the rig does to frames on their way, by seed."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, fields

from edgesched.errors import EdgeschedError

MOST_DELAY = 8


@dataclass(frozen=True)
class Faults:
    """Chances from 0 to 1: the first five for each frame, the last two for each slot."""

    loss: float = 0.0
    """A frame from the node is lost, beyond what the link loses."""
    ack_loss: float = 0.0
    """A frame to the node is lost."""
    corrupt: float = 0.0
    """One bit is flipped, or the frame is cut short."""
    duplicate: float = 0.0
    """A copy follows, up to 8 slots later."""
    delay: float = 0.0
    """The frame comes 1 to 8 slots late."""
    reboot: float = 0.0
    """The node starts afresh, half the time with the boot id that it first had."""
    restart: float = 0.0
    """The receiver starts afresh, and calls the roll."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= (chance := getattr(self, field.name)) <= 1:
                raise EdgeschedError(f"{field.name.replace('_', '-')} is {chance}; give a chance from 0 to 1")


class Dice:
    """Decides which faults strike, and counts those that did."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self._faults = faults
        self.random = random.Random(seed)
        self.struck: Counter[str] = Counter()

    def strikes(self, fault: str) -> bool:
        chance = getattr(self._faults, fault)
        if not chance or self.random.random() >= chance:
            return False
        self.struck[fault] += 1
        return True


class Channel:
    """One direction of the link. `loss` names the fault that loses its frames."""

    def __init__(self, dice: Dice, loss: str) -> None:
        self._dice, self._loss = dice, loss
        self._due: defaultdict[int, list[bytes]] = defaultdict(list)

    def send(self, frame: bytes, slot: int) -> None:
        dice = self._dice
        if dice.strikes(self._loss):
            return
        if dice.strikes("duplicate"):
            self._due[slot + dice.random.randint(0, MOST_DELAY)].append(frame)
        if dice.strikes("corrupt"):
            frame = self._damaged(frame)
        self._due[slot + dice.random.randint(1, MOST_DELAY) if dice.strikes("delay") else slot].append(frame)

    def arrivals(self, slot: int) -> list[bytes]:
        return self._due.pop(slot, [])

    def _damaged(self, frame: bytes) -> bytes:
        place, bit = self._dice.random.randrange(len(frame)), self._dice.random.randrange(10)
        if bit >= 8:
            return frame[:place]
        return frame[:place] + bytes([frame[place] ^ 1 << bit]) + frame[place + 1 :]
