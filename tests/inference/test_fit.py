import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tracker import Model, RegimeTracker, fit, simulate
from tracker.model.parameters import paper_model

PATH = simulate(20_000, seed=3)
FAST = [[-0.03, 0.03], [0.02, -0.02]]


def test_default_recovers_the_papers_setting():
    path = simulate(50_000, seed=1)
    model = fit(path.values, path.times)
    assert model.converged
    assert model.levels == pytest.approx([3, 6], abs=0.02)
    assert (model.reversion, model.scale, model.tail) == pytest.approx((2, 1, 0.3), abs=0.05)
    assert model.half_life == pytest.approx([np.log(2) / model.reversion] * 2)
    assert model.mean_stay == pytest.approx([200, 111], rel=0.5)


def test_preset_shows_the_papers_bias():
    path = simulate(50_000, seed=1)
    model = fit(path.values, path.times, preset="paper")
    assert (model.reversion, model.scale) == pytest.approx((1.83, 0.87), abs=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {"rho": 2e-5},
        {"m_step": "newton"},
        {"stop": "objective"},
        {"stop": "relative"},
        {"stop": "gain"},
        {"random_starts": 4},
    ],
    ids=str,
)
def test_every_route_reaches_the_same_estimate(settings):
    expected = fit(PATH.values, PATH.times, preset="paper")
    model = fit(PATH.values, PATH.times, preset="paper", **settings)
    assert model.converged
    assert [*model.levels, model.reversion, model.scale] == pytest.approx(
        [*expected.levels, expected.reversion, expected.scale], abs=2e-3
    )


def test_too_large_a_rho_is_not_called_converged():
    model = fit(PATH.values, PATH.times, preset="paper", rho=2e-4, max_iter=60)
    assert (model.converged, model.iterations) == (False, 60)


@pytest.mark.parametrize("m_step", ["gradient", "newton"])
def test_objective_never_falls_from_a_poor_start(m_step):
    start = paper_model().model_copy(update={"levels": [9.0, 1.0], "reversion": 8.0, "scale": 4.0})
    model = fit(PATH.values[:5000], PATH.times[:5000], model=start, m_step=m_step)
    objectives = [entry["log_likelihood"] for entry in model.history]
    assert np.diff(objectives).min() > -1e-3
    assert model.levels == pytest.approx([6, 3], abs=0.1)


def test_preset_holds_a_given_generator_unless_told():
    given = paper_model()
    assert np.allclose(fit(PATH.values, PATH.times, preset="paper", model=given).generator, given.generator)
    estimated = fit(PATH.values, PATH.times, preset="paper", model=given, hold_generator=False).generator
    assert not np.allclose(estimated, given.generator)
    assert np.sum(estimated, axis=1) == pytest.approx([0, 0], abs=1e-15)


@pytest.mark.parametrize("settings", [{}, {"preset": "paper"}, {"preset": "paper", "rho": 2e-5}], ids=str)
def test_bounds_hold(settings):
    model = fit(PATH.values, PATH.times, bounds={"reversion": (0, 1.5), "levels": (0, 5.5)}, **settings)
    assert model.reversion == pytest.approx(1.5)
    assert model.levels == pytest.approx([3, 5.5], abs=0.05)


def test_intervals_cover_the_truth():
    truth = paper_model().model_copy(update={"levels": [3.0, 6.0], "generator": FAST})
    misses = []
    for seed in range(40):
        path = simulate(5000, seed=seed, model=truth, substeps=40)
        model = fit(path.values, path.times)
        for name in ("levels", "reversion", "scale", "tail"):
            misses.extend(
                np.atleast_1d(np.subtract(getattr(model, name), getattr(truth, name)) / model.stderr[name])
            )
    assert np.mean(np.abs(misses) < 1.96) >= 0.9
    assert np.std(misses) > 0.7  # nor are they needlessly wide


@pytest.mark.parametrize("levels", [[4], [3, 6], [0, 3, 6], [0, 3, 6, 9]])
def test_auto_finds_the_count(levels):
    size = len(levels)
    generator = 0.03 * (np.ones((size, size)) / size - np.eye(size))
    truth = Model(levels=levels, reversion=2, scale=1, tail=0.3, generator=generator.tolist())
    path = simulate(12_000, model=truth)
    assert fit(path.values, path.times, regimes="auto").levels == pytest.approx(levels, abs=0.1)


@pytest.mark.parametrize("stay", [30, 100])
def test_auto_finds_many_levels_where_fewer_are_no_better_than_one(stay):
    values = np.repeat(np.arange(6.0) * 10, stay) + np.random.default_rng(0).normal(size=6 * stay)
    assert fit(values, regimes="auto").levels == pytest.approx(np.arange(6) * 10, abs=0.6)


def test_times_out_of_order_get_a_warning(caplog):
    path = simulate(500)
    fit(path.values, path.times)
    assert not caplog.text
    fit(path.values, np.random.default_rng(0).permutation(path.times))
    assert "out of time order" in caplog.text


def test_auto_does_not_split_a_slow_series():
    slow = Model(levels=[0], reversion=0.02, scale=1, generator=[[0]], noise="gaussian")
    assert len(fit(simulate(8000, model=slow, dt=1).values, regimes="auto").levels) == 1


def test_sixteen_regimes():
    values = np.repeat(np.tile(np.arange(16.0), 2) * 10, 60) + np.random.default_rng(0).normal(size=1920)
    assert fit(values, regimes=16).levels == pytest.approx(np.arange(16) * 10, abs=0.5)


def test_uneven_steps():
    path = simulate(20_000, seed=2, uneven=True)
    model = fit(path.values, path.times)
    assert model.time_trust == 1
    assert (model.reversion, model.scale, model.tail) == pytest.approx((2, 1, 0.3), abs=0.08)


def test_timestamps_that_mean_nothing_are_ignored():
    bursts = np.cumsum(np.random.default_rng(0).exponential(1, 5000) ** 3)
    assert fit(PATH.values[:5000], bursts).time_trust == 0


def test_scale_and_reversion_per_regime():
    truth = Model(levels=[0, 5], reversion=[1, 3], scale=[0.5, 1.5], generator=FAST, noise="gaussian")
    path = simulate(20_000, model=truth, substeps=30)
    model = fit(path.values, path.times, noise="gaussian", scale_per_regime=True, reversion_per_regime=True)
    assert model.reversion == pytest.approx([1, 3], rel=0.1)
    assert model.scale == pytest.approx([0.5, 1.5], rel=0.05)


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_units_do_not_matter(factor, offset):
    plain, scaled = fit(PATH.values[:5000]), fit(PATH.values[:5000] * factor + offset, dt=60)
    assert (np.array(scaled.levels) - offset) / factor == pytest.approx(plain.levels, abs=1e-3)
    assert scaled.reversion * 60 == pytest.approx(plain.reversion, rel=1e-3)


def test_a_wild_tick_changes_little():
    values = PATH.values.copy()
    values[5000] = 1e9
    clean, spiked = fit(PATH.values), fit(values)
    assert spiked.levels == pytest.approx(clean.levels, abs=0.01)
    assert (spiked.scale, spiked.tail) == pytest.approx((clean.scale, clean.tail), rel=0.03)


def test_series_and_missing_values():
    values = PATH.values[:3000].copy()
    values[::50] = np.nan
    stamps = pd.date_range("2024-01-01", periods=3000, freq="min")
    expected = fit(values[np.isfinite(values)], np.arange(3000)[np.isfinite(values)] * 60.0)
    assert fit(pd.Series(values, stamps)).levels == expected.levels
    assert fit(pl.Series(values).fill_nan(None), pl.Series(stamps.to_numpy())).levels == expected.levels
    assert np.isnan(expected.smooth(values)).all(axis=1).tolist() == np.isnan(values).tolist()


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ([1, 2, 3], {}, "at least 10 valid ticks"),
        ([5.0] * 50, {}, "every value is 5"),
        (PATH.values, {"regimes": 17}, "regimes"),
        (PATH.values, {"nois": "nig"}, "no such name"),
        (PATH.values, {"regimes": 3, "model": paper_model()}, "has 2 regimes"),
        (PATH.values, {"bounds": {"lambda": (0, 1)}}, "bad bound"),
        (np.ones((50, 2, 2)), {}, "one series"),
    ],
)
def test_bad_input_is_named(values, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(values, **arguments)


def test_model_of_format_1_opens_whole():
    stored = json.loads((Path(__file__).parents[1] / "fixtures/model-v1.json").read_text())
    model = Model(**stored)
    assert model.model_dump() == {
        name: stored.get(name, field.default) for name, field in Model.model_fields.items()
    }
    states = RegimeTracker(model=model, refit_every=0).update_many(PATH.values, PATH.times)
    assert np.mean(states.regime == 1 - PATH.regimes) > 0.99
