import warnings
from itertools import permutations

import numpy as np
import pytest
from river import drift
from scipy import stats
from sklearn import metrics

from tracker.backtest import baselines, scores
from tracker.backtest.detectors import kswin_alarms
from tracker.backtest.episodes import list_episodes, tell_apart, time_in_regimes
from tracker.model.lesson import encode_labels
from tracker.online.results import Change, States

ROLLING = {"window": 1000, "refit_every": 200}


@pytest.mark.parametrize("seed", range(5))
def test_agreement_equals_brute_force_and_scikit_learn(seed):
    random = np.random.default_rng(seed)
    truth = random.integers(0, 3, 300)
    guess = np.where(random.random(300) < 0.6, (truth + 1) % 3, random.integers(0, 4, 300))
    renamed = max(
        (np.array(order)[guess] for order in permutations(range(4))), key=lambda g: (g == truth).sum()
    )
    found = scores.agreement(truth, guess)
    assert found.accuracy == pytest.approx(metrics.accuracy_score(truth, renamed))
    assert found.macro_f1 == pytest.approx(
        metrics.f1_score(truth, renamed, labels=[0, 1, 2], average="macro")
    )
    assert found.adjusted_rand == pytest.approx(metrics.adjusted_rand_score(truth, guess))


def test_ticks_without_a_label_or_an_answer_are_not_scored():
    found = scores.agreement(np.array([0, 0, -1, 1, 1, 1]), np.array([-1, 1, 1, 1, 0, 0]))
    assert (found.ticks, found.accuracy, found.matching) == (4, 0.75, {0: 1, 1: 0})
    assert scores.agreement(np.array([0]), np.array([-1])) is None
    assert scores.agreement(np.zeros(5, int), np.ones(5, int)).adjusted_rand == 1


def test_brier_equals_scikit_learn():
    random = np.random.default_rng(0)
    truth, p = random.integers(0, 2, 200), random.dirichlet([1, 1, 1], 200)
    assert scores.brier(truth, p, np.array([1, 0, 1])) == pytest.approx(
        metrics.brier_score_loss(truth, 1 - p[:, 1])
    )
    unmatched = metrics.brier_score_loss(truth, p, labels=[0, 1, 2], scale_by_half=True)
    assert scores.brier(truth, p, np.array([0, 1, -1])) == pytest.approx(unmatched)


def test_detection_on_a_worked_case():
    # 5 comes before any switch, 12 finds 10, 15 repeats it, 20 is missed, 30 is found at once, 47 finds 40.
    found = scores.detection(np.array([10, 20, 30, 40]), np.array([5, 12, 15, 30, 47]))
    assert found == scores.Detection(5, 3, 1, 2, mean_delay=3, median_delay=2, f1=6 / 9)
    none = np.array([], dtype=int)
    assert scores.detection(none, np.array([3])).false_alarms == 1
    assert scores.detection(np.array([3]), none).median_delay is None


def test_a_gap_in_the_labels_is_no_switch():
    labels, names = encode_labels(["1", "", "1.0", "on", None, "1"])
    assert names == ("1", "on")
    assert scores.true_switches(labels).tolist() == [3, 5]


def test_coverage_counts_the_central_interval():
    assert scores.coverage(np.array([0.01, 0.06, 0.5, 0.94, 0.96]), 0.9) == 0.6


def test_an_id_handed_out_again_is_another_regime():
    regime = np.array([-1, 0, 0, 1, 1, 0, 1, 1, 0, 1])
    level = np.array([np.nan, 5, 5, 9, 9, 5, 20, 20, 5, 20])
    kinds = {3: "new_regime", 5: "switch", 6: "new_regime", 8: "switch", 9: "switch"}
    changes = {row: Change(kind, row, 0, int(regime[row]), 0.99, row, row) for row, kind in kinds.items()}
    states = States(
        np.arange(10), regime, level, np.zeros((10, 2)), np.zeros(10), changes, np.ones(10), np.zeros(10)
    )
    regimes = tell_apart(states)
    assert regimes.labels.tolist() == [-1, 0, 0, 1, 1, 0, 2, 2, 0, 2]
    assert regimes.labels_by_id(2)[:, 1].tolist() == [1] * 6 + [2] * 4
    episodes = list_episodes(states, regimes, level + 1, np.arange(10) * 2.0, lambda time, row: time)
    stays = time_in_regimes(episodes, states)
    assert [(s.regime, s.generation, s.level, s.episodes, s.ticks, s.duration) for s in stays] == [
        (0, 0, 5, 3, 4, 8),
        (1, 0, 9, 1, 2, 4),
        (1, 1, 20, 2, 3, 4),
    ]


@pytest.mark.parametrize(("baseline", "kept"), [(baselines.random_walk, 1.0), (baselines.one_regime, 0.6)])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_baseline_nearly_matches_the_true_density(baseline, kept, uneven):
    random = np.random.default_rng(1)
    gaps = random.choice([0.25, 1, 4], 4000) if uneven else np.ones(4000)
    noise, values = 2 * np.sqrt(gaps) * random.standard_t(3, 4000), np.zeros(4000)
    for tick in range(1, 4000):
        values[tick] = values[tick - 1] * (1 - (1 - kept) * np.sqrt(gaps[tick])) + noise[tick]
    found = baseline(values + 50, np.cumsum(gaps), **ROLLING)
    best = stats.t.logpdf(noise, 3, scale=2 * np.sqrt(gaps))
    assert found.log_density[500:].mean() == pytest.approx(best[500:].mean(), abs=0.015)
    assert scores.coverage(found.ranks[500:], 0.9) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("baseline", [baselines.random_walk, baselines.one_regime])
def test_a_baseline_ignores_the_future_the_unit_and_a_wild_tick(baseline):
    random = np.random.default_rng(2)
    values = np.r_[np.zeros(40), random.normal(size=660), random.normal(9, size=800)]
    whole = baseline(values, None, **ROLLING).log_density
    for cut in (333, 777):
        assert np.array_equal(
            baseline(values[:cut], None, **ROLLING).log_density, whole[:cut], equal_nan=True
        )
    rescaled = baseline(values * 1e6, None, **ROLLING).log_density + np.log(1e6)
    assert np.allclose(rescaled, whole, equal_nan=True, atol=1e-3)
    values[300] = 1e6
    assert baseline(values, None, **ROLLING).log_density[400:700].mean() > whole[400:700].mean() - 0.15


def test_kswin_alarms_are_rivers():
    values = (np.repeat([0, 1, 0, 2], 200) + np.random.default_rng(0).normal(size=800)).round(1)
    detector, expected = drift.KSWIN(seed=0), []
    with warnings.catch_warnings(action="ignore"):
        for tick, value in enumerate(values):
            detector.update(value)
            expected += [tick] * detector.drift_detected
    assert len(expected) >= 2
    assert kswin_alarms(values).tolist() == expected
