"""Names that come from outside, made safe for topics; and a gateway id that differs between machines."""

import hashlib
import re
import socket
from contextlib import suppress
from pathlib import Path

MAX_NAME = 64
_UNSAFE = re.compile(r"[^A-Za-z0-9_-]+")
# Cards cloned from one image share a host name and a machine id, but not the board's serial number.
_MACHINE_MARKS = ("/etc/machine-id", "/sys/firmware/devicetree/base/serial-number")


def slug(name: str) -> str:
    """`name` in [A-Za-z0-9_-] alone. A name that had to change gets "--" and a hash, so that no two collide."""
    plain = _UNSAFE.sub("_", name)
    if name and plain == name and "--" not in name:
        return name
    return f"{plain[:MAX_NAME]}--{_digest(name.encode(errors='backslashreplace'), 12)}"


def default_gateway_id(instance: str) -> str:
    """The host name and a hash of the machine. `instance` tells apart several gateways on one machine."""
    marks = [instance.encode(errors="backslashreplace")]
    for path in _MACHINE_MARKS:
        with suppress(OSError):
            marks.append(Path(path).read_bytes())
    host = _UNSAFE.sub("_", socket.gethostname().partition(".")[0])[:32]
    return f"{host}-{_digest(b' '.join(marks), 8)}"


def _digest(content: bytes, digits: int) -> str:
    return hashlib.sha256(content).hexdigest()[:digits]
