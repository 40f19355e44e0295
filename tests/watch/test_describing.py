"""What regimes are called and coloured, in every view."""

import colorsys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from msgspec import structs

from tests.watch.feeds import Watched, batch, script
from tracker.service.board.captions import caption_events, caption_key
from tracker.service.board.history import VALUE
from tracker.service.board.roster import MOST_KNOWN
from tracker.service.board.subject import Subject
from tracker.service.page.data import PageData
from tracker.service.terminal.frames import Frames
from tracker.telling.describing import Portrait, describe, id_text
from tracker.telling.palette import regime_colours
from tracker.telling.traits import Traits

# Linear RGB as seen with full colour vision, protanopia, deuteranopia and tritanopia (Machado et al., 2009).
VISIONS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def chart_of(watched):
    return PageData("", watched.board, watched.pulse).chart("", -np.inf, np.inf)


def channels(colour):
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


@pytest.mark.parametrize(
    ("alike", "words"),
    [
        ([(5, 1, 0)], ["steady"]),
        ([(5, 1, 0), (20, 1.5, 0), (12, 1, 0)], ["low level", "high level", "middle level"]),
        ([(5, 1, 0), (5.2, 3, 0)], ["calm", "turbulent"]),
        ([(5, 1, 0), (50, 5, 0)], ["low level, calm", "high level, turbulent"]),
        ([(5, 1, 0), (9, 1, 0.1), (2, 1, -0.1)], ["flat", "rising", "falling"]),
        ([(100, 2, 0, True, True), (4000, 20, 0, True, True)], ["turbulent", "calm"]),
        ([(5, 1, 0), (5.3, 1, 0), (20, 1, 0)], ["low level at 5.00", "low level at 5.30", "high level"]),
        ([(5, 1, 0), (5, 1, 0)], ["steady", "steady #2"]),
    ],
)
def test_a_regime_is_called_by_what_sets_it_apart(alike, words):
    assert describe([Portrait([Traits(*each)], 10) for each in alike]) == words


def test_a_joint_regime_is_called_by_the_columns_that_differ_most_from_the_most_common():
    usual = [Traits(5, 1, 0)] * 3
    other = [Traits(5.1, 1, 0), Traits(5, 4, 0), Traits(-5, 1, 0)]
    assert describe([Portrait(other, 10), Portrait(usual, 90)], "abc") == [
        "c low, b turbulent",
        "most common",
    ]


def test_joint_regimes_with_the_same_words_are_told_apart_by_their_levels():
    regimes = [Portrait([Traits(level, 5, 0), Traits(1, 1, 0)], 100 - level // 10) for level in (0, 22, 460)]
    assert describe(regimes, "ab") == ["most common", "a high at 22.0", "a high at 460"]


def test_no_id_reads_as_a_decimal():
    assert [id_text(0, turn) for turn in (0, 1, 2, 10, 20)] == [
        "0",
        "0 (2nd)",
        "0 (3rd)",
        "0 (11th)",
        "0 (21st)",
    ]


def test_colours_are_never_shared_and_never_red_or_green():
    colours = regime_colours(2000)
    assert len(set(colours)) == 2000
    hues = [360 * colorsys.rgb_to_hls(*channels(colour))[0] for colour in colours]
    assert all(25 < hue < 55 or 180 < hue < 320 for hue in hues)


@pytest.mark.parametrize("vision", VISIONS)
def test_the_first_colours_stay_apart_for_colour_blind_readers(vision):
    seen = [np.dot(vision, channels(colour) ** 2.2).clip(0, 1) ** (1 / 2.2) for colour in regime_colours(6)]
    assert min(np.linalg.norm(one - other) for one, other in combinations(seen, 2)) > 0.15


def always_new(regimes):
    return [
        t._replace(change=t.change and structs.replace(t.change, kind="new_regime")) for t in script(regimes)
    ]


def test_an_id_handed_out_again_gets_another_colour():
    chart = chart_of(Watched().feed(always_new([0] * 5 + [1] * 5 + [0] * 5)))
    assert [(entry["id"], entry["colour"]) for entry in chart["legend"]] == [
        ("0", 0),
        ("1", 1),
        ("0 (2nd)", 2),
    ]
    assert chart["panels"][0]["colours"] == [0] * 5 + [1] * 5 + [2] * 5


def test_old_regimes_are_forgotten_before_their_colours_are_used_again():
    watched = Watched().feed(always_new([index // 3 % 2 for index in range(300)]))
    colours = [colour for colour, _, _ in chart_of(watched)["bands"]]
    assert colours[0] == -1
    assert len(colours[1:]) == len(set(colours[1:])) == MOST_KNOWN


def test_names_reach_the_views():
    ticks, states = batch(script([0] * 5 + [1] * 5))
    changes = {5: structs.replace(states.changes[5], from_name="idle", to_name="busy")}
    states = replace(states, changes=changes, name=np.array(["idle"] * 5 + ["busy"] * 5, object))
    watched = Watched()
    watched.board.tracked(ticks, states, watched.totals)
    assert [entry["name"] for entry in chart_of(watched)["legend"]] == ["idle", "busy"]
    summary = "\n".join(line.plain for line in Frames("", watched.board, watched.pulse).summary(100))
    assert "● 0 idle" in summary
    assert "● 1 busy" in summary


def test_a_logarithm_is_shown_as_the_value_and_scraped_as_tracked():
    watched = Watched(subject=Subject("size", "log")).feed(script([0] * 5 + [1] * 2))
    board = watched.board
    assert caption_key(board.standing(0), board).lead[1:4] == ("485,165,195", "485,165,195", "50%")
    assert "level up from 22,026 to 485" in caption_events(board)[0][1].words
    assert chart_of(watched)["panels"][0]["title"] == "size, on a log scale"
    assert board.readings().newest[0, VALUE] == 20


def test_long_keys_take_the_room_that_there_is():
    keys = [f"production/eu-west/checkout-{name}/latency/p99/seconds" for name in ("api", "web")]
    watched = Watched().feed([tick for key in keys for tick in script([0] * 3, key)])
    frames = Frames("", watched.board, watched.pulse)
    wide, narrow = ([line.plain.split()[0] for line in frames.live(width, 24)[-2:]] for width in (110, 50))
    assert wide == keys
    assert narrow[0] != narrow[1]
