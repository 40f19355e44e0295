import numpy as np
import pytest

from tracker import RegimeTracker
from tracker.model.parameters import paper_model

FIELDS = ("seq", "regime", "level", "p", "surprise", "event", "volatility", "slope", "unusual", "alert")


def known_limit(*values, why):
    """A case that the tracker gets wrong, as docs/accuracy.md says. The test fails once it gets it right."""
    return pytest.param(*values, marks=pytest.mark.xfail(reason=why, strict=True, raises=AssertionError))


def stairs(levels, lengths, seed=0, noise=1.0):
    clean = np.repeat(np.array(levels, float), lengths)
    return clean + noise * np.random.default_rng(seed).normal(size=len(clean))


def paper_with(**changes):
    return paper_model().model_dump() | changes


def track(values, times=None, **settings):
    """The answers, after checking what must hold of any run."""
    tracker = RegimeTracker(**settings)
    states = tracker.update_many(values, times)
    live = states.regime >= 0
    assert live[40:].all()
    assert np.isfinite(
        np.c_[states.level, states.volatility, states.slope, states.surprise, states.p][live]
    ).all()
    np.testing.assert_allclose(states.p[live].sum(axis=1), 1, atol=1e-9)
    changed = np.flatnonzero(live[:-1] & (np.diff(states.regime) != 0)) + 1
    assert changed.tolist() == sorted(states.changes)
    for row, change in states.changes.items():
        assert (change.from_regime, change.to_regime) == (states.regime[row - 1], states.regime[row])
        assert change.began_seq <= change.seq == row
        assert 0.5 < change.probability <= 1
    assert tracker.stats.refit_failures == 0
    return states


def assert_same(a, b):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
