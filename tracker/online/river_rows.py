"""Which row river is asking about: the one just learned, or the next."""

from __future__ import annotations

from typing import Any

Row = dict[Any, Any]
Tick = tuple[Any, Any]  # the value or values, and the time


class RowMemory:
    """Tells the tick just learned from a new tick that repeats its value.

    A pipeline asks about a row, learns it and asks again. The second answer must not weigh the tick twice,
    and yet the next row may be equal to this one. So an equal row counts as new only for a caller that asks
    before it learns, when it is another object, and when the learned row has had its answer.
    """

    def __init__(self) -> None:
        self._learned: Tick | None = None
        self._previewed: Tick | None = None
        self._learned_row: Row | None = None  # both rows are kept for their identity alone
        self._previewed_row: Row | None = None
        self._asks_first = False
        self._answered = False

    def learn(self, row: Row, tick: Tick) -> None:
        self._asks_first = tick == self._previewed
        self._answered = row is self._previewed_row
        self._learned, self._learned_row = tick, row
        self._previewed = self._previewed_row = None

    def is_learned(self, row: Row, tick: Tick) -> bool:
        repeats = self._asks_first and self._answered and row is not self._learned_row
        if tick == self._learned and not repeats:
            self._answered = True
            return True
        self._previewed, self._previewed_row = tick, row
        return False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_learned_row": None, "_previewed_row": None}
