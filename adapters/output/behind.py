"""A thread that finishes drafts and writes them, in order, while the caller goes on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from adapters.output.compiled import Draft

_MOST_PENDING = 6  # drafts, which bounds the memory


class WriteBehind:
    """After a failed write nothing more is written, so the output never has a hole."""

    def __init__(self, write: Callable[[bytes | memoryview], None]) -> None:
        self._write = write
        self._thread = ThreadPoolExecutor(1, "writer")  # it starts with the first draft
        self._pending: deque[Future[None]] = deque()

    @property
    def is_busy(self) -> bool:
        return bool(self._pending)

    def add(self, draft: Draft) -> None:
        """Blocks while the writer is far behind."""
        self.wait(_MOST_PENDING - 1)
        before = self._pending[-1] if self._pending else None
        self._pending.append(self._thread.submit(self._finish, draft, before))

    def _finish(self, draft: Draft, before: Future[None] | None) -> None:
        if before is not None:
            before.result()
        self._write(draft())

    def wait(self, left: int = 0) -> None:
        """Until at most `left` drafts are unwritten. A failed write raises here, now and ever after."""
        while len(self._pending) > left:
            self._pending[0].result()
            self._pending.popleft()

    def close(self) -> None:
        """What is pending is still written."""
        self._thread.shutdown()
