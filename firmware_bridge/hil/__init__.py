"""Hardware in the loop: feed a log to real firmware over a faulty link, and compare it with the reference."""

from firmware_bridge.hil.faults import Faults
from firmware_bridge.hil.result import Divergence, HilResult
from firmware_bridge.hil.rig import run_hil

__all__ = ["Divergence", "Faults", "HilResult", "run_hil"]
