"""Right with no tuning: cold starts, ids, spikes, flat data and units."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from tests.online.helpers import known_limit, paper_with, stairs, track
from tracker import Model, RegimeTracker, simulate


def accuracy(states, truth):
    live = states.regime >= 0
    counts = np.zeros((16, 16))
    np.add.at(counts, (states.regime[live], truth[live]), 1)
    rows, columns = linear_sum_assignment(-counts)
    return counts[rows, columns].sum() / live.sum()


SLOW_SPIKES = "spikes that take tens of ticks to decay can pass for levels"
THREE = paper_with(
    levels=[6, 3, 0], generator=[[-0.01, 0.005, 0.005], [0.004, -0.008, 0.004], [0.005, 0.005, -0.01]]
)


@pytest.mark.parametrize(
    ("setting", "least"),
    [
        ({}, 0.993),
        known_limit(
            {"model": paper_with(generator=[[-0.09, 0.09], [0.05, -0.05]]), "dt": 0.01},
            0.993,
            why=SLOW_SPIKES,
        ),
        ({"model": THREE}, 0.98),
        ({"uneven": True}, 0.98),
    ],
    ids=["paper", "fine steps", "three regimes", "uneven steps"],
)
def test_cold_start_on_the_papers_setting(setting, least):
    accuracies, events, switches = [], 0, 0
    for seed in range(20):
        path = simulate(30_000, seed=seed, **setting)
        states = track(path.values, path.times)
        accuracies.append(accuracy(states, path.regimes))
        events, switches = events + len(states.changes), switches + np.count_nonzero(np.diff(path.regimes))
    assert np.mean(accuracies) >= least
    assert events <= 1.25 * switches


@pytest.mark.parametrize(
    ("noise", "tail", "persistence"),
    [
        known_limit(noise, tail, kept, why=SLOW_SPIKES)
        if (tail, kept) in {(0.03, 0.9), (0.03, 0.98), (1.0, 0.5), (1.0, 0.9)}
        else (noise, tail, kept)
        for noise, tail in [("gaussian", None), ("nig", 0.03), ("nig", 1.0)]
        for kept in [1e-3, 0.5, 0.9, 0.98]
    ],
)
def test_one_regime_raises_next_to_no_events(noise, tail, persistence):
    model = Model(
        levels=[1], reversion=-np.log(persistence), scale=1, tail=tail, noise=noise, generator=[[0]]
    )
    assert len(track(simulate(100_000, model=model, dt=1, substeps=2).values).changes) <= 1


@pytest.mark.parametrize("noise", [0.0, 0.01, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_step_up_and_a_step_down_give_exactly_two_events(noise, seed):
    up, down = track(stairs([0, 10, 0], 700, seed, noise)).changes.values()
    assert (up.kind, up.from_regime, up.to_regime) == ("new_regime", 0, 1)
    assert (down.kind, down.from_regime, down.to_regime) == ("switch", 1, 0)
    assert (up.began_seq, down.began_seq) == pytest.approx((700, 1400), abs=2)
    assert (up.began, down.began) == (up.began_seq, down.began_seq)
    assert up.seq < 710
    assert down.seq < 1410


def test_a_regime_absent_for_ten_windows_returns_under_its_old_id():
    states = track(stairs([0, 8, 0], [1000, 21_000, 500]))
    assert [(c.kind, c.to_regime) for c in states.changes.values()] == [("new_regime", 1), ("switch", 0)]
    assert states.level[-1] == pytest.approx(0, abs=0.2)


def test_alternating_regimes_keep_their_ids_over_many_refits():
    states = track(stairs([0, 8] * 15, 900), refit_every=100)
    assert states.regime[450::900].tolist() == [0, 1] * 15
    assert len(states.changes) == 29


@pytest.mark.parametrize("regimes", [2, 3, 8])
@pytest.mark.parametrize("stay", [150, 1500])
def test_a_feed_that_keeps_moving_keeps_being_announced(regimes, stay):
    states = track(stairs(np.arange(20) * 12, stay), regimes=regimes)
    assert [change.kind for change in states.changes.values()] == ["new_regime"] * 19
    assert all(0 <= row - stay * step <= 10 for step, row in enumerate(states.changes, 1))
    assert states.level[stay - 1 :: stay] == pytest.approx(np.arange(20) * 12, abs=1)


def test_a_small_lasting_shift_beside_a_large_gap_is_announced():
    assert track(stairs([0, 500, 508], 1000)).regime[[900, 1900, 2030]].tolist() == [0, 1, 2]


@pytest.mark.parametrize("at", [5, 30, 300, 2500])
@pytest.mark.parametrize("noise", ["nig", "gaussian"])
def test_one_tick_a_million_scales_off_does_no_harm(at, noise):
    clean = stairs([0, 8, 0, 8], 1000)
    spiked = clean.copy()
    spiked[at] = 1e6
    expected, states = track(clean, noise=noise), track(spiked, noise=noise)
    assert len(states.changes) == 3
    assert np.mean(states.regime == expected.regime) > 0.997
    assert states.level[-1] == pytest.approx(8, abs=0.2)
    assert states.surprise[-500:].mean() == pytest.approx(expected.surprise[-500:].mean(), abs=0.05)


@pytest.mark.parametrize("width", [1, 2])
def test_a_spike_right_onto_another_level_is_no_switch(width):
    values = stairs([0, 8, 0], 1000)
    values[2500 : 2500 + width] = 8
    assert len(track(values).changes) == 2


def test_a_burst_of_noise_is_no_level():
    values = stairs([0], 6000)
    values[3000:] *= 8
    assert not track(values, detect="level").changes
    assert [change.changed for change in track(values).changes.values()] == [["volatility"]]


@pytest.mark.parametrize("value", [0.0, 42.5, -1e9])
def test_five_thousand_equal_values_and_then_life(value):
    states = track(np.r_[np.full(5000, value), value + stairs([0, 12], 2500)])
    assert states.level[4999] == value
    assert not [row for row in states.changes if row < 5000]
    assert 0 <= max(states.changes) - 7500 <= 10
    assert len(states.changes) <= 2


def test_a_spike_in_flat_data_does_not_hide_a_later_step():
    values = stairs([0, 1, 0], 500, noise=0)
    values[200] = 1e6
    assert [change.began_seq for change in track(values).changes.values()] == [500, 1000]


@pytest.mark.parametrize("seed", range(4))
def test_rounded_prices(seed):
    peg = Model(levels=[0.2], reversion=0.1, scale=0.3, generator=[[0]], noise="gaussian")
    cents = simulate(5000, seed=seed, model=peg, dt=1).values.round()
    cents[4000:] -= 30
    assert [change.began_seq for change in track(100 + cents / 100).changes.values()] == pytest.approx(
        [4000], abs=2
    )


def test_a_last_digit_first_taken_for_a_regime_is_merged_away():
    random = np.random.default_rng(0)
    cents = np.repeat(random.choice([-1, 0, 1], 600, p=[0.2, 0.6, 0.2]), random.geometric(0.1, 600))
    assert max(track(100 + cents / 100).changes) < 1000


@pytest.mark.parametrize("positions", [[0, 1], [17, 21, 17, 19]], ids=str)
@pytest.mark.parametrize("stay", [9, 20, 40])
def test_a_switch_without_noise_is_followed(positions, stay):
    stays = stay + np.random.default_rng(0).integers(0, stay, 120)
    values = np.repeat(np.resize(positions, 120), stays).astype(float)
    states, ends = track(values), stays.cumsum() - 1
    assert states.level[ends[12:]] == pytest.approx(values[ends[12:]], abs=0.05)
    assert 108 <= len(states.changes) <= 121


def test_spikes_do_not_hide_a_switch_without_noise():
    values = stairs([0, 1] * 10, 150, noise=0)
    values[np.random.default_rng(0).random(3000) < 0.01] = 50
    assert track(values).regime[140::150].tolist() == [0, 1] * 10


def test_four_ticks_are_a_spike_whatever_lies_beside_them():
    values = stairs([0], 8000)
    for count, start in enumerate(range(100, 7900, 100)):
        values[start : start + 4] += 10 + count
    assert not track(values).changes


def test_a_loud_regime_does_not_hide_a_step_between_quiet_ones():
    values = stairs([1, 1000, 1, 2], 1000, noise=0) * (1 + stairs([0], 4000, noise=0.05))
    assert [change.began_seq for change in track(values).changes.values()] == [1000, 2000, 3000]


def test_readings_that_are_each_repeated_are_no_switch():
    assert not track(np.repeat(stairs([0], 400), 10)).changes


@pytest.mark.parametrize("seed", range(6))
def test_a_sensor_that_starts_at_exactly_zero(seed):
    assert len(track(np.r_[np.zeros(30), stairs([10, 15] * 4, 300, seed, 0.5)]).changes) == 8


@pytest.mark.parametrize("level", [110, 120])
def test_a_jump_that_lands_clearly_past_a_known_level_is_a_new_regime(level):
    states = track(stairs([0, 100, 0, 100, 0, level, 0, 100], 300, noise=0.5))
    assert states.regime[290::300].tolist() == [0, 1, 0, 1, 0, 2, 0, 1]
    assert len(states.changes) == 7


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"preset": "paper"},
        {"noise": "gaussian"},
        {"regimes": 1},
        {"scale_per_regime": True, "reversion_per_regime": True},
        {"m_step": "newton"},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["ramp", "walk", "explosion", "extremes", "flat"])
def test_what_the_model_does_not_suit_stays_finite(kind, settings):
    random = np.random.default_rng(0)
    values = {
        "ramp": np.arange(3000.0),
        "walk": random.normal(size=3000).cumsum(),
        "explosion": 1.2 ** np.arange(3000.0),
        "extremes": random.choice([-1.7e308, 0, 5e-324, 1, 1.7e308], 3000),
        "flat": np.ones(3000),
    }[kind]
    states = RegimeTracker(**settings).update_many(values)
    assert np.isfinite(np.c_[states.level, states.surprise, states.p][24:]).all()


@pytest.mark.parametrize("settings", [{"refit_every": 0}, {"refit_every": 0, "preset": "paper"}, {}], ids=str)
def test_a_model_with_a_zero_rate_meets_that_very_switch(settings):
    path = simulate(6000, seed=2, model=paper_with())
    states = track(path.values, path.times, model=paper_with(generator=[[0, 0], [0.005, -0.005]]), **settings)
    assert path.regimes.mean() > 0.2
    assert np.mean(states.regime == path.regimes) > 0.98


@pytest.mark.parametrize(
    "model", [None, paper_with(generator=[[-0.05, 0.05], [0.0005, -0.0005]])], ids=["cold", "given"]
)
def test_a_run_that_starts_in_the_rarer_regime(model):
    first, second = (
        simulate(n, seed=1, model=paper_with(levels=[b], generator=[[0]])).values
        for n, b in ((200, 6), (8000, 3))
    )
    states = track(np.r_[first, second], dt=0.1, model=model)
    assert len(states.changes) == 1
    assert states.regime[[150, 230, -1]].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "settings",
    [{}, {"model": paper_with()}, {"model": paper_with(), "refit_every": 0}],
    ids=["cold", "given", "frozen"],
)
@pytest.mark.parametrize("gap", [0, 1e-6, 1e6, -5])
def test_extreme_steps(gap, settings):
    path = simulate(10_000, seed=4)
    gaps = np.full(10_000, 0.1)
    gaps[::97] = gap
    assert accuracy(track(path.values, gaps.cumsum(), **settings), path.regimes) > 0.99


def test_all_ticks_at_one_instant():
    assert len(track(stairs([0, 9, 0], 600), np.full(1800, 7.0)).changes) == 2


@pytest.mark.parametrize(
    ("factor", "offset", "time_unit"), [(1e-6, 0, 1), (1e6, 0, 1), (1, 1e6, 1), (1, 0, 86_400), (1, 0, 1e-6)]
)
@pytest.mark.parametrize("uneven", [False, True])
def test_units_do_not_matter(factor, offset, time_unit, uneven):
    path = simulate(20_000, seed=7, uneven=uneven)
    values = path.values.round(1) if uneven else path.values
    scaled = track(values * factor + offset, path.times * time_unit)
    assert np.mean(scaled.regime == track(values, path.times).regime) >= 0.999


def test_short_frequent_visits_from_the_first_tick():
    truth = np.cumsum(np.random.default_rng(0).random(4000) < 1 / 7) % 2
    assert accuracy(track(stairs(truth * 7, 1)), truth) > 0.9


def test_a_drift_within_a_regime_is_no_event():
    running = 130 + 25 * np.exp(-np.arange(500) / 150)
    cycle = np.r_[np.zeros(1200), 300, running]
    values = np.tile(cycle, 6)
    values = np.round((values + (values > 0) * stairs([0], len(values))) / 2) * 2
    assert len(track(values).changes) == 11


def test_regimes_that_coincide_are_merged():
    tracker = RegimeTracker(model=paper_with(levels=[6.0, 6.1]), dt=0.1)
    states = tracker.update_many(simulate(5000, model=paper_with(levels=[6], generator=[[0]])).values)
    assert len(states.changes) <= 1
    assert states.p[-1].max() == pytest.approx(1, abs=1e-9)


def test_sensitivity_trades_delay_against_false_alarms():
    def delay(sensitivity):
        runs = (track(stairs([0, 3, 0, 3], 800, seed), sensitivity=sensitivity) for seed in range(5))
        return np.mean(
            [np.argmax(np.diff(s.regime[at - 1 :]) != 0) for s in runs for at in (800, 1600, 2400)]
        )

    def early_alarms(sensitivity):
        walks = np.random.default_rng(0).standard_t(3, (60, 300)).cumsum(axis=1)
        return sum(len(track(walk, sensitivity=sensitivity).changes) for walk in walks)

    assert delay(0.9) < delay(0.5) < delay(0.1)
    assert early_alarms(1.0) > early_alarms(0.5) >= early_alarms(0.0)


@pytest.mark.xfail(reason=SLOW_SPIKES, strict=True, raises=AssertionError)
def test_a_slow_series_with_heavy_tails_raises_no_event():
    slow = Model(levels=[0], reversion=0.05, scale=1, tail=0.1, generator=[[0]])
    assert not track(simulate(40_000, model=slow, dt=1).values).changes


def test_a_last_digit_that_jitters_is_no_set_of_regimes():
    random = np.random.default_rng(0)
    readings = np.round(np.repeat([32.0, 28.0, 32.0], 600) + 0.5 * random.normal(size=1800))
    jitter = random.choice([0, 0.02, -0.04], 1800, p=[0.7, 0.15, 0.15])
    assert [change.to_regime for change in track(readings + jitter).changes.values()] == [1, 0]
