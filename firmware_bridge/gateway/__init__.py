"""The gateway service behind `edgesched gateway`. Its public faces are the command, its events and its topics.

core.py and what it imports take bytes and a time, and give replies and events. service.py, ports.py and outputs/
are the edge, where clocks, devices and threads are.
"""

from firmware_bridge.gateway.events import estimate_after

__all__ = ["estimate_after"]
