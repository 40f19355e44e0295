"""The JSON that the live page polls for. It is private to the page, and bounded whatever the feed."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.service.board.board import Board
from tracker.service.board.captions import (
    badges_of,
    caption_column,
    caption_events,
    caption_key,
    caption_totals,
    spread_of,
)
from tracker.service.board.history import (
    LEVEL,
    PROBABILITY,
    SEQ,
    TIME,
    VALUE,
    VOLATILITY,
    Rows,
    narrowed,
    thinned,
)
from tracker.service.board.pulse import Pulse
from tracker.service.board.standing import Standing
from tracker.telling.palette import REGIME_COLOURS
from tracker.telling.sparks import heights
from tracker.telling.traits import regime_words
from tracker.telling.units import axis_title, unit_of, wants_log_axis
from tracker.telling.wording import counted, duration, printable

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
            "events": [{"key": event.key, **_plain(caption)} for event, caption in caption_events(board)],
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
        places = list(range(len(board.subject.columns or [""])))
        telling = standing.episode.telling if standing.episode else ()
        buckets = CHART_BUCKETS // min(len(places), 4)
        return {
            **self._tile(standing),
            "axis": "date" if timeline.is_calendar else "linear",
            "suffix": unit_of(board.subject.transform),
            "transform": board.subject.transform,
            "zone": timeline.zone,
            "held": ("all " if rows[0, SEQ] == 0 else "latest ") + counted(len(rows), "tick"),
            "seq": int(rows[-1, SEQ]),
            "legend": self._legend(standing, within),
            "bands": _bands(standing, within),
            "panels": [
                self._panel(standing, place, within, buckets) | {"changed": place in telling}
                for place in dict.fromkeys([*telling, *places])
            ],
        }

    def _panel(self, standing: Standing, place: int, rows: Rows, buckets: int) -> dict[str, Any]:
        subject, caption = self._board.subject, caption_column(standing, place, self._board)
        own = narrowed(rows, place)
        shown = thinned(own[~np.isnan(own[:, VALUE])], buckets)
        name = caption.column or printable(subject.value_name or "value")
        proportional = subject.traits(standing.recent)[place].proportional
        is_log = wants_log_axis(shown[:, VALUE], subject.transform, proportional=proportional)
        return {
            **caption._asdict(),
            "is_log": is_log,
            "title": axis_title(
                name, subject.transform, calendar=self._board.timeline.is_calendar, is_log=is_log
            ),
            "x": shown[:, TIME].tolist(),
            "values": shown[:, VALUE].tolist(),
            "levels": shown[:, LEVEL].tolist(),
            "volatilities": shown[:, VOLATILITY].tolist(),
            "colours": standing.roster.colours(shown).tolist(),
            "probabilities": shown[:, PROBABILITY].round(4).tolist(),
        }

    def _legend(self, standing: Standing, rows: Rows) -> list[dict[str, Any]]:
        """Each regime in the rows, with its last figures where one phrase can hold them."""
        board, spread = self._board, spread_of(standing)
        badges, present = badges_of(standing.roster, board), set(standing.roster.colours(rows).tolist())
        brief = board.subject.columns or board.subject.seasonal
        return [
            badges.by_colour[known.colour]._asdict()
            | {"about": "" if brief else regime_words(known.portrait.traits[0], board.timeline, spread)}
            for known in standing.roster.known
            if known.colour in present
        ]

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
            **_plain(caption_key(standing, self._board)),
            "stale": duration(int(standing.age)) if self._pulse.is_stale(standing.age) else None,
            "spark": heights(narrowed(standing.recent, standing.lead)[:, VALUE], 101).tolist(),
            "spark_colours": standing.roster.colours(standing.recent).tolist(),
        }


def _bands(standing: Standing, rows: Rows) -> list[tuple[int, float, float]]:
    """The colour, start and end of the latest episodes in the rows."""
    colours = standing.roster.colours(rows)
    starts = np.flatnonzero(np.diff(colours, prepend=-2))[-2 * CHART_BUCKETS :]
    edges = rows[[*starts, -1], TIME].tolist()
    return list(zip(colours[starts].tolist(), edges[:-1], edges[1:], strict=True))


def _plain(caption: Any) -> dict[str, Any]:
    """Named tuples as dicts, since JSON would make lists of them."""
    return {
        name: _plain(part) if isinstance(part, tuple) else part for name, part in caption._asdict().items()
    }
