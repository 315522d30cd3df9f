"""A bounded queue with a thread behind it, for streams and files that may stall."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_CLOSE_WAIT_S = 2.0


class Writer(Generic[_Item]):
    def __init__(
        self,
        write: Callable[[list[_Item]], None],
        shed: Callable[[deque[_Item]], Iterable[_Item]],
        *,
        limit: int,
        batch: int,
        pause: float = 0.0,
    ) -> None:
        """`write` gets up to `batch` items, starting `pause` seconds after the first of them came.

        When more than `limit` items wait, `shed` is given them all and returns those to keep.
        """
        self._write, self._shed, self._limit, self._batch, self._pause = write, shed, limit, batch, pause
        self._waiting: deque[_Item] = deque()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def put(self, items: Iterable[_Item]) -> None:
        with self._changed:
            self._waiting.extend(items)
            if len(self._waiting) > self._limit:
                self._waiting = deque(self._shed(self._waiting))
            self._changed.notify()

    def close(self) -> None:
        """Write what waits, unless that takes too long."""
        with self._changed:
            self._closing.set()
            self._changed.notify()
        self._thread.join(_CLOSE_WAIT_S)

    def _run(self) -> None:
        while not self._closing.is_set() or self._waiting:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing.is_set())
            self._closing.wait(self._pause)
            while items := self._take():
                self._write(items)

    def _take(self) -> list[_Item]:
        with self._changed:
            return [self._waiting.popleft() for _ in range(min(self._batch, len(self._waiting)))]
