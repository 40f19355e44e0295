import logging

import numpy as np
import pytest

from adapters.contracts import Ticks
from tests.service.running import run
from tracker.online.results import Change
from tracker.service.batches import blank_states
from tracker.service.observer import Totals
from tracker.service.season_hint import SeasonHint


def hints(caplog, hours, clock="aware"):
    """Rises and falls in turn, at these hours of a feed with a tick a minute."""
    caplog.set_level(logging.INFO, "tracker")
    states = blank_states(len(hours), 2)
    states.level[:] = np.arange(len(hours)) % 2
    for row, hour in enumerate(hours):
        states.changes[row] = Change("switch", 0, 0, 1, 0.99, 3600 * hour, round(60 * hour), ["level"], 0.5)
    SeasonHint().tracked(Ticks(states.level, clock), states, Totals())
    return caplog.messages


@pytest.mark.parametrize(
    ("period", "clock", "flag"), [(24, "aware", "1d"), (168, "naive", "1w"), (5, "none", "300")]
)
def test_a_cycle_gets_one_hint(caplog, period, clock, flag):
    hours = period * (np.arange(40) // 2 + np.tile([0.3, 0.7], 20))
    [hint] = hints(caplog, hours + np.random.default_rng(0).normal(0, period / 1000, 40), clock)
    assert hint.endswith(f"add --season {flag}.")


@pytest.mark.parametrize("mean_hours", [0.3, 6, 12, 80])
def test_events_at_random_get_none(caplog, mean_hours):
    assert hints(caplog, np.random.default_rng(0).exponential(mean_hours, 2000).cumsum()) == []


def test_the_command_gives_it():
    hours = np.arange(24 * 6 * 8) / 6
    values = 10 * (hours % 24 // 12) + np.random.default_rng(0).normal(size=len(hours))
    times = np.datetime64("2024-03-01T00:00") + np.arange(len(hours)) * 10
    feed = "time,value\n" + "".join(
        f"{time},{value:.2f}\n" for time, value in zip(times, values, strict=True)
    )
    assert run(input=feed.encode()).stderr.count("--season 1d") == 1
