"""A replay in words."""

from dataclasses import replace

import numpy as np
import pytest

from tests.backtest.helpers import steps
from tracker.backtest.episodes import tell_apart
from tracker.backtest.replay import replay
from tracker.backtest.report import write_replay_report
from tracker.backtest.series import Series
from tracker.backtest.story import story_of

DAYS = 1704067200 + 86400.0 * np.arange(1500)  # from 2024-01-01
MODEL = {"levels": [0, 8], "reversion": 5, "scale": 1, "tail": 5, "generator": [[-0.01, 0.01], [0.01, -0.01]]}


def describe_regimes(run):
    return [stay.description for stay in story_of(run).stays]


def opening_sentences(run):
    return story_of(run).sentences


def test_the_sentences_say_how_many_how_they_differ_and_what_changed_most(tmp_path):
    run = replay(Series("load", steps([20, 28, 20])[0], DAYS[:900], clock="naive", value_name="load"), {})
    count, differences, largest, tracked = opening_sentences(run)
    assert describe_regimes(run) == ["low level", "high level"]
    assert "2 regimes and 2 changes in 900 ticks from 2024-01-01 to 2026-06-18" in count
    assert differences.startswith("They differ in level: “low level” (6")
    change = max(story_of(run).episodes[::-1], key=lambda episode: episode.size)
    assert largest.endswith(
        f"began on {change.began[:10]} and was known on {change.start[:10]}: {change.words}."
    )
    assert tracked == "It tracked load, with no transform."
    write_replay_report(run, tmp_path / "load.html")
    assert "Backtest of load" in (tmp_path / "load.html").read_text()


def test_a_logarithm_is_told_in_the_values_own_units():
    values = np.log(100) + steps([0, 8, 0])[0] * np.log(2) / 8
    sentences = opening_sentences(replay(Series("a", values, transform="log", value_name="size"), {}))
    levels = sentences[2].rstrip(".").split(" from ")[1].split(" to ")
    assert sorted(map(float, levels)) == pytest.approx([100, 200], rel=0.03)
    assert "the logarithm of size" in sentences[3]


def test_a_price_is_calm_or_turbulent():
    returns = np.random.default_rng(0).normal(size=1500) * np.repeat([0.005, 0.03, 0.005], 500)
    run = replay(Series("price", 100 * np.exp(returns.cumsum())), {})
    names = describe_regimes(run)
    assert [names[label] for label in run.regimes.labels[[400, 900]]] == ["calm", "turbulent"]


def test_under_a_season_a_regime_is_told_by_how_it_stands_to_the_cycle():
    # The raised stretch ends at a trough and the usual one at a crest, so their last levels would mislead.
    cycle = 20 * np.cos(2 * np.pi * np.arange(1201) / 40)
    values = cycle + np.random.default_rng(0).normal(0, 0.5, 1201)
    values[800:895] += 8
    run = replay(Series("a", values), {"season": 40})
    names = describe_regimes(run)
    assert [names[label] for label in run.regimes.labels[[700, 880]]] == ["usual cycle", "above the cycle"]
    assert "a cycle of 40 ticks" in opening_sentences(run)[3]


def test_a_name_comes_before_a_description():
    run = replay(Series("a", steps([0, 8])[0]), {"model": MODEL | {"names": ["idle", None]}})
    assert describe_regimes(run) == ["idle", "high level"]


def test_bad_calibration_is_warned_of():
    frozen = {"model": MODEL | {"scale": 0.1}, "refit_every": 0}
    warning = opening_sentences(replay(Series("a", steps([0, 8])[0]), frozen))[-1]
    assert warning.startswith("Warning: the forecasts were too narrow")


def test_a_series_in_warm_up_says_so():
    assert "too short" in opening_sentences(replay(Series("a", np.ones(3)), {}))[0]


def test_a_regime_is_described_by_all_its_ticks_and_not_by_its_last_visit():
    """Regime 1 is the louder for 300 ticks, and the quieter for its last 20, at a far higher price."""
    lengths = [300, 300, 300, 20]
    regime, shares = np.repeat([0, 1, 0, 1], lengths), np.repeat([0.01, 0.03, 0.01, 0.005], lengths)
    prices = 100 * np.cumprod(1.0025 + np.roll(shares, 1) * np.random.default_rng(0).normal(size=920))
    run = replay(Series("price", prices), {})
    states = replace(
        run.states, regime=regime, level=prices, volatility=shares * prices, slope=0 * prices, changes={}
    )
    run = replace(run, states=states, regimes=tell_apart(states))
    assert describe_regimes(run) == ["calm", "turbulent"]
    assert [stay.volatility / stay.level for stay in run.stays] == pytest.approx([0.01, 0.03], rel=0.15)
