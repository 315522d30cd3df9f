"""Running a program as its own process, with a pseudo-terminal for its serial line."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from edgesched.errors import EdgeschedError
from firmware_bridge.boards.avr_image import write_avr_image
from firmware_bridge.boards.build import Program, find_board
from firmware_bridge.boards.line import Line, open_line

_QEMU_OPTIONS = ("-display", "none", "-monitor", "none", "-chardev", "stdio,id=line,signal=off")
# Its input closes when we die, by whatever signal, and it then takes the emulator along.
_GUARD = 'read -r _; kill -9 "$0"'


def _command(program: Program, scratch: Path) -> list[str]:
    board = find_board(program.board)
    if not os.path.isfile(program.path):
        raise EdgeschedError(f"there is no program at {program.path}; build it first")
    path = os.path.abspath(program.path)
    if not board.emulator:
        return [path]
    emulator, *options = board.tool(board.emulator[0]), *board.emulator[1:]
    if board.toolchain == "avr-":
        path = str(scratch / "flash.bin")
        write_avr_image(program, Path(path))
    return [emulator, *_QEMU_OPTIONS, "-serial", "chardev:line", *options, path]


@contextmanager
def _terminal() -> Iterator[tuple[int, str]]:
    """The board's end of a new pseudo-terminal, and the path of ours."""
    if os.name != "posix":
        raise EdgeschedError("an emulated board needs pseudo-terminals; use Linux, macOS or WSL, or give --port")
    import tty

    board_end, our_end = os.openpty()
    try:
        tty.setraw(our_end)
        yield board_end, os.ttyname(our_end)
    finally:
        os.close(board_end)
        os.close(our_end)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.communicate()


@contextmanager
def _process(program: Program, terminal: int, environment: Mapping[str, str]) -> Iterator[None]:
    with ExitStack() as stack:
        command = _command(program, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgesched-"))))
        complaints = stack.enter_context(tempfile.TemporaryFile())
        try:
            # In sessions of their own, so that Ctrl-C reaches only us.
            board = subprocess.Popen(
                command,
                stdin=terminal,
                stdout=terminal,
                stderr=complaints,
                env={**os.environ, **environment},
                start_new_session=True,
            )
        except OSError as error:
            raise EdgeschedError(f"cannot run {command[0]}: {error.strerror}; check the board") from None
        stack.callback(_end, board)
        guard = ["/bin/sh", "-c", _GUARD, str(board.pid)]
        stack.callback(_end, subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True))
        try:
            yield
        except EdgeschedError:
            if board.poll() is None:
                raise
            complaints.seek(0)
            said = complaints.read(300).decode(errors="replace").strip().partition("\n")[0]
            cause = f"the {program.board} board stopped with status {board.returncode}" + (f" ({said})" if said else "")
            raise EdgeschedError(f"{cause}; check that {program.path} was built for it") from None


@contextmanager
def running(program: Program, environment: Mapping[str, str] | None = None) -> Iterator[str]:
    """Run `program`, under QEMU unless it is for the host, and yield the path of its serial port.

    The process ends with the block, or with this process. The host port reads `environment`: see port_host.c.
    """
    with _terminal() as (terminal, path), _process(program, terminal, environment or {}):
        yield path


@contextmanager
def connect(program: Program, environment: Mapping[str, str] | None = None) -> Iterator[Line]:
    """As `running`, but with the port opened before the program starts, so that none of its output is missed."""
    with (
        _terminal() as (terminal, path),
        open_line(path, paced=False) as line,
        _process(program, terminal, environment or {}),
    ):
        yield line
