"""The JSON that the live page polls for. It is private to the page, and bounded whatever the feed."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.service.board.board import Board
from tracker.service.board.captions import (
    caption_key,
    caption_totals,
    change_lines,
    change_words,
    member_of,
    verdict_of,
)
from tracker.service.board.history import LEVEL, REGIME, SEQ, TIME, VALUE, VOLATILITY, Rows, of_columns
from tracker.service.board.pulse import Pulse
from tracker.service.board.standing import Standing
from tracker.telling.fleet import PAGE_STEPS, fleet_of
from tracker.telling.palette import ALERT_COLOURS
from tracker.telling.picture import Episodes, Panel, drawn_rows, picture
from tracker.telling.tables import change_table
from tracker.telling.wording import counted, duration, printable

KEYS_PER_PAGE = 40
CHANGES_SHOWN = 10
CHART_POINTS = 3000
QUIET_AFTER = 60.0  # without --stale-after, the page stops calling the feed live after this many seconds


class PageData:
    def __init__(self, title: str, board: Board, pulse: Pulse) -> None:
        self._title, self._board, self._pulse = printable(title), board, pulse

    def overview(self, containing: str, page: int) -> dict[str, Any]:
        board, findings = self._board, self._board.findings()
        slots = board.choose(findings, containing=containing)
        pages = max(1, -(-len(slots) // KEYS_PER_PAGE))
        page = min(max(page, 0), pages - 1)
        shown = {slot: board.standing(slot) for slot in slots[page * KEYS_PER_PAGE :][:KEYS_PER_PAGE]}
        verdict = verdict_of(board, findings)
        members = [
            member_of(standing, slot, board, findings)._replace(note=self._silence(standing))
            for slot, standing in shown.items()
        ]
        return {
            "title": self._title,
            "alertColours": ALERT_COLOURS,
            "feed": self._feed(),
            "totals": caption_totals(board),
            "verdict": verdict if len(board) else None,
            "worstKeys": [board.standing(slot).key for slot in board.choose(findings)[: len(verdict.worst)]],
            "keys": [standing.key for standing in shown.values()],
            "fleet": fleet_of(members, board.timeline, PAGE_STEPS) if board.keyed else None,
            "page": page,
            "pages": pages,
            "changes": change_table(change_lines(board), CHANGES_SHOWN, "latest "),
        }

    def chart(self, key: str, start: float, end: float) -> dict[str, Any] | None:
        """The key's history between two times on the chart's own axis; None for an unknown key."""
        board, subject = self._board, self._board.subject
        if (slot := board.slot_of(key)) is None:
            return None
        standing, held = board.standing(slot), board.history(slot)
        times = np.maximum.accumulate(held[:, TIME]) + board.timeline.offset
        first = max(0, int(times.searchsorted(start)) - 1)
        rows = held[first : max(int(times.searchsorted(end, "right")), first) + 1]
        panels, episodes = self._panels(standing, rows), self._episodes(standing, rows)
        findings = [each for each in board.findings() if each.series == board.label(key)]
        drawn = drawn_rows(panels, episodes.starts, CHART_POINTS * min(len(panels), 4))
        caption = caption_key(standing, board)
        return caption._asdict() | {
            "lead": caption.lead._asdict(),
            "held": ("all " if held[0, SEQ] == 0 else "the latest ") + counted(len(held), "tick"),
            "seq": int(held[-1, SEQ]),
            "picture": picture(
                rows[:, TIME], board.timeline, drawn, panels, episodes, subject.transform, findings
            )
            | {"whole": times[[0, -1]].tolist(), "isSeasonal": subject.seasonal},
        }

    def _panels(self, standing: Standing, rows: Rows) -> list[Panel]:
        """Those that the last event named come first."""
        subject = self._board.subject
        names, traits = subject.columns or [subject.value_name or "value"], subject.traits(standing.recent)
        amounts = [of_columns(rows, field).T for field in (VALUE, LEVEL, VOLATILITY)]
        return [
            Panel(names[at], amounts[0][at], amounts[1][at], amounts[2][at], traits[at].proportional)
            for at in standing.telling_first(len(names))
        ]

    def _episodes(self, standing: Standing, rows: Rows) -> Episodes:
        board, places = self._board, standing.roster.places(rows)
        turns = (np.diff(places, prepend=-1) != 0) & (rows[:, REGIME] >= 0)
        starts = np.flatnonzero(turns)[-CHART_POINTS // 4 :]
        events = {event.change.seq: event for event in board.events() if event.key == standing.key}
        words = [change_words(events[seq], board) if seq in events else "" for seq in rows[starts, SEQ]]
        return Episodes(starts, places[starts].tolist(), standing.looks, words)

    def _feed(self) -> dict[str, str]:
        age = self._pulse.tick_age
        if self._pulse.is_stale(age):
            state = "stale"
        elif not len(self._board):
            state = "waiting"
        else:
            state = "quiet" if self._pulse.stale_after is None and age > QUIET_AFTER else "live"
        return {"state": state, "silence": duration(int(age))}

    def _silence(self, standing: Standing) -> str:
        return f"stale {duration(int(standing.age))}" if self._pulse.is_stale(standing.age) else ""
