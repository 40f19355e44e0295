"""The JSON that the live page polls for. It is private to the page, and bounded whatever the feed."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.service.watch.board import Board, Standing
from tracker.service.watch.captions import caption_event, caption_key, caption_totals, spread_of
from tracker.service.watch.history import (
    LEVEL,
    PROBABILITY,
    REGIME,
    SEQ,
    TIME,
    VALUE,
    VOLATILITY,
    Rows,
    last_traits,
    thinned,
)
from tracker.service.watch.palette import REGIME_COLOURS
from tracker.service.watch.pulse import Pulse
from tracker.service.watch.sparks import heights
from tracker.service.watch.traits import regime_words
from tracker.service.watch.wording import Timeline, counted, duration, printable

KEYS_PER_PAGE = 120
CHART_BUCKETS = 800
QUIET_AFTER = 60.0  # without --stale-after, the page stops calling the feed live after this many seconds


class PageData:
    def __init__(self, title: str, board: Board, pulse: Pulse) -> None:
        self._title, self._board, self._pulse = printable(title), board, pulse

    def overview(self, containing: str, latest_event_first: bool, page: int) -> dict[str, Any]:
        board = self._board
        slots = board.choose(containing=containing, latest_event_first=latest_event_first)
        pages = max(1, -(-len(slots) // KEYS_PER_PAGE))
        page = min(max(page, 0), pages - 1)
        shown = slots[page * KEYS_PER_PAGE :][:KEYS_PER_PAGE]
        return {
            "title": self._title,
            "colours": REGIME_COLOURS,
            "feed": self._feed(),
            "totals": caption_totals(board.totals, len(board) if board.keyed else None),
            "keyed": board.keyed,
            "keys": [self._tile(board.standing(slot)) for slot in shown],
            "matches": len(slots),
            "page": page,
            "pages": pages,
            "events": [
                {"key": event.key, **caption_event(event, board.timeline)._asdict()}
                for event in board.events()
            ],
        }

    def chart(self, key: str, start: float, end: float) -> dict[str, Any] | None:
        """The key's history between two points on the chart's own axis; None for an unknown key."""
        board = self._board
        if (slot := board.slot_of(key)) is None:
            return None
        standing, rows, timeline = board.standing(slot), board.history(slot), board.timeline
        times = np.maximum.accumulate(rows[:, TIME])  # a late tick is drawn where it arrived
        rows[:, TIME] = (times + timeline.offset) * 1000 if timeline.is_calendar else times
        first = max(0, int(rows[:, TIME].searchsorted(start)) - 1)
        within = rows[first : int(rows[:, TIME].searchsorted(end, "right")) + 1]
        shown = thinned(within, CHART_BUCKETS)
        return {
            **self._tile(standing),
            "axis": "date" if timeline.is_calendar else "linear",
            "zone": timeline.zone,
            "held": ("all " if rows[0, SEQ] == 0 else "latest ") + counted(len(rows), "tick"),
            "seq": int(rows[-1, SEQ]),
            "legend": _legend(within, timeline, spread_of(standing)),
            "x": shown[:, TIME].tolist(),
            "values": shown[:, VALUE].tolist(),
            "levels": shown[:, LEVEL].tolist(),
            "volatilities": shown[:, VOLATILITY].tolist(),
            "regimes": shown[:, REGIME].astype(int).tolist(),
            "probabilities": shown[:, PROBABILITY].round(4).tolist(),
        }

    def _feed(self) -> dict[str, str]:
        age = self._pulse.tick_age
        if self._pulse.is_stale(age):
            state = "stale"
        elif not len(self._board):
            state = "waiting"
        else:
            state = "quiet" if self._pulse.stale_after is None and age > QUIET_AFTER else "live"
        return {"state": state, "silence": duration(int(age))}

    def _tile(self, standing: Standing) -> dict[str, Any]:
        return {
            "key": standing.key,
            **caption_key(standing, self._board.timeline)._asdict(),
            "stale": duration(int(standing.age)) if self._pulse.is_stale(standing.age) else None,
            "spark": heights(standing.recent[:, VALUE], 101).tolist(),
            "spark_regimes": standing.recent[:, REGIME].astype(int).tolist(),
        }


def _legend(rows: Rows, timeline: Timeline, spread: float) -> list[tuple[int, str]]:
    """Each regime in the rows, as it last was."""
    regimes, from_end = np.unique(rows[::-1, REGIME].astype(int), return_index=True)
    return [
        (regime, regime_words(last_traits(rows[: len(rows) - back]), timeline, spread))
        for regime, back in zip(regimes.tolist(), from_end.tolist(), strict=True)
        if regime >= 0
    ]
