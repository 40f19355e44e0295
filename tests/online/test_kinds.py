"""Each kind of change is found and named, and each kind of steady series is left alone."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.online.helpers import assert_same, known_limit, stairs, track
from tracker import RegimeTracker, simulate

ONSET, TICKS = 400, 900
SINCE = np.maximum(np.arange(TICKS) - ONSET + 1, 0)
AFTER = 1.0 * (SINCE > 0)


def noise(random, count=TICKS):
    return random.normal(size=count)


def price(random, volatility):
    return 50 * np.exp(np.cumsum(volatility * noise(random, len(volatility))))


KINDS = {  # the series, what changes, and the longest wait
    "small step": (lambda r: noise(r) + 1.2 * AFTER, "level", 100),
    "step in a slow series": (lambda r: lfilter([0.4], [1, -0.9], noise(r)) + 7 * AFTER, "level", 12),
    "latency": (lambda r: 80 * np.exp(0.4 * noise(r)) * (1 + 1.5 * AFTER), "level", 30),
    "counts": (lambda r: r.poisson(2 + 4 * AFTER), "level", 30),
    "coarse readings": (lambda r: np.round(20 + 0.3 * noise(r) + 2 * AFTER), "level", 12),
    "step on a trend": (lambda r: noise(r) + 0.05 * np.arange(TICKS) - 8 * AFTER, "level", 10),
    "jump in a walk": (lambda r: np.cumsum(noise(r)) + 200 * AFTER, "level", 6),
    "louder": (lambda r: noise(r) * (1 + 2 * AFTER), "volatility", 40),
    "quieter": (lambda r: noise(r) / (1 + 3 * AFTER), "volatility", 50),
    "stuck sensor": (lambda r: noise(r) * (1 - AFTER), "volatility", 35),
    "turbulent price": (lambda r: price(r, 0.005 * (1 + 3 * AFTER)), "volatility", 40),
    "error rate": (lambda r: r.random(TICKS) < 0.02 + 0.4 * AFTER, "level", 80),
    "leak": (lambda r: noise(r) + 0.1 * SINCE, "trend", 40),
    "reversal": (lambda r: noise(r) + 0.5 * np.arange(TICKS) - SINCE, "trend", 20),
    "counter speeds up": (lambda r: np.cumsum(r.poisson(10 + 20 * AFTER)), "trend", 20),
}

STEADY = {
    "trend": lambda r: noise(r, 4000) + 0.02 * np.arange(4000),
    "exact ramp": lambda r: 0.1 * np.arange(4000),
    "counter": lambda r: np.cumsum(r.poisson(5, 4000)),
    "walk": lambda r: np.cumsum(noise(r, 4000)),
    "walk with spikes": lambda r: np.cumsum(noise(r, 4000)) + 40 * (r.random(4000) < 0.01),
    "growing price": lambda r: price(r, np.full(4000, 0.005)) * np.exp(np.arange(4000) / 1500),
    "skewed": lambda r: r.lognormal(0, 1, 4000),
    "coin": lambda r: r.random(4000) < 0.1,
    "two modes": lambda r: noise(r, 4000) + 30 * (r.random(4000) < 0.4),
}


COUNTER = "counter speeds up"


@pytest.mark.parametrize(
    "kind", [known_limit(k, why="stray events follow") if k == COUNTER else k for k in KINDS]
)
def test_a_change_gives_one_event_that_says_what_changed_and_when(kind):
    series, aspect, wait = KINDS[kind]
    runs = [list(track(1.0 * series(np.random.default_rng(seed))).changes.values()) for seed in range(5)]
    assert sum(map(len, runs)) <= 6
    firsts = [changes[0] for changes in runs]
    assert np.median([change.seq for change in firsts]) - ONSET <= wait
    assert np.median([abs(change.began_seq - ONSET) for change in firsts]) <= 10
    assert sum(aspect in change.changed for change in firsts) >= (3 if kind == "leak" else 4)
    assert {change.kind for change in firsts} == {"new_regime"}


WALKS = ("walk", "walk with spikes", "growing price")


@pytest.mark.parametrize(
    "kind", [known_limit(k, why="a walk may get far") if k in WALKS else k for k in STEADY]
)
def test_a_steady_series_gives_no_event(kind):
    assert sum(len(track(1.0 * STEADY[kind](np.random.default_rng(seed))).changes) for seed in range(3)) == 0


@pytest.mark.parametrize("kind", ["latency", "turbulent price", "reversal", COUNTER, "error rate"])
def test_every_kind_replays_alike_in_any_batches_and_units(kind):
    values = 1.0 * KINDS[kind][0](np.random.default_rng(0))
    expected, tracker = track(values), RegimeTracker()
    for row, value in enumerate(values):
        tracker = pickle.loads(pickle.dumps(tracker)) if row % 7 == 0 else tracker
        state = tracker.update(value)
        if row >= 24:
            assert (state.level, state.volatility, state.slope, state.surprise, state.change) == (
                *(getattr(expected, name)[row] for name in ("level", "volatility", "slope", "surprise")),
                expected.changes.get(row),
            )
    scaled = track(values * 1e-5, np.arange(TICKS) * 60.0)
    np.testing.assert_array_equal(scaled.regime, expected.regime)
    np.testing.assert_allclose(scaled.slope, expected.slope * 1e-5 / 60, rtol=0.02)


@pytest.mark.parametrize(
    "kind",
    [
        "latency",
        "turbulent price",
        "reversal",
        known_limit(COUNTER, why="EM is adrift until the slope is found"),
        "error rate",
    ],
)
def test_volatility_is_alike_in_any_units(kind):
    values = 1.0 * KINDS[kind][0](np.random.default_rng(0))
    scaled = track(values * 1e-5, np.arange(TICKS) * 60.0)
    np.testing.assert_allclose(scaled.volatility, track(values).volatility * 1e-5, rtol=0.02)


def test_records_give_the_regimes_level_volatility_and_slope():
    times = np.arange(1500) * 10.0
    line = 100 + np.where(times < 8000, 0.02 * times, 160)
    states = track(line + 2 * noise(np.random.default_rng(0), 1500), times)
    for row, slope in ((790, 0.02), (1499, 0)):
        assert states.level[row] == pytest.approx(line[row], abs=1.5)
        assert states.slope[row] == pytest.approx(slope, rel=0.05)
        assert states.volatility[row] == pytest.approx(2, rel=0.2)


def test_an_event_gives_the_level_before():
    changes = track(stairs([120, 245, 120], 200)).changes.values()
    assert [change.from_level for change in changes] == pytest.approx([120, 245], abs=0.5)
    assert [change.changed for change in changes] == [["level"], ["level"]]


def test_a_price_is_calm_or_turbulent_under_the_same_ids_wherever_it_stands():
    truth = np.repeat([0, 1, 0, 1, 0, 1], [500, 300, 5000, 300, 500, 300])
    volatility = 0.006 * (1 + 2.5 * truth)
    values = price(np.random.default_rng(1), volatility) * np.exp(np.arange(len(truth)) / 4000)
    states, ends = track(values), [499, 799, 5799, 6099, 6599, 6899]
    assert states.regime[ends].tolist() == [0, 1, 0, 1, 0, 1]
    assert (states.volatility / values)[ends] == pytest.approx(volatility[ends], rel=0.25)
    assert states.level[ends] == pytest.approx(values[ends])


def test_a_sawtooth_is_known_again_by_its_slope():
    states = track(np.tile(np.arange(300) * 0.2, 8) + noise(np.random.default_rng(0), 2400))
    assert [change.began_seq for change in states.changes.values()] == pytest.approx(
        range(300, 2400, 300), abs=2
    )
    assert states.regime.max() == 1


@pytest.mark.parametrize("at", [6, 12, 20])
def test_a_shift_within_warm_up_is_announced(at):
    (change,) = track(stairs([0, 12], [at, 200])).changes.values()
    assert (change.began_seq, change.from_level) == (at, pytest.approx(0, abs=1.5))
    assert change.seq < 45


@pytest.mark.parametrize(
    ("detect", "onsets"), [("level", [300]), ("volatility", [600]), ("volatility,level", [300, 600])]
)
def test_detect_names_what_may_set_regimes_apart(detect, onsets):
    values = stairs([0, 6, 6], 300, noise=0) + noise(np.random.default_rng(0)) * np.repeat([1, 1, 0.2], 300)
    changes = track(values, detect=detect).changes.values()
    assert [change.began_seq for change in changes] == pytest.approx(onsets, abs=12)
    assert all(set(change.changed) <= set(detect.split(",")) for change in changes)


def test_one_step_forecasts_are_calibrated_in_calm_and_in_turbulence():
    truth = np.repeat(np.arange(8) % 2, 400)
    values = price(np.random.default_rng(2), 0.005 * (1 + 3 * truth))
    tracker, breached = RegimeTracker(), {0: [], 1: []}
    tracker.update_many(values[:900])
    for row in range(900, len(values), 3):
        breached[truth[row]].append(values[row] < tracker.forecast(1, (0.05,)).quantiles[0.05])
        tracker.update_many(values[row : row + 3])
    assert all(0.03 <= np.mean(each) <= 0.08 for each in breached.values())


def test_a_forecast_follows_the_slope():
    tracker = RegimeTracker()
    tracker.update_many(0.5 * np.arange(500) + noise(np.random.default_rng(0), 500))
    ahead = tracker.forecast(100)
    assert (ahead.mean, ahead.quantiles[0.5]) == pytest.approx((299.5, 299.5), abs=1.5)


@pytest.mark.parametrize("kind", ["turbulent price", "leak"])
def test_the_trackers_model_answers_as_the_tracker_does(kind):
    values = KINDS[kind][0](np.random.default_rng(0))
    tracker = RegimeTracker()
    tracker.update_many(values[:-1])
    frozen = RegimeTracker(model=tracker.model.model_dump(), refit_every=0).update_many(values)
    last = tracker.update(values[-1])
    assert (frozen.level[-1], frozen.surprise[-1]) == pytest.approx((last.level, last.surprise), abs=0.02)
    assert frozen.regime[[300, -1]].tolist() == [0, 1]
    assert isinstance(tracker.model.scale, float)


def test_a_sloping_proportional_model_is_simulated():
    model = {"levels": [100], "reversion": 1, "scale": 0.01, "generator": [[0]], "noise": "gaussian"}
    path = simulate(1000, model=model | {"slopes": [0.002], "proportional": True}, dt=1)
    assert np.polyfit(path.times, np.log(path.values), 1) == pytest.approx([0.002, np.log(100)], rel=0.01)


@pytest.mark.parametrize("settings", [{"min_stay": 40}, {"min_stay": "40m"}], ids=str)
def test_short_visits_can_be_ignored(settings):
    values = stairs([0, 9, 0, 9, 0, 9, 0, 9, 0, 9], [300, 30, 200, 100, 200, 30, 50, 30, 160, 100])
    changes = track(values, np.arange(len(values)) * 60.0, **settings).changes.values()
    assert [change.began_seq for change in changes] == pytest.approx([530, 630, 1100], abs=1)
    assert all(39 <= change.seq - change.began_seq <= 50 for change in changes)


def test_a_frozen_model_ignores_short_visits_too():
    model = {
        "levels": [0, 9],
        "reversion": 5,
        "scale": 3,
        "generator": [[-0.01, 0.01], [0.01, -0.01]],
        "noise": "gaussian",
    }
    states = RegimeTracker(model=model, refit_every=0, min_stay=40).update_many(
        stairs([0, 9, 0, 9], [99, 30, 71, 99])
    )
    assert [(change.began_seq, change.seq) for change in states.changes.values()] == [(200, 239)]


@pytest.mark.parametrize("least", [10, "10%"])
def test_small_shifts_can_be_ignored(least):
    values = stairs([100, 106, 100, 130, 100], 400)
    assert len(track(values).changes) == 4
    assert [change.began_seq for change in track(values, min_shift=least).changes.values()] == [1200, 1600]


def test_limits_of_nothing_change_nothing():
    values = stairs([0, 6, 0], 200)
    assert_same(track(values, min_stay=1, min_shift=0), track(values))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"detect": "mean"}, "one or more of level,volatility,trend"),
        ({"detect": []}, "one or more"),
        ({"min_stay": "soon"}, "a count of ticks, or a time such as"),
        ({"min_shift": "-5%"}, "a share such as 10%"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        RegimeTracker(**settings)
