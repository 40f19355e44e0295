"""What the terminal shows: the live frame and the closing summary, as lines of styled text."""

from __future__ import annotations

from itertools import groupby

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from tracker.service.watch.board import Board, Episode, Standing, natural_order
from tracker.service.watch.captions import caption_event, caption_key, caption_totals
from tracker.service.watch.grid import GAP, Column, table
from tracker.service.watch.history import REGIME, SEQ, TIME, VALUE, last_traits
from tracker.service.watch.palette import REGIME_COLOURS
from tracker.service.watch.pulse import Pulse
from tracker.service.watch.sparks import BLOCKS, PLAIN_BLOCKS, bars, columns
from tracker.service.watch.traits import level_text, slope_text, volatility_text
from tracker.service.watch.wording import counted, duration, number, printable

CHART_LINES = 8
EVENT_LINES = 5
SUMMARY_EPISODES = 12
SUMMARY_KEYS = 20
SHORTEST_SPARK = 8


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
            lines += [Text(), *self._chart(width, min(CHART_LINES, room - 4))]
        gap = [Text()] if 1 + len(lines) + len(events) < height else []
        return [header, *gap, *lines, *events]

    def summary(self, width: int) -> list[Text]:
        board = self._board
        if not (keys := len(board)):
            return []
        lines = [self._header(width, Text()), Text()]
        if keys == 1:
            standing = board.standing(0)
            lines += [*self._keys([standing], width), Text(), *self._chart(width, CHART_LINES), Text()]
            return [*lines, *self._episodes(standing, width), Text()]
        lines += self._keys(self._liveliest(SUMMARY_KEYS), width, with_episodes=True)
        if keys > SUMMARY_KEYS:
            lines.append(Text(f"and {keys - SUMMARY_KEYS:,} more, with no later event", "dim"))
        if count := min(EVENT_LINES, len(board.events())):
            lines += [Text(), *self._events(count, width)]
        return [*lines, Text()]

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
        title = self._cut(self._title, max(width // 3, room - len(", ".join(counts))))
        while counts and cell_len(title) + len(", ".join(counts)) > room:
            counts.pop()
        parts = [Text(title, "bold"), status, Text(", ".join(counts), "dim")]
        return Text(" " * GAP).join(part for part in parts if part)

    def _keys(self, standings: list[Standing], width: int, *, with_episodes: bool = False) -> list[Text]:
        captions = [caption_key(standing, self._board.timeline) for standing in standings]
        ages = [standing.age if self._pulse.is_stale(standing.age) else 0 for standing in standings]
        layout = [
            Column("value", [caption.value for caption in captions], right=True),
            Column("regime", [self._regime(caption.regime) for caption in captions]),
            *_trait_columns([(each.level, each.volatility, each.slope) for each in captions], rank=4),
            Column("prob.", [caption.probability for caption in captions], rank=2, right=True),
            Column("in regime", [caption.in_regime for caption in captions], rank=1, right=True),
        ]
        if self._board.keyed:
            layout.insert(0, Column("key", [self._label(caption.label, width) for caption in captions]))
        if with_episodes:
            layout.append(
                Column("episodes", [f"{each.episodes:,}" for each in standings], rank=1, right=True)
            )
        elif self._board.keyed and any(ages):
            silences = [Text(duration(int(age)) if age else "", "red") for age in ages]
            layout.append(Column("stale", silences, rank=1, right=True))
        # The sparkline claims its least width as a column, and then takes all that is left.
        spark = Column("recent", [" " * SHORTEST_SPARK] * len(standings), rank=3)
        lines = table([*layout, spark], width)
        if lines[0].plain.endswith(spark.heading):
            room = width - (lines[0].cell_len - len(spark.heading))
            for line, standing in zip(lines[1:], standings, strict=True):
                rows = standing.recent[-room:]
                line.pad_right(width - room - line.cell_len)
                bar = bars(rows[:, VALUE], 1, self._blocks)[0]
                line.append(_coloured(bar, rows[:, REGIME].astype(int).tolist()))
        return lines

    def _chart(self, width: int, height: int) -> list[Text]:
        """All that is held of the only key, with a line of times below."""
        rows, timeline = self._board.history(0), self._board.timeline
        spread = float(rows[:, VALUE].max()) - float(rows[:, VALUE].min())
        margin = 8
        while True:  # the labels' width and the columns that they describe depend on each other
            values, regimes = columns(rows, max(1, width - margin - 1))
            top, bottom = (number(float(edge), spread, 4) for edge in (values.max(), values.min()))
            if max(len(top), len(bottom)) <= margin:
                break
            margin = max(len(top), len(bottom))
        labels = [top, *[""] * (height - 2), bottom]
        lines = [
            Text.assemble((f"{label:>{margin}} ", "dim"), _coloured(bar, regimes))
            for label, bar in zip(labels, bars(values, height, self._blocks), strict=True)
        ]
        first = timeline.moment(rows[0, TIME])
        last = f"{timeline.moment(rows[-1, TIME])} {timeline.zone}".strip()
        between, per_bar = len(values) - len(first) - len(last), round(len(rows) / len(values))
        note = f"  medians of {per_bar:,} ticks  "
        middle = (note if per_bar > 1 and len(note) <= between else "").center(between)
        return [*lines, Text(" " * (margin + 1) + first + (middle + last if between > 0 else ""), "dim")]

    def _events(self, count: int, width: int) -> list[Text]:
        captions = [caption_event(event, self._board.timeline) for event in self._board.events()[:count]]
        arrow = f" {self._arrow} "
        moves = [Text(arrow).join(map(self._regime, (each.from_regime, each.to_regime))) for each in captions]
        layout = [
            Column("latest events", [each.time for each in captions], rank=2),
            Column("event", [each.kind for each in captions], rank=3),
            Column("regime", moves),
            Column("change", [self._cut(each.words, max(30, width * 3 // 5)) for each in captions], rank=1),
            Column("prob.", [each.probability for each in captions], rank=4, right=True),
        ]
        if self._board.keyed:
            layout.insert(1, Column("key", [self._label(each.label, width) for each in captions]))
        return table(layout, width)

    def _episodes(self, standing: Standing, width: int) -> list[Text]:
        newest, timeline = standing.recent[-1], self._board.timeline
        episodes: list[Episode] = self._board.past_episodes()
        if standing.episode is not None:
            end_seq, traits = int(newest[SEQ]) + 1, last_traits(standing.recent)
            episodes.append(standing.episode._replace(end=newest[TIME], end_seq=end_seq, traits=traits))
        if not episodes:
            return [Text("No episodes: the run ended during warm-up.")]
        shown = episodes[-SUMMARY_EPISODES:]
        alike = [episode.traits for episode in shown]
        spread = max(each.level for each in alike) - min(each.level for each in alike)
        texts = [
            (level_text(each, spread), volatility_text(each), slope_text(each, timeline)) for each in alike
        ]
        older = [">" if episode.inherited else "" for episode in shown]
        lasted = [timeline.span(episode.start, episode.end) for episode in shown]
        layout = [
            Column("regime", [self._regime(episode.regime) for episode in shown]),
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

    def _regime(self, regime: int | None) -> Text:
        if regime is None:
            return Text("warm-up", "dim")
        return Text.assemble((self._dot, _colour(regime)), f" {regime}")

    def _label(self, label: str, width: int) -> str:
        return self._cut(label, max(6, width // 4))

    def _cut(self, text: str, width: int) -> str:
        """Shortened in the middle, since keys and paths tend to differ at their ends."""
        if cell_len(text) <= width:
            return text
        tail = set_cell_size(text[::-1], width // 2).rstrip()[::-1]
        return set_cell_size(text, max(0, width - cell_len(tail) - 1)) + self._more + tail


def _trait_columns(rows: list[tuple[str, str, str]], rank: int) -> list[Column]:
    """Level, volatility and slope, as far as any row has them. Beside a level, volatility is shed first."""
    levels, volatilities, slopes = ([row[part] for row in rows] for part in range(3))
    found = [
        Column("level", levels, rank, right=True),
        Column("volatility", volatilities, rank + any(levels), right=True),
        Column("slope", slopes, rank, right=True),
    ]
    return [column for column in found if any(column.cells)]


def _colour(regime: int) -> str:
    return "dim" if regime < 0 else REGIME_COLOURS[regime % len(REGIME_COLOURS)]


def _coloured(bar: str, regimes: list[int]) -> Text:
    text, start = Text(bar), 0
    for regime, run in groupby(regimes):
        end = start + len(list(run))
        text.stylize(_colour(regime), start, end)
        start = end
    return text
