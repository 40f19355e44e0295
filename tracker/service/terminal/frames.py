"""What the terminal shows: the live frame and the closing summary, as lines of styled text."""

from __future__ import annotations

from itertools import groupby

from rich.cells import cell_len
from rich.text import Text

from tracker.service.board.board import Board, natural_order
from tracker.service.board.captions import (
    ColumnCaption,
    badges_of,
    caption_column,
    caption_events,
    caption_key,
    caption_totals,
)
from tracker.service.board.history import SEQ, TIME, VALUE, of_columns
from tracker.service.board.pulse import Pulse
from tracker.service.board.roster import FORGOTTEN, Badge
from tracker.service.board.standing import Episode, Standing
from tracker.service.terminal.grid import GAP, Column, cut, room_beside, shortened, table
from tracker.telling.palette import REGIME_COLOURS
from tracker.telling.sparks import BLOCKS, PLAIN_BLOCKS, bars, middles
from tracker.telling.traits import level_text, slope_text, volatility_text
from tracker.telling.wording import counted, duration, figures, printable

CHART_LINES = 8
EVENT_LINES = 5
SUMMARY_EPISODES = 12
SUMMARY_KEYS = 20
SHORTEST_SPARK = 8
NAMES_FROM_WIDTH = 50
OF_THE_REGIME = ("regime", "prob.", "in regime")


class Frames:
    """Lines may come out too wide for a very narrow window; the caller crops them."""

    def __init__(self, title: str, board: Board, pulse: Pulse, *, unicode: bool = True) -> None:
        self._title, self._board, self._pulse = printable(title), board, pulse
        self._blocks, self._dot, self._arrow, self._more = (
            (BLOCKS, "●", "→", "…") if unicode else (PLAIN_BLOCKS, "#", "->", "~")
        )

    def live(self, width: int, height: int) -> list[Text]:
        """At most `height` lines. As room shrinks, the chart goes first, then events, then keys."""
        board = self._board
        header = self._header(width, self._status())
        if not (keys := len(board)):
            return [header]
        if height < 4:
            return [header, *self._keys([board.standing(0)], width)[1:]][-height:]

        room = height - 2  # less the header and the headings
        event_rows = min(EVENT_LINES, len(board.events()), room - min(keys, max(2, room * 2 // 3)) - 2)
        events = [Text(), *self._events(event_rows, width)] if event_rows > 0 else []
        room -= len(events)
        rows = keys if keys <= room else room - 1
        lines = self._keys(self._liveliest(rows), width)
        if rows < keys:
            lines.append(Text(f"and {keys - rows:,} more, with no later event", "dim"))
        elif keys == 1 and room >= 7:
            lines += [Text(), *self._chart(width, min(self._chart_lines, room - 4))]
        gap = [Text()] if 1 + len(lines) + len(events) < height else []
        return [header, *gap, *lines, *events]

    def summary(self, width: int) -> list[Text]:
        board = self._board
        if not (keys := len(board)):
            return []
        lines = [self._header(width, Text()), Text()]
        if keys == 1:
            standing = board.standing(0)
            lines += [*self._keys([standing], width), Text(), *self._chart(width, self._chart_lines), Text()]
            return [*lines, *self._episodes(standing, width), Text()]
        lines += self._keys(self._liveliest(SUMMARY_KEYS), width, with_episodes=True)
        if keys > SUMMARY_KEYS:
            lines.append(Text(f"and {keys - SUMMARY_KEYS:,} more, with no later event", "dim"))
        if count := min(EVENT_LINES, len(board.events())):
            lines += [Text(), *self._events(count, width)]
        return [*lines, Text()]

    @property
    def _chart_lines(self) -> int:
        return len(self._board.subject.columns or ()) or CHART_LINES

    def _liveliest(self, count: int) -> list[Standing]:
        slots = self._board.choose(latest_event_first=True)[:count]
        return sorted(map(self._board.standing, slots), key=lambda standing: natural_order(standing.key))

    def _status(self) -> Text:
        age = self._pulse.tick_age
        if self._pulse.is_stale(age):
            return Text(f" STALE {duration(int(age))} ", "bold reverse red")
        if not len(self._board):
            return Text("waiting for ticks", "dim")
        return Text(f"last tick {duration(int(age))} ago", "dim") if age >= 5 else Text()

    def _header(self, width: int, status: Text) -> Text:
        board = self._board
        counts = caption_totals(board.totals, len(board) if board.keyed else None)
        room = width - GAP - (status.cell_len + GAP if status else 0)
        title = cut(self._title, max(width // 3, room - len(", ".join(counts))), self._more)
        while counts and cell_len(title) + len(", ".join(counts)) > room:
            counts.pop()
        parts = [Text(title, "bold"), status, Text(", ".join(counts), "dim")]
        return Text(" " * GAP).join(part for part in parts if part)

    def _keys(self, standings: list[Standing], width: int, *, with_episodes: bool = False) -> list[Text]:
        board = self._board
        captions = [caption_key(standing, board) for standing in standings]
        leads = [caption.lead for caption in captions]
        ages = [standing.age if self._pulse.is_stale(standing.age) else 0 for standing in standings]
        layout = [
            Column("value", [lead.value for lead in leads], right=True),
            Column("regime", [self._regime(caption.regime, width) for caption in captions]),
            *_trait_columns(leads, rank=4),
            Column("prob.", [caption.probability for caption in captions], rank=2, right=True),
            Column("in regime", [caption.in_regime for caption in captions], rank=1, right=True),
        ]
        if board.subject.columns and not board.keyed:  # the columns get lines of their own
            return table([column for column in layout if column.heading in OF_THE_REGIME], width)
        if board.subject.columns:
            layout.insert(0, Column("column", [cut(lead.column, width // 5, self._more) for lead in leads]))
        if with_episodes:
            layout.append(
                Column("episodes", [f"{each.episodes:,}" for each in standings], rank=1, right=True)
            )
        elif board.keyed and any(ages):
            silences = [Text(duration(int(age)) if age else "", "red") for age in ages]
            layout.append(Column("stale", silences, rank=1, right=True))
        if board.keyed:
            layout.insert(0, self._labels("key", [caption.label for caption in captions], layout, width))
        return self._with_sparks(layout, [(standing, standing.lead) for standing in standings], width)

    def _columns(self, width: int, height: int) -> list[Text]:
        """The only key's joint columns. Those that its last event named come first."""
        standing, count = self._board.standing(0), len(self._board.subject.columns or ())
        places = list(dict.fromkeys([*(standing.episode.telling if standing.episode else ()), *range(count)]))
        places = places if count <= height else places[: height - 1]
        captions = [caption_column(standing, place, self._board) for place in places]
        layout = [
            Column("value", [each.value for each in captions], right=True),
            *_trait_columns(captions, rank=4),
        ]
        layout.insert(0, self._labels("column", [each.column for each in captions], layout, width))
        lines = self._with_sparks(layout, [(standing, place) for place in places], width)
        return lines + [Text(f"and {count - len(places)} more", "dim")] * (len(places) < count)

    def _with_sparks(
        self, layout: list[Column], sources: list[tuple[Standing, int]], width: int
    ) -> list[Text]:
        """The sparkline claims its least width as a column, and then takes all that is left."""
        spark = Column("recent", [" " * SHORTEST_SPARK] * len(sources), rank=3)
        lines = table([*layout, spark], width)
        if lines[0].plain.endswith(spark.heading):
            room = width - (lines[0].cell_len - len(spark.heading))
            for line, (standing, place) in zip(lines[1:], sources, strict=True):
                rows = standing.recent[-room:]
                line.pad_right(width - room - line.cell_len)
                bar = bars(of_columns(rows, VALUE)[:, place], 1, self._blocks)[0]
                line.append(_coloured(bar, standing.roster.colours(rows).tolist()))
        return lines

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
        colours = self._board.standing(0).roster.colours(shown).tolist()
        labels = [top, *[""] * (height - 2), bottom]
        lines = [
            Text.assemble((f"{label:>{margin}} ", "dim"), _coloured(bar, colours))
            for label, bar in zip(labels, bars(values, height, self._blocks), strict=True)
        ]
        first = timeline.moment(rows[0, TIME])
        last = f"{timeline.moment(rows[-1, TIME])} {timeline.zone}".strip()
        between, per_bar = len(values) - len(first) - len(last), round(len(rows) / len(values))
        note = f"  medians of {per_bar:,} ticks  "
        middle = (note if per_bar > 1 and len(note) <= between else "").center(between)
        return [*lines, Text(" " * (margin + 1) + first + (middle + last if between > 0 else ""), "dim")]

    def _events(self, count: int, width: int) -> list[Text]:
        captions = [caption for _, caption in caption_events(self._board, count)]
        left = [self._regime(each.from_regime._replace(name=""), width) for each in captions]
        moves = [
            Text(f" {self._arrow} ").join([old, self._regime(each.to_regime, width)])
            for old, each in zip(left, captions, strict=True)
        ]
        layout = [
            Column("latest events", [each.time for each in captions], rank=2),
            Column("event", [each.kind for each in captions], rank=3),
            Column("regime", moves),
            Column("prob.", [each.probability for each in captions], rank=4, right=True),
        ]
        if self._board.keyed:
            labels = shortened([each.label for each in captions], max(6, width // 3), self._more)
            layout.insert(1, Column("key", labels))
        room = max(30, width // 2, room_beside([column for column in layout if column.rank <= 2], width))
        layout.insert(
            -1, Column("change", [cut(each.words, room, self._more, tail=0) for each in captions], rank=1)
        )
        return table(layout, width)

    def _episodes(self, standing: Standing, width: int) -> list[Text]:
        board, newest, timeline = self._board, standing.recent[-1], self._board.timeline
        episodes: list[Episode] = board.past_episodes()
        if standing.episode is not None:
            end_seq, traits = int(newest[SEQ]) + 1, board.subject.traits(standing.recent)
            episodes.append(standing.episode._replace(end=newest[TIME], end_seq=end_seq, traits=traits))
        if not episodes:
            return [Text("No episodes: the run ended during warm-up.")]
        shown, badges = episodes[-SUMMARY_EPISODES:], badges_of(standing.roster, board)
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
                [self._regime(badges.of(episode.regime, episode.confirmed_seq), width) for episode in shown],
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

    def _regime(self, badge: Badge | None, width: int) -> Text:
        if badge is None:
            return Text("warm-up", "dim")
        name = cut(badge.name, width // 3, self._more, tail=0) if width >= NAMES_FROM_WIDTH else ""
        return Text.assemble((self._dot, _colour(badge.colour)), f" {badge.id} {name}".rstrip())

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


def _colour(colour: int) -> str:
    return "dim" if colour == FORGOTTEN else REGIME_COLOURS[colour]


def _coloured(bar: str, colours: list[int]) -> Text:
    text, start = Text(bar), 0
    for colour, run in groupby(colours):
        end = start + len(list(run))
        text.stylize(_colour(colour), start, end)
        start = end
    return text
