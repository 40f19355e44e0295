"""What the views open with."""

import numpy as np
import pytest

from tests.watch.feeds import hosts, tracked_fleet
from tracker import track
from tracker.online.results import Alert
from tracker.service.board.captions import caption_totals, change_lines, verdict_of
from tracker.service.page.data import PageData
from tracker.service.terminal.frames import Frames
from tracker.service.terminal.opening import opening_lines
from tracker.telling.findings import Course, finding_of, sentence
from tracker.telling.tables import change_table
from tracker.telling.wording import Timeline


@pytest.fixture(scope="module")
def fleet():
    return tracked_fleet(hosts())


def test_open_alerts_come_first_and_a_pinned_host_is_not_taken_for_a_sound_one(fleet):
    verdict = verdict_of(fleet.board, fleet.board.findings())
    assert (
        verdict.words
        == "1 of 4 series is abnormal now. Another 1 has moved to a new level and not come back."
    )
    assert [(each.series, each.state) for each in verdict.worst] == [
        ("hot", "open"),
        ("pinned", "away"),
        ("spiked", "over"),
    ]
    hot, pinned, _ = map(sentence, verdict.worst)
    assert hot.startswith("hot: too high since 2024-05-07 02:00, for 9m so far. At its furthest: 87.0, above")
    assert pinned.startswith("pinned: too high since 2024-05-06 21:10, and not back after 4h 59m")


def test_the_keys_share_one_timeline(fleet):
    lanes = PageData("", fleet.board, fleet.pulse).overview("", 0)["fleet"].lanes
    assert [(lane.name, lane.status, lane.alerts) for lane in lanes] == [
        ("hot", "too high", [(396, 399, "open")]),
        ("pinned", "too high, not back", [(280, 399, "away")]),
        ("spiked", "usual", [(200, 200, "over")]),
        ("fine", "usual", []),
    ]


def test_the_terminal_opens_with_the_same(fleet):
    lines = [line.plain for line in Frames("", fleet.board, fleet.pulse).live(160, 30)]
    assert lines[1] == verdict_of(fleet.board, fleet.board.findings()).words
    assert lines[2].startswith("● hot: too high since")
    heading = next(at for at, line in enumerate(lines) if line.startswith("key"))
    assert [line.split()[0] for line in lines[heading + 1 :][:4]] == ["hot", "pinned", "spiked", "fine"]


def test_a_new_level_is_told_until_it_ends_or_has_lasted_as_long_as_the_past():
    noise = np.random.default_rng(0).normal(size=1500)
    for stop, told in ((1000, "for 300 ticks. "), (1500, "then taken as the norm")):
        text = " ".join(str(track(noise + 50 * (np.arange(1500) >= 700) * (np.arange(1500) < stop))).split())
        verdict, worst, *_ = text.split(" - ")
        assert verdict.endswith("No alert was open at the end.")
        assert worst.startswith("too high from tick 700")
        assert told in worst


def test_a_long_alert_outranks_one_tick_that_went_further():
    values = np.random.default_rng(0).normal(size=1500)
    values[500], values[1000:1060] = 1e6, values[1000:1060] + 30
    assert [each.start for each in track(values)._replayed.story.findings] == [1000, 500]


def test_wider_swings_about_the_same_level_are_erratic_and_not_too_high_or_low():
    values = np.random.default_rng(0).normal(size=1100) * np.repeat([1, 6], [1000, 100])
    assert track(values)._replayed.story.findings[0].gist == "erratic"


def test_changes_are_ranked_by_size():
    values = np.repeat([0.0, 100, 60], 200) + np.random.default_rng(0).normal(size=600)
    table = change_table(change_lines(tracked_fleet({"a": values}).board))
    assert [row[2].split()[1] for row in table.rows] == ["up", "down"]
    assert track(values).episodes["size"].argsort().tolist() == [0, 2, 1]


def test_a_list_that_is_shorter_than_its_headline_says_how_many_more():
    values = np.random.default_rng(0).normal(size=2000)
    values[500:1700:200] = 10.0 ** np.arange(2, 8)
    board = tracked_fleet({"a": values}).board
    verdict = verdict_of(board, board.findings())
    assert verdict.words == "All is usual now. 6 earlier alerts have ended."
    assert opening_lines(verdict, 200, "#")[-1].plain == "  and 2 more"
    assert [line.plain for line in opening_lines(verdict, 200, "#", 4)][3:] == ["  and 4 more"]
    tracked = track(values)
    assert "\nand 2 more\n" in str(tracked)
    assert "<p>and 2 more</p>" in tracked._repr_html_()


@pytest.mark.parametrize(
    ("kind", "side", "during", "words"),
    [
        (
            "level",
            "low",
            (25, 29),
            "At its furthest: 25.0, below its range of 70.0 to 90.0. The latest value is 29.0.",
        ),
        (
            "volatility",
            "high",
            (25, 29),
            "At its furthest: 25.0, below its range of 70.0 to 90.0. The latest",
        ),
        (
            "volatility",
            "low",
            (79, 81),
            "The value was between 79.0 and 81.0. It was moving by about 40.0 every 5m over 1h 20m,",
        ),
    ],
)
def test_the_plain_value_leads_and_lengths_are_times(kind, side, during, words):
    values, seqs = np.concatenate([np.tile([70.0, 90], 200), np.tile(during, 20)]), np.arange(440.0)
    times = {"seq": 400, "opened": 120_000, "began": 120_000, "began_seq": 400, "past": 0}
    alert = Alert(kind=kind, side=side, span=16, value=40, reading=29, low=60, high=95, peak=1, **times)
    timeline = Timeline("naive", dates_only=False)
    assert finding_of(alert, Course(seqs, 300 * seqs, values), timeline).words.startswith(words)


def test_late_ticks_are_called_out_of_time_order():
    board = tracked_fleet({"a": np.zeros(3)}).board
    board.totals.late = 11
    assert caption_totals(board)[-1] == "11 out of time order"
