import random
import tracemalloc

import numpy as np
import pytest

from tests.watch.feeds import MAY_6, Watched, batch, script
from tracker.service.board import history
from tracker.service.board.captions import caption_key, change_lines
from tracker.service.board.history import REGIME, SEQ, VALUE
from tracker.telling.palette import SCALE
from tracker.telling.wording import Timeline, bounded_key, duration, figure, figures, number


def caption(watched, key=""):
    board = watched.board
    return caption_key(board.standing(board.slot_of(key)), board)


@pytest.mark.parametrize("seed", range(6))
def test_any_interleaving_and_batching_gives_what_a_plain_count_does(seed):
    rng = random.Random(seed)
    scripts = {}
    for key in "abcde"[: 1 + seed]:
        stays = [[rng.randrange(3)] * rng.randint(3, 40) for _ in range(rng.randint(1, 8))]
        scripts[key] = script([-1] * rng.randint(0, 5) + [regime for stay in stays for regime in stay], key)
    turns = [key for key, ticks in scripts.items() for _ in ticks]
    rng.shuffle(turns)
    cursors = {key: iter(ticks) for key, ticks in scripts.items()}
    feed = [next(cursors[key]) for key in turns]

    watched, start = Watched(), 0
    while start < len(feed):
        size = rng.choice([0, 1, 2, 7, 300])
        watched.feed(feed[start : start + size])
        start += size

    board = watched.board
    assert [(event.key, event.change) for event in board.events()[::-1]] == [
        (tick.key, tick.change) for tick in feed if tick.change
    ]
    readings = board.readings()
    for key, ticks in scripts.items():
        slot = board.slot_of(key)
        standing, changes = board.standing(slot), [tick.change for tick in ticks if tick.change]
        expected = [[tick.seq, tick.value, tick.regime] for tick in ticks]
        assert board.history(slot)[:, [SEQ, VALUE, REGIME]].tolist() == expected
        assert standing.recent[:, [SEQ, VALUE, REGIME]].tolist() == expected[-64:]
        assert standing.episodes == len(changes) + 1
        began = changes[-1].began_seq if changes else next(tick.seq for tick in ticks if tick.regime >= 0)
        assert standing.episode[:3] == (ticks[-1].regime, MAY_6 + 60 * began, began)
        assert readings.events[slot] == len(changes)
        assert readings.p[slot].argmax() == ticks[-1].regime


@pytest.mark.parametrize(
    ("clock", "in_regime", "since"),
    [
        ("aware", "1h 11m", "2024-05-06 09:40"),
        ("number", "4260", "1714988400"),
        ("none", "71 ticks", "tick 10"),
    ],
)
def test_time_in_regime_counts_from_when_the_change_began(clock, in_regime, since):
    watched = Watched().feed(script([-1] * 2 + [0] * 10 + [1] * 70), clock)
    lead, regime = ("", "20.00", "20.00", "0.50", ""), ("high level", SCALE[-1])
    assert caption(watched)[1:] == (lead, regime, in_regime, since)
    [change] = change_lines(watched.board)
    assert (change.to, change.began, change.words) == (regime, since, "level up from 10 to 20")


def test_after_a_restart_time_in_regime_is_a_lower_bound():
    assert caption(Watched().feed(script([1] * 4, first_seq=500))).in_regime == ">3m"
    assert caption(Watched().feed(script([1] * 4))).in_regime == "3m"


def test_an_event_on_the_first_tick_after_a_restart_is_listed():
    watched = Watched().feed(script([0, 0, 0, 1], first_seq=500)[3:])
    assert caption(watched).in_regime == "2m"
    assert change_lines(watched.board)[0].words.startswith("level up from 10")


def test_times_are_shown_in_the_offset_of_the_feed():
    ticks, states = batch(script([0, 0]))
    ticks.offsets = np.full(2, -(3 * 3600 + 1800), np.int32)
    watched = Watched()
    watched.board.tracked(ticks, states, watched.totals)
    assert (caption(watched).since, watched.board.timeline.zone) == ("2024-05-06 06:00", "UTC-03:30")


@pytest.mark.parametrize("size", [70, 333, 2500])
def test_a_busy_key_wraps_the_shared_ring_but_cannot_crowd_out_a_quiet_one(monkeypatch, size):
    monkeypatch.setattr(history, "SHARED_TICKS", 1000)
    watched = Watched().feed(script([0] * 100, "quiet"))
    busy = script([0] * 2500, "busy")
    for start in range(0, len(busy), size):
        watched.feed(busy[start : start + size])
    assert watched.board.history(0)[:, SEQ].tolist() == list(range(36, 100))
    assert watched.board.history(1)[:, SEQ].tolist() == list(range(1500, 2500))


def test_interleaved_keys_share_the_ring_fairly_when_a_batch_overflows_it(monkeypatch):
    monkeypatch.setattr(history, "SHARED_TICKS", 1000)
    pairs = zip(script([0] * 900, "a"), script([0] * 900, "b"), strict=True)
    watched = Watched().feed([tick for pair in pairs for tick in pair])
    for slot in (0, 1):
        assert watched.board.history(slot)[:, SEQ].tolist() == list(range(400, 900))


def test_ten_thousand_keys_take_little_memory_and_more_ticks_take_no_more():
    ticks, states = batch([tick for key in range(10_000) for tick in script([0] * 4, f"key{key}")])
    watched = Watched()
    tracemalloc.start()
    try:
        watched.board.tracked(ticks, states, watched.totals)
        early = tracemalloc.get_traced_memory()[0]
        for _ in range(20):
            watched.board.tracked(ticks, states, watched.totals)
        late = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert early < 10_000 * 4000
    assert late < early * 1.01


def test_keys_are_chosen_by_name_filter_or_latest_event():
    watched = Watched()
    for key, regimes in [("Pump10", [0, 0, 0, 1]), ("pump2", [0]), ("fan", [0, 0, 0, 1]), ("9" * 5000, [0])]:
        watched.feed(script(regimes, key))
    assert watched.board.choose() == [3, 2, 1, 0]
    assert watched.board.choose(containing="PUMP") == [1, 0]
    assert watched.board.choose(latest_event_first=True) == [2, 0, 3, 1]


def test_long_keys_are_cut_but_stay_distinct():
    cut = {bounded_key("x" * 10_000 + end) for end in ("a", "b", "\ud800")}
    assert [len(key.encode()) for key in cut] == [200] * 3


def test_wording():
    assert [duration(seconds) for seconds in (0, 0.25, 42, 59.7, 190, 18_000, 90_000, 4e7)] == [
        *("0s", "0.25s", "42s", "1m", "3m 10s", "5h", "1d 1h", "1y 97d")
    ]
    assert [number(0.99995), number(12_345_678.9), number(1_000_005.912, spread=3), number(-1e-9)] == [
        *("0.99995", "12,345,679", "1,000,005.91", "-1e-09")
    ]
    assert [figure(value) for value in (0.0266961, 32, 244.091, 9.99996)] == [
        "0.02670",
        "32.00",
        "244.1",
        "10.00",
    ]
    assert figure(1_000_005.912, spread=3) == "1,000,005.9"
    assert figures([8.0123, -0.0001, np.nan]) == ["8.012", "0.000", ""]
    assert Timeline("naive").moment(-86400.0 * 365) == "1969-01-01"
    assert Timeline("number").span(5, 3) == "0"
