"""What regimes are called and coloured, in every view."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from msgspec import structs

from tests.watch.feeds import Watched, batch, script
from tracker.inference.distance import DIFFERENCES, differences
from tracker.inference.portraits import implied_portraits
from tracker.model.rule import ALIKE
from tracker.service.board.captions import caption_key, change_lines
from tracker.service.board.history import VALUE
from tracker.service.board.roster import MOST_KNOWN
from tracker.service.board.subject import Subject
from tracker.service.page.data import PageData
from tracker.service.terminal.frames import Frames
from tracker.telling.describing import Offset, Sketch, describe
from tracker.telling.palette import ALERT_COLOURS, SCALE, colours_by_rank
from tracker.telling.traits import Traits

# Linear RGB as seen with full colour vision, protanopia, deuteranopia and tritanopia (Machado et al., 2009).
VISIONS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def chart_of(watched):
    return PageData("", watched.board, watched.pulse).chart("", -np.inf, np.inf)["picture"]


def channels(colour):
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


@pytest.mark.parametrize(
    ("alike", "words"),
    [
        ([(5, 1, 0)], ["steady"]),
        ([(5, 1, 0), (20, 1.5, 0), (12, 1, 0)], ["low level", "high level", "middle level"]),
        ([(5, 1, 0), (5.2, 3, 0)], ["calm", "turbulent"]),
        ([(5, 1, 0), (50, 5, 0)], ["low level", "high level"]),
        ([(5, 1, 0), (9, 1, 0.1), (2, 1, -0.1)], ["flat", "rising", "falling"]),
        ([(100, 2, 0, True, True), (4000, 20, 0, True, True)], ["turbulent", "calm"]),
        ([(5, 1, 0), (5.3, 1, 0), (20, 1, 0)], ["low level", "low level", "high level"]),
        ([(5, 1, 0), (5, 3, 0), (50, 1, 0)], ["low level, calm", "low level, turbulent", "high level"]),
        ([(5, 1, 0), (5, 1.2, 0)], ["steady", "steady"]),
        ([(5, 1, 0, False, False, "", 0.99), (9, 1, 0, False, False, "", 0.99)], ["steady", "steady"]),
        ([(0.1, 0.7, 0, False, False, "%"), (-3, 4, 0, False, False, "%")], ["calm", "turbulent"]),
    ],
)
def test_a_regime_is_called_by_what_sets_it_apart(alike, words):
    assert words_of([Sketch([Traits(*each)], 10) for each in alike]) == words


def words_of(*arguments, **keywords):
    return [look.words for look in describe(*arguments, **keywords)]


@pytest.mark.parametrize("seed", range(5))
def test_regimes_share_their_words_only_where_the_engine_would_merge_them(seed):
    rng = np.random.default_rng(seed)
    for levels, noises in rng.uniform([[0], [1]], [[2], [2]], (20, 2, 2)):
        portraits = implied_portraits(levels[:, None], np.zeros((2, 1)), noises[:, None], np.zeros((2, 1)))
        one, other = describe([Sketch([Traits(*each, 0)]) for each in zip(levels, noises, strict=True)])
        assert (one == other) == (differences(portraits, DIFFERENCES).max() < ALIKE)


def test_a_joint_regime_is_called_by_the_columns_that_differ_most_from_the_usual():
    usual = [Traits(5, 1, 0)] * 3
    other = [Traits(5.1, 1, 0), Traits(5, 4, 0), Traits(-5, 1, 0)]
    assert words_of([Sketch(other, 10), Sketch(usual, 90)], "abc") == ["c low, b turbulent", "usual"]


def test_a_regime_that_a_model_has_no_name_for_is_told_by_a_named_one_however_long_it_lasts():
    regimes = [Sketch([Traits(5, 1, 0)] * 2, 10, "normal"), Sketch([Traits(5, 1, 0), Traits(20, 1, 0)], 90)]
    assert words_of(regimes, "ab") == ["normal", "b high"]


def test_joint_regimes_with_the_same_words_are_told_apart_by_their_levels():
    regimes = [Sketch([Traits(level, 5, 0), Traits(1, 1, 0)], 100 - level // 10) for level in (0, 220, 460)]
    assert words_of(regimes, "ab") == ["usual", "a high at 220", "a high at 460"]


@pytest.mark.parametrize("kind", [{"wanders": True, "proportional": True}, {"unit": "%"}])
def test_a_crash_of_several_assets_is_turbulent_even_if_it_is_most_of_the_data(kind):
    calm, crash = [Traits(100, 1, 0, **kind)] * 3, [Traits(60, 3, 0, **kind)] * 3
    assert words_of([Sketch(calm, 10), Sketch(crash, 90)], "abc") == ["calm", "turbulent"]


def test_under_a_season_the_usual_cycle_is_the_first_however_long_another_lasts():
    offsets = [Offset(), Offset(-20), Offset(-60), Offset(0.1)]
    regimes = [Sketch([Traits(5, 1, 0)], 10**at, offset=offset) for at, offset in enumerate(offsets)]
    words = ["usual cycle", "20 below the cycle", "60 below the cycle", "usual cycle"]
    assert words_of(regimes, seasonal=True) == words


def test_colours_go_from_low_to_high_and_from_calm_to_turbulent():
    for alike in ([(20, 1, 0), (5, 1, 0), (12, 1, 0)], [(5, 9, 0), (5, 1, 0), (5, 3, 0)]):
        looks = describe([Sketch([Traits(*each)]) for each in alike])
        assert [look.colour for look in looks] == [SCALE[-1], SCALE[0], SCALE[2]]


@pytest.mark.parametrize("vision", VISIONS)
def test_the_scale_only_darkens_whatever_the_readers_colour_vision(vision):
    colours = [channels(colour) for colour in colours_by_rank(range(8))]
    seen = [np.dot(vision, each**2.2).clip(0, 1) @ [0.2126, 0.7152, 0.0722] for each in colours]
    assert all(paler > 1.1 * deeper for paler, deeper in pairwise(seen))
    assert all(red < blue for red, _, blue in colours)
    assert [state for state, colour in ALERT_COLOURS.items() if channels(colour)[1] < 0.3] == ["open"]


def test_a_message_and_the_page_keep_one_description_as_more_regimes_come():
    watched = Watched().feed(script([0] * 5 + [1] * 5 + [2] * 50 + [1] * 5))
    told = [event.told for event in watched.board.events()[::-1]]
    assert told == ["high level", "very high level", "high level"]
    assert [change.to.words for change in change_lines(watched.board)] == told
    assert [each["name"] for each in chart_of(watched)["regimes"]] == ["low level", *told[:2]]


def test_a_regime_that_has_outgrown_its_words_gets_others_with_its_next_event():
    ticks, states = batch(script([0] * 5 + [1] * 5 + [0] * 5 + [1] * 5))
    states.level[15:] = -50
    watched = Watched()
    watched.board.tracked(ticks, states, watched.totals)
    assert [event.told for event in watched.board.events()[::-1]] == ["high level", "low level", "low level"]
    assert [each["name"] for each in chart_of(watched)["regimes"]] == ["high level", "low level"]


def always_new(regimes):
    return [
        t._replace(change=t.change and structs.replace(t.change, kind="new_regime")) for t in script(regimes)
    ]


def test_an_id_handed_out_again_is_another_regime_until_it_is_forgotten():
    chart = chart_of(Watched().feed(always_new([0] * 5 + [1] * 5 + [0] * 5)))
    assert chart["episodes"]["regime"] == [0, 1, 2]
    assert [each["name"] for each in chart["regimes"]] == ["low level", "high level", "low level"]
    chart = chart_of(Watched().feed(always_new([index // 3 % 2 for index in range(120)])))
    assert chart["episodes"]["regime"] == [0, -1, *range(1, MOST_KNOWN)]


def test_names_reach_the_views():
    ticks, states = batch(script([0] * 5 + [1] * 5))
    changes = {5: structs.replace(states.changes[5], from_name="idle", to_name="busy")}
    states = replace(states, changes=changes, name=np.array(["idle"] * 5 + ["busy"] * 5, object))
    watched = Watched()
    watched.board.tracked(ticks, states, watched.totals)
    assert [entry["name"] for entry in chart_of(watched)["regimes"]] == ["idle", "busy"]
    summary = "\n".join(line.plain for line in Frames("", watched.board, watched.pulse).summary(100))
    assert "● idle" in summary
    assert "● busy" in summary


def test_a_logarithm_is_shown_as_the_value_and_scraped_as_tracked():
    watched = Watched(subject=Subject("size", "log")).feed(script([0] * 5 + [1] * 2))
    board = watched.board
    assert caption_key(board.standing(0), board).lead[1:4] == ("485,165,195", "485,165,195", "50%")
    assert "level up from 22,026 to 485" in change_lines(board)[0].words
    assert chart_of(watched)["panels"][0]["title"] == "size, on a log scale"
    assert board.readings().newest[0, VALUE] == 20


def test_long_keys_take_the_room_that_there_is():
    keys = [f"production/eu-west/checkout-{name}/latency/p99/seconds" for name in ("api", "web")]
    watched = Watched().feed([tick for key in keys for tick in script([0] * 3, key)])
    frames = Frames("", watched.board, watched.pulse)
    wide, narrow = ([line.plain.split()[0] for line in frames.live(width, 24)[-2:]] for width in (110, 50))
    assert wide == keys
    assert narrow[0] != narrow[1]
