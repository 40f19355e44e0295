"""What opens an alert, what does not, and that alerts keep the three promises."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

from tracker import RegimeTracker
from tracker.online.alerts.memory import COLUMN, HIGH, LOW, SPANS
from tracker.river import RegimeAnomalyDetector
from tracker.telling.alerts import alert_words
from tracker.telling.wording import Timeline

FIXTURES = Path(__file__).parents[1] / "fixtures"
TICKS = np.arange(3000)


def noise(seed=0, shape=3000):
    return np.random.default_rng(seed).standard_normal(shape)


def during(first, count):
    return (first <= TICKS) & (first + count > TICKS)


def alerts(values, after=750, **settings):
    """Each as it opened and as it closed."""
    states = RegimeTracker(**settings).update_many(values)
    turns = np.flatnonzero(np.diff(states.alert, prepend=False))
    assert turns.tolist() == list(states.alert_changes)
    assert not (states.unusual[~states.alert] > settings.get("alert_margin", 0.25)).any()
    both = [alert for alert in states.alert_changes.values() if alert.seq >= after]
    return list(zip(both[::2], both[1::2], strict=True))


CYCLE = 10 * np.sin(TICKS * np.pi / 25)
COUNTS = np.random.default_rng(1).poisson(20, 3000)
INCIDENTS = {  # the values, the kind, the side, and the ticks that it may take
    "spike": (noise() + 30 * during(2000, 1), "level", "high", 0),
    "dip": (noise() - 12 * during(2000, 60), "level", "low", 0),
    "slight rise": (noise() + 2 * during(2000, 60), "level", "high", 20),
    "gradual rise": (noise() + np.clip((TICKS - 2000) / 10, 0, 30), "level", "high", 40),
    "lasting step": (noise() + 20 * during(2000, 1000), "level", "high", 0),
    "wild spell": (CYCLE + noise() * (0.3 + 5 * during(2000, 90)), "volatility", "high", 20),
    "silent cycle": (CYCLE * ~during(2000, 100) + noise() / 20, "volatility", "low", 70),
    "stuck value": (np.where(during(2000, 60), 0.3, noise()), "stuck", "high", 16),
    "stuck for good": (np.where(during(2000, 1000), 0.3, noise()), "stuck", "high", 16),
    "spike on a trend": (noise() + TICKS / 5 + 25 * during(2000, 1), "pace", "high", 0),
    "counter that races": ((COUNTS * (1 + 3 * during(2000, 50))).cumsum() * 1.0, "pace", "high", 0),
    "first error": (1.0 * during(2000, 1), "level", "high", 0),
}


@pytest.mark.parametrize("name", INCIDENTS)
def test_an_incident_is_one_alert(name):
    values, kind, side, delay = INCIDENTS[name]
    [(opened, closed)] = alerts(values)
    assert (opened.kind, opened.side) == (kind, side)
    assert 2000 <= opened.seq <= 2000 + delay
    assert opened.began == opened.began_seq <= opened.seq == closed.seq < closed.ended_seq < closed.closed_seq
    assert closed.peak >= opened.peak > 0.25
    assert closed.ending == (
        "settled" if name in ("lasting step", "gradual rise", "stuck for good") else "back"
    )


@pytest.mark.parametrize(
    "values",
    [
        noise(2),
        noise(3) + 8 * (TICKS // 150 % 2),
        noise(4) + 40 * (TICKS % 97 < 3),
        noise(5) + CYCLE,
        1.0 * np.random.default_rng(6).poisson(0.5, 3000),
    ],
    ids=["noise", "switches", "bursts", "cycle", "counts"],
)
def test_what_is_routine_opens_none(values):
    assert not alerts(values)


@pytest.mark.parametrize(
    "values", [noise() + TICKS / 5, 1.0 * COUNTS.cumsum(), TICKS * -0.1, 0.1 + 0 * TICKS]
)
def test_a_trend_a_counter_or_a_constant_opens_none_from_the_start(values):
    assert not alerts(values, after=0)


@pytest.mark.parametrize("length", [1, 100])
def test_an_incident_does_not_hide_a_smaller_one(length):
    values = noise() + 1000 * during(1500, length) + 15 * during(1900, length) + 15 * during(2400, length)
    found = alerts(values)
    assert [opened.seq for opened, _ in found] == [1500, 1900, 2400]
    assert found[0][1].value == values.max()


def test_the_ranges_are_those_of_the_blocks_with_three_left_out():
    values, tracker = noise(7, 2049), RegimeTracker(alert_margin=1e6)
    tracker.update_many(values)
    bounds = tracker._watch.memory.view(COLUMN)["bound"][0]
    for span in set(SPANS):
        stride, blocks = max(span // 4, 1), {}
        for end in range(span, len(values), stride):
            blocks.setdefault((end - 1) // 16, []).append(values[end - span + 1 : end + 1].mean())
        assert bounds[SPANS.index(span), HIGH] == pytest.approx(sorted(map(max, blocks.values()))[-4])
        assert -bounds[SPANS.index(span), LOW] == pytest.approx(sorted(map(min, blocks.values()))[3])


def test_the_far_past_is_forgotten_and_the_memory_stays_small():
    values = noise(8, 20_000) * np.where(np.arange(20_000) < 2000, 50, 1)
    values[[5000, 19_000]] = 30
    assert [opened.seq for opened, _ in alerts(values, after=4000) if opened.span == 1] == [19_000]
    (tracker := RegimeTracker()).update_many(values)
    assert len(msgspec.msgpack.encode(tracker._watch.stored())) < 4000


def test_the_units_do_not_matter():
    values = INCIDENTS["dip"][0]
    states = [RegimeTracker().update_many(each) for each in (values, 1e-9 * values, 1e6 * values + 1e9)]
    for other in states[1:]:
        np.testing.assert_array_equal(other.alert, states[0].alert)
        np.testing.assert_allclose(other.unusual, states[0].unusual, atol=1e-6)


def test_the_margin_and_the_side_choose():
    values = noise() + 8 * during(1500, 1) - 40 * during(2000, 1)

    def found(**settings):
        return [opened.seq for opened, _ in alerts(values, **settings)]

    assert (found(), found(alert_margin=2)) == ([1500, 2000], [2000])
    assert (found(alert_on="high"), found(alert_on="low")) == ([1500], [2000])


@pytest.mark.parametrize("margin", [-0.1, float("nan"), float("inf"), "wide", None])
def test_a_bad_margin_is_refused(margin):
    with pytest.raises(ValueError, match="alert_margin: give a number of 0 or more"):
        RegimeTracker(alert_margin=margin)


def test_a_season_shows_what_is_wrong_for_its_phase():
    values = 50 + CYCLE + noise() / 3 - 8 * during(2012, 1)  # at the top of the cycle
    assert not alerts(values, alert_on="low")
    [(opened, _)] = alerts(values, after=100, season=50)
    assert (opened.seq, opened.side, opened.value) == (2012, "low", pytest.approx(values[2012]))
    assert 58 < opened.low < 60 < opened.high < 62
    assert "for this point in its cycle" in alert_words(opened, Timeline())


def test_several_columns_share_an_alert_that_names_them():
    rows = noise(9, (3000, 3)) + np.c_[0 * TICKS, 20 * during(2000, 10), -60 * during(2005, 20)]
    rows[::7, 0] = np.nan
    [(opened, closed)] = alerts(rows, columns=["a", "b", "c"])
    assert (opened.seq, opened.columns, opened.side) == (2000, ["b"], "high")
    assert (closed.began_seq, closed.columns, closed.value) == (2000, ["c", "b"], rows[:, 2].min())
    assert alert_words(closed, Timeline()).endswith("(also b)")


@pytest.mark.parametrize("settings", [{}, {"season": 50}, {"columns": ["a", "b"]}])
def test_batches_single_ticks_and_restarts_agree(settings):
    values = (noise() + CYCLE + 600 * during(400, 30) - 90 * during(90, 20))[:600]
    values = np.c_[values, np.roll(values, 5)] if "columns" in settings else values
    values[[3, 410, 411]] = np.nan
    whole = RegimeTracker(**settings).update_many(values)
    (amid := RegimeTracker(**settings)).update_many(values[:420])
    assert len(whole.alert_changes) >= 4
    tracker = RegimeTracker(**settings)
    for row, value in enumerate(values):
        if row % 15 == 0:
            tracker = RegimeTracker.restore(tracker.snapshot())
            assert row < 50 or tracker.unusual(value) == whole.unusual[row]
        assert row != 420 or (tracker.alert, tracker._watch.stored()) == (amid.alert, amid._watch.stored())
        state = tracker.update(value)
        assert (state.unusual, state.alert) == (whole.unusual[row], whole.alert[row])
        assert state.alert_change == whole.alert_changes.get(row)
        assert (tracker.alert is not None) == state.alert


def older(tracker):
    parts = msgspec.msgpack.decode(tracker.snapshot())
    del parts["extras"]["alerts"]
    return RegimeTracker.restore(msgspec.msgpack.encode(parts))


def test_an_older_snapshot_learns_its_range_from_the_window():
    values, tracker = noise() + 9 * (TICKS // 300 % 2) + 50 * during(2500, 1), RegimeTracker()
    tracker.update_many(values[:1250])
    assert [alert.seq for alert in older(tracker).update_many(values[1250:]).alert_changes.values()] == [
        2500
    ] * 2


def test_the_stored_form_of_an_open_alert_keeps_opening():
    """After 1,005 ticks of unit noise, the last five of them 40 higher."""
    tracker = RegimeTracker()
    tracker.update_many(noise(shape=1005))
    parts = msgspec.msgpack.decode(tracker.snapshot())
    parts["extras"]["alerts"] = msgspec.msgpack.decode((FIXTURES / "alerts-v3.msgpack").read_bytes())
    tracker = RegimeTracker.restore(msgspec.msgpack.encode(parts))
    [closed] = tracker.update_many(noise(1, 300)).alert_changes.values()
    assert (closed.seq, closed.closed_seq, round(closed.value, -1), closed.ending) == (1000, 1014, 40, "back")
    parts["extras"]["alerts"]["memory"] = b"cut"
    with pytest.raises(ValueError, match="the snapshot is damaged"):
        RegimeTracker.restore(msgspec.msgpack.encode(parts))


def test_river_scores_a_row_before_it_learns_it():
    values, detector, scores = (
        (noise() + 20 * during(300, 1))[:320],
        RegimeAnomalyDetector(score="unusual"),
        [],
    )
    for value in values:
        scores.append(detector.score_one({"value": value}))
        detector.learn_one({"value": value})
    assert scores == RegimeTracker().update_many(values).unusual.tolist()
    assert (np.argmax(scores), detector.clone().score, RegimeAnomalyDetector().score) == (
        300,
        "unusual",
        "surprise",
    )


def test_the_sentence_says_what_by_how_much_and_since_when():
    values = np.tile([31.0, 36, 42, 35], 900)
    values[3466:3470] = 98, 99, 97, 98
    states = RegimeTracker().update_many(values, 60 + 300.0 * np.arange(3600))
    opened, closed = (
        alert_words(alert, Timeline("aware", 0, False)) for alert in states.alert_changes.values()
    )
    assert opened == "98.0, above its range of 31.0 to 42.0 over the last 12 days, since 00:51 UTC"
    assert closed.startswith("back to normal after 20m. At its furthest: 99.0, above its range")
