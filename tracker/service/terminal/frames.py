"""What the terminal shows: the live frame and the closing summary, as lines of styled text."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from tracker.service.board.board import Board
from tracker.service.board.captions import (
    FORGOTTEN,
    ColumnCaption,
    caption_column,
    caption_key,
    caption_totals,
    change_lines,
    member_of,
    verdict_of,
)
from tracker.service.board.history import SEQ, TIME, VALUE, Rows, of_columns
from tracker.service.board.pulse import Pulse
from tracker.service.board.standing import Episode, Standing
from tracker.service.terminal.grid import GAP, Column, cut, room_beside, shortened, table
from tracker.service.terminal.opening import opening_lines
from tracker.telling.describing import USUAL, Look
from tracker.telling.findings import Finding
from tracker.telling.fleet import Lane, fleet_of, status_of
from tracker.telling.palette import ALERT_COLOURS
from tracker.telling.sparks import BLOCKS, PLAIN_BLOCKS, bars, middles
from tracker.telling.tables import change_table
from tracker.telling.traits import level_text, slope_text, volatility_text
from tracker.telling.wording import counted, duration, figures, printable

CHART_LINES = 8
CHANGES_SHOWN = 5
SUMMARY_EPISODES = 12
SUMMARY_KEYS = 20
SHORTEST_SPARK = 16


class Frames:
    """Lines may come out too wide for a very narrow window; the caller crops them."""

    def __init__(self, title: str, board: Board, pulse: Pulse, *, unicode: bool = True) -> None:
        self._title, self._board, self._pulse = printable(title), board, pulse
        self._blocks, self._dot, self._more = (BLOCKS, "●", "…") if unicode else (PLAIN_BLOCKS, "#", "~")

    def live(self, width: int, height: int) -> list[Text]:
        """At most `height` lines. As room shrinks, the chart goes first, then changes, then keys."""
        board, lines = self._board, [self._header(width, self._status())]
        if not (keys := len(board)):
            return lines
        findings = board.findings()
        opening = opening_lines(verdict_of(board, findings), width, self._dot, max(1, (height - 1) // 3))
        if height < 5:
            return [*lines, opening[0]][-height:]
        gap = [Text()] * (height >= 12)
        lines += [*opening, *gap]
        room = height - len(lines) - 1  # less the headings
        count = min(CHANGES_SHOWN, room - min(keys, max(2, room * 3 // 4)) - 2)
        changes = self._changes(count, width) if count > 0 else []
        room -= len(changes)
        lines += self._keys(findings, keys if keys <= room else room - 1, width)
        if keys == 1 and room >= 7:
            lines += [Text(), *self._chart(width, min(self._chart_lines, room - 4))]
        return [*lines, *changes]

    def summary(self, width: int) -> list[Text]:
        board, findings = self._board, self._board.findings()
        if not len(board):
            return []
        opening = opening_lines(verdict_of(board, findings), width, self._dot)
        lines = [self._header(width, Text()), *opening, Text(), *self._keys(findings, SUMMARY_KEYS, width)]
        if len(board) > 1:
            return [*lines, *self._changes(CHANGES_SHOWN, width), Text()]
        chart = self._chart(width, self._chart_lines)
        return [*lines, Text(), *chart, Text(), *self._episodes(board.standing(0), width), Text()]

    @property
    def _chart_lines(self) -> int:
        return len(self._board.subject.columns or ()) or CHART_LINES

    def _status(self) -> Text:
        age = self._pulse.tick_age
        if self._pulse.is_stale(age):
            return Text(f" STALE {duration(int(age))} ", "bold reverse yellow")
        if not len(self._board):
            return Text("waiting for ticks", "dim")
        return Text(f"last tick {duration(int(age))} ago", "dim") if age >= 5 else Text()

    def _header(self, width: int, status: Text) -> Text:
        counts = caption_totals(self._board)
        room = width - GAP - (status.cell_len + GAP if status else 0)
        title = cut(self._title, max(width // 3, room - len(", ".join(counts))), self._more)
        while counts and cell_len(title) + len(", ".join(counts)) > room:
            counts.pop()
        parts = [Text(title, "bold"), status, Text(", ".join(counts), "dim")]
        return Text(" " * GAP).join(part for part in parts if part)

    def _keys(self, findings: list[Finding], count: int, width: int) -> list[Text]:
        """A line each for the worst keys, or else those that changed last, all on one timeline."""
        board = self._board
        chosen = set(board.choose(findings, latest_event_first=True)[:count])
        standings = {slot: board.standing(slot) for slot in board.choose(findings) if slot in chosen}
        members = [member_of(standing, slot, board, findings) for slot, standing in standings.items()]
        captions = [caption_key(standing, board) for standing in standings.values()]
        leads = [caption.lead for caption in captions]
        layout = [
            Column("value", [lead.value for lead in leads], rank=board.keyed * 3, right=True),
            Column("regime", [self._regime(each.regime, width) for each in captions], rank=board.keyed * 2),
            Column("in regime", [caption.in_regime for caption in captions], rank=4, right=True),
        ]
        if not board.keyed:  # joint columns get lines of their own
            own = layout[1:] if board.subject.columns else [*layout, *_trait_columns(leads, rank=2)]
            return table(own, width)
        if board.subject.columns:
            layout.insert(
                0, Column("column", [cut(lead.column, width // 5, self._more) for lead in leads], 2)
            )
        states = [
            Text(f"stale {duration(int(standing.age))}", "yellow")
            if self._pulse.is_stale(standing.age)
            else Text(status := status_of(each.findings), _status_style(status, each.findings))
            for standing, each in zip(standings.values(), members, strict=True)
        ]
        layout.insert(0, Column("status", states))
        layout.insert(0, self._labels("key", [caption.label for caption in captions], layout, width))
        lines, room = _with_room_for("one timeline for all", layout, width)
        for line, lane in zip(
            lines[1:], fleet_of(members, board.timeline, room).lanes if room else (), strict=False
        ):
            line.append(self._lane(lane, room))
        return lines + [Text(f"and {len(board) - count:,} more", "dim")] * (count < len(board))

    def _lane(self, lane: Lane, width: int) -> Text:
        cells = np.full(width, " ")
        cells[lane.steps] = [
            self._blocks[1 + eighths] for eighths in np.add(lane.lows, lane.highs) * 7 // 201
        ]
        text = Text("".join(cells), "dim")
        for first, last, state in lane.alerts:
            text.stylize(f"not dim {ALERT_COLOURS[state]}", first, last + 1)
        return text

    def _columns(self, width: int, height: int) -> list[Text]:
        """The only key's joint columns. Those that its last event named come first."""
        standing, count = self._board.standing(0), len(self._board.subject.columns or ())
        places = standing.telling_first(count)[: count if count <= height else height - 1]
        captions = [caption_column(standing, place, self._board) for place in places]
        layout = [
            Column("value", [each.value for each in captions], right=True),
            *_trait_columns(captions, rank=4),
        ]
        layout.insert(0, self._labels("column", [each.column for each in captions], layout, width))
        lines, room = _with_room_for("recent", layout, width)
        for line, place in zip(lines[1:], places if room else (), strict=False):
            rows = standing.recent[-room:]
            line.append(
                _coloured(bars(of_columns(rows, VALUE)[:, place], 1, self._blocks)[0], standing, rows)
            )
        return lines + [Text(f"and {count - len(places)} more", "dim")] * (len(places) < count)

    def _chart(self, width: int, height: int) -> list[Text]:
        """All that is held of the only key, with a line of times below."""
        if self._board.subject.columns:
            return self._columns(width, height)
        rows, timeline = self._board.history(0), self._board.timeline
        spread = float(rows[:, VALUE].max()) - float(rows[:, VALUE].min())
        margin = 8
        while True:  # the labels' width and the bars that they describe depend on each other
            shown = rows[middles(rows[:, VALUE], max(1, width - margin - 1))]
            values = shown[:, VALUE]
            top, bottom = figures([float(values.max()), float(values.min())], spread)
            if max(len(top), len(bottom)) <= margin:
                break
            margin = max(len(top), len(bottom))
        standing = self._board.standing(0)
        labels = [top, *[""] * (height - 2), bottom]
        lines = [
            Text.assemble((f"{label:>{margin}} ", "dim"), _coloured(bar, standing, shown))
            for label, bar in zip(labels, bars(values, height, self._blocks), strict=True)
        ]
        first = timeline.moment(rows[0, TIME])
        last = f"{timeline.moment(rows[-1, TIME])} {timeline.zone}".strip()
        between, per_bar = len(values) - len(first) - len(last), round(len(rows) / len(values))
        note = f"  medians of {per_bar:,} ticks  "
        middle = (note if per_bar > 1 and len(note) <= between else "").center(between)
        return [*lines, Text(" " * (margin + 1) + first + (middle + last if between > 0 else ""), "dim")]

    def _changes(self, count: int, width: int) -> list[Text]:
        """After an empty line, if there are any."""
        changes = change_table(change_lines(self._board), count)
        if not changes.rows:
            return []
        regimes, *labels, words, began, _ = map(list, zip(*changes.rows, strict=True))
        looks = map(Look, regimes, changes.colours or ())
        layout = [
            *(Column("key", shortened(each, max(6, width // 4), self._more)) for each in labels),
            Column("began", began, rank=1),
            Column("to regime", [self._regime(look, width) for look in looks], rank=2),
        ]
        room = max(width // 2, room_beside(layout, width))
        words = [cut(each, room, self._more, tail=0) for each in words]
        return [Text(), *table([Column("largest recent changes", words), *layout], width)]

    def _episodes(self, standing: Standing, width: int) -> list[Text]:
        board, newest, timeline = self._board, standing.recent[-1], self._board.timeline
        episodes: list[Episode] = board.past_episodes()
        if standing.episode is not None:
            end_seq, traits = int(newest[SEQ]) + 1, board.subject.traits(standing.recent)
            episodes.append(standing.episode._replace(end=newest[TIME], end_seq=end_seq, traits=traits))
        if not episodes:
            return [Text("No episodes: the run ended during warm-up.")]
        shown = episodes[-SUMMARY_EPISODES:]
        alike = [] if board.subject.columns else [episode.traits[0] for episode in shown]
        spread = max(each.level for each in alike) - min(each.level for each in alike) if alike else 0.0
        texts = [
            ColumnCaption("", "", level_text(each, spread), volatility_text(each), slope_text(each, timeline))
            for each in alike
        ]
        older = [">" if episode.inherited else "" for episode in shown]
        lasted = [timeline.span(episode.start, episode.end) for episode in shown]
        layout = [
            Column(
                "regime",
                [
                    self._regime(standing.look(each.regime, each.confirmed_seq) or FORGOTTEN, width)
                    for each in shown
                ],
            ),
            *_trait_columns(texts, rank=2),
            Column("began", [timeline.moment(episode.start) for episode in shown], rank=1),
            Column("ended", [timeline.moment(episode.end) for episode in shown], rank=4),
            Column("lasted", [mark + span for mark, span in zip(older, lasted, strict=True)], right=True),
        ]
        if timeline.clock != "none":
            sizes = [f"{episode.end_seq - episode.start_seq:,}" for episode in shown]
            layout.append(Column("ticks", sizes, rank=3, right=True))
        heading = Text(counted(standing.episodes, "episode"), "bold")
        if standing.episodes > len(shown):
            heading = Text.assemble(
                heading, (f"  the latest {len(shown)}; tracker backtest lists all", "dim")
            )
        return [heading, *table(layout, width)]

    def _regime(self, look: Look | None, width: int) -> Text:
        if look is None:
            return Text("warm-up", "dim")
        return Text.assemble((self._dot, look.colour), " ", cut(look.words, width // 3, self._more, tail=0))

    def _labels(self, heading: str, labels: list[str], others: list[Column], width: int) -> Column:
        """Names get all the room that the columns which matter most leave them."""
        room = room_beside([column for column in others if column.rank <= 1], width)
        return Column(heading, shortened(labels, max(6, width // 4, room), self._more))


def _trait_columns(rows: list[ColumnCaption], rank: int) -> list[Column]:
    """Level, volatility and slope, as far as any row has them. Beside a level, volatility is shed first."""
    levels = [row.level for row in rows]
    found = [
        Column("level", levels, rank, right=True),
        Column("volatility", [row.volatility for row in rows], rank + any(levels), right=True),
        Column("slope", [row.slope for row in rows], rank, right=True),
    ]
    return [column for column in found if any(column.cells)]


def _with_room_for(heading: str, layout: list[Column], width: int) -> tuple[list[Text], int]:
    """A last column claims its least width, and then takes all that is left. Lines end where it begins."""
    lines = table([*layout, Column(heading, [" " * SHORTEST_SPARK] * len(layout[0].cells), rank=1)], width)
    if not lines[0].plain.endswith(heading):
        return lines, 0
    start = lines[0].cell_len - len(heading)
    for line in lines[1:]:
        line.pad_right(start - line.cell_len)
    return lines, width - start


def _status_style(status: str, findings: Sequence[Finding]) -> str:
    return "dim" if status == USUAL else f"bold {ALERT_COLOURS[findings[0].state]}"


def _coloured(bar: str, standing: Standing, rows: Rows) -> Text:
    text, start = Text(bar), 0
    for place, run in groupby(standing.roster.places(rows).tolist()):
        end = start + len(list(run))
        text.stylize("dim" if place < 0 else standing.looks[place].colour, start, end)
        start = end
    return text
