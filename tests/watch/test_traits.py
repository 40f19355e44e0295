"""Regimes and events in words."""

import numpy as np
import pytest

from tests.watch.feeds import MAY_6
from tracker.online.results import Change
from tracker.telling.traits import Traits, change_words, regime_words, traits_of
from tracker.telling.wording import Timeline

PRICES = np.array([4500.0, 4520.0, 4520.0, 4545.0])
DAYS, MINUTES, PLAIN = Timeline("naive"), Timeline("naive", dates_only=False), Timeline("number")


@pytest.mark.parametrize(
    ("columns", "timeline", "words"),
    [
        ((PRICES, [4510] * 4, [12] * 4, [0] * 4), DAYS, "level 4510, volatility 12"),
        (([5] * 4, [5] * 4, [0.001] * 4, [0] * 4), DAYS, "level 5.00, volatility 0.0010"),  # stuck
        ((PRICES, PRICES, PRICES * 0.007, [0] * 4), DAYS, "volatility 0.70%"),
        ((PRICES, PRICES, [20] * 4, [0] * 4), DAYS, "volatility 20"),
        ((PRICES, [1, 2, 3, 4], [2] * 4, [0.5] * 4), PLAIN, "slope +0.50, volatility 2.0"),
        ((PRICES, [4, 3, 2, 1], [2] * 4, [-1 / 60] * 4), MINUTES, "slope -60/h, volatility 2.0"),
    ],
)
def test_a_regime_is_told_by_what_sets_it_apart(columns, timeline, words):
    assert regime_words(traits_of(*np.array(columns, float)), timeline) == words


@pytest.mark.parametrize(
    ("changed", "before", "after", "words"),
    [
        (["level"], Traits(), Traits(245.2, 9, 0), "level up from 120 to 245"),
        (["level"], Traits(), Traits(0.003, 9, 0), "level down from 120 to 0"),
        (["volatility"], Traits(), Traits(120, 9, 0), "volatility now 9.0"),
        (
            ["volatility"],
            Traits(100, 1, 0),
            Traits(30, 0.9, 0, True, True),
            "volatility up from 1.0% to 3.0%",
        ),
        (["trend"], Traits(120, 9, 0), Traits(125, 9, 2 / 86400), "trend up from flat to +2.0/day"),
        (["trend"], Traits(120, 9, 2.0), Traits(125, 9, 2.05), "trend changed"),
        (
            ["level", "volatility"],
            Traits(120, 9, 0),
            Traits(60, 2, 0),
            "level down from 120 to 60, volatility down from 9.0 to 2.0",
        ),
    ],
)
def test_a_change_says_from_what_to_what(changed, before, after, words):
    change = Change("switch", 9, 0, 1, 0.99, 5.0, 5, changed, 120.04)
    assert change_words(change, before, after, DAYS) == words


def test_a_time_has_its_date_only_on_another_day():
    assert [MINUTES.brief(MAY_6 + late, MAY_6 + wait) for late, wait in ((0, 600), (5, 600), (0, 86400))] == [
        *("09:30", "09:30:05", "2024-05-06 09:30")
    ]
