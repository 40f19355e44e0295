"""The view on a pseudo-terminal, read back through a terminal emulator."""

import os
import re
import select
import sys
import termios

import pyte
import pytest
from rich.cells import cell_len

from tests.watch.feeds import AWKWARD_KEYS, Watched, eventually, script
from tracker.service.terminal import view as terminal
from tracker.service.terminal.frames import Frames
from tracker.service.terminal.view import TerminalView

STORY = [-1] * 5 + [0] * 30 + [1] * 30 + [0] * 15
COLOUR = re.compile(rb"\x1b\[[0-9;]*?\b(3[0-8]|9[0-7])\b[0-9;]*m")


class Window:
    def __init__(self, columns, lines, encoding):
        self._reader, self._writer = os.openpty()
        termios.tcsetwinsize(self._writer, (lines, columns))
        self.stream = os.fdopen(self._writer, "w", encoding=encoding)
        self.screen = pyte.Screen(columns, lines)
        self._emulator = pyte.ByteStream(self.screen)
        self.raw = b""

    def text(self):
        while select.select([self._reader], [], [], 0.02)[0]:
            data = os.read(self._reader, 65536)
            self.raw += data
            self._emulator.feed(data)
        return "\n".join(line.rstrip() for line in self.screen.display)

    def wait_for(self, words):
        eventually(lambda: words in self.text())
        return self.text()

    def close(self):
        os.close(self._reader)
        self.stream.close()


@pytest.fixture
def show(monkeypatch):
    for name in ("NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "COLORTERM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.setattr(terminal, "FRAME_SECONDS", 0.01)
    opened = []

    def show(watched, columns=100, lines=30, title="feed.csv", encoding="utf-8"):
        window = Window(columns, lines, encoding)
        monkeypatch.setattr(sys, "stderr", window.stream)
        opened.append((window, TerminalView(title, watched.board, watched.pulse, window.stream)))
        return opened[-1]

    yield show
    for window, view in opened:
        window.text()
        view.close()
        window.close()


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_view_follows_the_feed_and_ends_with_the_episodes(show):
    watched = Watched()
    window, view = show(watched, columns=120)
    window.wait_for("waiting for ticks")
    watched.feed(script(STORY)[:3])
    window.wait_for("warm-up")
    watched.feed(script(STORY)[3:])
    lines = words(window.wait_for("largest recent"))
    assert "feed.csv 80 ticks, 2 events" in lines
    assert lines[2] == "All is usual: nothing has gone beyond its own past. The regime changed 2 times."
    assert "10.25 ● low level 16m 10.00 0.50" in lines
    assert "level down from 20 to 10 2024-05-06 10:33 ● low level" in lines
    assert COLOUR.search(window.raw)

    view.close()
    lines = words(window.wait_for("3 episodes"))
    assert lines[lines.index("3 episodes") + 2 :][:3] == [
        "● low level 10.00 0.50 2024-05-06 09:35:00 2024-05-06 10:03:00 28m 28",
        "● high level 20.00 0.50 2024-05-06 10:03:00 2024-05-06 10:33:00 30m 30",
        "● low level 10.00 0.50 2024-05-06 10:33:00 2024-05-06 10:49:00 16m 17",
    ]
    assert window.text().count("feed.csv") == 1
    assert sys.stderr is window.stream


def test_log_lines_stay_whole_above_the_view(show):
    watched = Watched().feed(script(STORY))
    window, _ = show(watched, lines=40)
    window.wait_for("largest recent")
    sys.stderr.write("Warning: " + "x" * 120 + "\n")
    window.text()
    sys.stderr.write("Warning: short\n")
    watched.feed(script([0], first_seq=80))
    text = window.wait_for("81 ticks")
    assert words(text)[:5] == [
        "Warning: " + "x" * 91,
        "x" * 29,
        "Warning: short",
        "",
        "feed.csv 81 ticks, 2 events",
    ]
    assert text.count("feed.csv") == 1


def test_no_color_is_respected(show, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    window, view = show(Watched(stale_after=1e-9).feed(script(STORY)))
    window.wait_for("STALE")
    view.close()
    window.wait_for("3 episodes")
    assert not COLOUR.search(window.raw)


def test_a_dumb_terminal_gets_only_the_summary_in_its_own_encoding(show, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    window, view = show(Watched().feed(script(STORY, "温度")), encoding="ascii")
    view.close()
    window.wait_for("3 episodes")
    assert window.raw.isascii()
    assert b"\x1b" not in window.raw


def test_keys_and_titles_stay_text(show):
    watched = Watched().feed([tick for key in AWKWARD_KEYS for tick in script(STORY, key)])
    window, _ = show(watched, columns=160, title="[bold]\x1b[2Jtitle")
    text = window.wait_for("largest recent")
    for shown in (
        "[bold]\\x1b[2Jtitle",
        "[red]markup[/] :smile:",
        "\\x1b[2J\\x1b]0;title\\x07\\x9b31m",
        "\\nline",
    ):
        assert shown in text
    assert b"\x1b[2J" not in window.raw
    assert window.screen.title == ""


def test_a_tiny_window_shows_one_frame_and_no_litter(show):
    watched = Watched().feed([tick for key in range(50) for tick in script(STORY, f"pump{key}")])
    window, _ = show(watched, columns=30, lines=7)
    window.wait_for("48 more")
    watched.feed(script([0, 0, 0, 1], "late"))
    lines = words(window.wait_for("49 more"))
    assert lines[0] == ""
    assert lines[1].startswith("feed.csv")
    assert [line.split()[0] for line in lines[4:6]] == ["late", "pump49"]


@pytest.mark.parametrize(
    "keys", [[None], ["温度センサー" * 9], ["a", "b" * 300], [f"k{n}" for n in range(50)]]
)
def test_frames_fit_any_window(keys):
    watched = Watched().feed([tick for key in keys for tick in script(STORY, key)])
    frames = Frames("a/long/path/" * 9, watched.board, watched.pulse)
    for height in (1, 2, 3, 4, 5, 6, 7, 9, 12, 24, 70):
        for width in (1, 39, 79):
            assert 1 <= len(frames.live(width, height)) <= height
    for width in (39, 59, 79, 199):
        lines = [line.plain for line in frames.live(width, 24) + frames.summary(width)]
        rows = [line for line in lines if "●" in line or "  usual" in line]
        assert rows
        assert max(map(cell_len, rows)) <= width


@pytest.mark.parametrize("values", [[5.0] * 4, [-1.7e308, 1.7e308, 0, 1], [5e-324, 0, 0, 0]])
def test_extreme_values_are_drawn(values):
    ticks = [tick._replace(value=value) for tick, value in zip(script([-1] * 4), values, strict=True)]
    watched = Watched().feed(ticks)
    summary = Frames("", watched.board, watched.pulse).summary(79)
    assert "the run ended during warm-up" in summary[-2].plain
    assert any("█" in line.plain for line in summary)
