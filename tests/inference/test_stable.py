"""Stable noise, against SciPy's levy_stable and finite differences."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from tests.inference.reference import THREE, prepared, settings_of, short_series
from tracker import Model, RegimeTracker, fit, simulate
from tracker.cli.main import main
from tracker.inference.msteps import natural_gradient
from tracker.inference.space import make_space
from tracker.model.coordinates import to_natural, to_theta
from tracker.model.parameters import paper_model
from tracker.model.stable import zeta_of
from tracker.model.stable_table import density
from tracker.online.forecasting.calibration import replay_with_ranks


def two_levels(index, **changes):
    generator = [[-0.02, 0.02], [0.02, -0.02]]
    fields = {"levels": [3, 6], "reversion": 2, "scale": 0.5, "stability": index, "generator": generator}
    return Model(**fields | changes)


def one_level(index, **changes):
    return two_levels(index, levels=[1], generator=[[0]], **changes)


def step_law(index, before, step, euler=False):
    """Of `one_level`, by the integral of the decaying noise."""
    if euler:
        return stats.levy_stable(index, 0, before + 2 * step * (1 - before), 0.5 * step ** (1 / index))
    width = 0.5 * ((1 - np.exp(-2 * index * step)) / (2 * index)) ** (1 / index)
    return stats.levy_stable(index, 0, 1 + (before - 1) * np.exp(-2 * step), width)


@pytest.mark.parametrize("index", [0.5, 0.8, 0.93, 1.1, 1.37, 1.6, 1.81, 1.95, 1.99])
def test_the_density_is_scipys(index):
    z = np.r_[0, np.geomspace(0.02, 200, 30), 4.4, 5.1, 19.9, 20.1]
    np.testing.assert_allclose(density(zeta_of(index), z)[0], stats.levy_stable.pdf(z, index, 0), rtol=1e-4)


def test_index_1_is_cauchy_and_2_is_gaussian():
    z = np.r_[0, np.geomspace(1e-3, 1e12, 200)]
    np.testing.assert_allclose(density(zeta_of(1.0), z)[0], stats.cauchy.pdf(z), rtol=1e-9)
    z = z[z < 4]
    np.testing.assert_allclose(density(zeta_of(2.0), z)[0], stats.norm.pdf(z, 0, 2**0.5), rtol=1e-4)


def test_a_tracker_of_index_1_answers_as_a_cauchy_one():
    times, values, _ = simulate(500, model=two_levels(1.0), uneven=True)
    stable, cauchy = (
        RegimeTracker(model=two_levels(1.0), noise=noise, refit_every=0).update_many(values, times)
        for noise in ("stable", "cauchy")
    )
    np.testing.assert_allclose(stable.surprise, cauchy.surprise, atol=1e-9)
    np.testing.assert_allclose(stable.p, cauchy.p, atol=1e-9)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("index", [0.8, 1.7])
def test_the_width_of_an_uneven_step_follows_the_index(index, preset):
    values, times = short_series(12)
    tracker = RegimeTracker(model=one_level(index), noise="stable", preset=preset, refit_every=0)
    expected = step_law(index, values[:-1], np.diff(times), preset == "paper").logpdf(values[1:])
    np.testing.assert_allclose(-tracker.update_many(values, times).surprise[1:], expected, atol=1e-4)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("rounding", [0.0, 0.1])
def test_the_gradient_by_the_models_own_numbers(preset, rounding):
    values, times = short_series(80)
    values[40] += 300
    settings = settings_of(preset=preset, noise="stable", scale_per_regime=True, reversion_per_regime=True)
    likelihood, theta, rates = prepared(THREE.model_copy(update={"stability": 1.6}), values, times, settings)
    form = likelihood.form = likelihood.form._replace(rounding=rounding)
    likelihood.expect(likelihood.at(theta), rates)
    space, typical = make_space(form, settings, 3, 1e-12, 1.0), likelihood.sample.clock.typical

    def h(move):
        natural = to_natural(form, theta, typical) + space.scatter(move)
        return likelihood.h(likelihood.at(to_theta(form, natural, typical)))

    numeric = [(h(move) - h(-move)) / 2e-6 for move in 1e-6 * np.eye(space.free)]
    analytic = natural_gradient(likelihood, space, likelihood.at(theta))
    np.testing.assert_allclose(analytic, numeric, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("index", [0.7, 1.0, 1.5, 2.0])
def test_simulated_steps_have_scipys_law(index):
    moves = np.diff(simulate(40_000, model=one_level(index, reversion=1e-15), dt=0.3, substeps=3).values)
    points = np.array([-5, -1, -0.2, 0.05, 0.5, 2])
    expected = stats.levy_stable.cdf(points, index, 0, 0, 0.5 * 0.3 ** (1 / index))
    np.testing.assert_allclose((moves[:, None] <= points).mean(axis=0), expected, atol=0.008)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("index", [0.8, 1.3, 1.95])
def test_a_fit_recovers_the_index(index, uneven):
    # Euler's error in the decay of a huge jump would pass for noise, hence the many sub-steps.
    times, values, _ = simulate(20_000, seed=1, model=two_levels(index), uneven=uneven, substeps=50)
    model = fit(values, times, noise="stable")
    assert (model.converged, model.noise, model.tail) == (True, "stable", None)
    assert abs(model.stability - index) < min(0.05, 4 * model.stderr["stability"])
    assert [*model.levels, model.reversion, model.scale] == pytest.approx([3, 6, 2, 0.5], rel=0.06)
    assert model.history[-1]["stability"] == pytest.approx(model.stability, abs=1e-3)


def test_huge_jumps_are_not_taken_for_a_regime_of_volatility():
    truth = paper_model().model_dump() | {"stability": 0.8}
    times, values, _ = simulate(20_000, seed=5, model=truth, uneven=True)
    model = fit(values, times, noise="stable", max_iter=20)
    assert [*model.levels, model.stability] == pytest.approx([3, 6, 0.8], abs=0.05)


def test_a_fit_is_the_same_in_any_units():
    times, values, _ = simulate(3000, model=two_levels(1.5), uneven=True)
    plain, scaled = fit(values, times, noise="stable"), fit(1e-9 * values, 86400 * times, noise="stable")
    assert scaled.stability == pytest.approx(plain.stability, rel=1e-5)
    assert scaled.scale * 86400 ** (1 / scaled.stability) * 1e9 == pytest.approx(plain.scale, rel=1e-4)


@pytest.mark.parametrize(
    "options", [{"m_step": "newton"}, {"random_starts": 3}, {"preset": "paper"}], ids=str
)
def test_other_ways_to_fit_find_the_index(options):
    times, values, _ = simulate(4000, model=two_levels(1.5))
    assert fit(values, times, noise="stable", **options).stability == pytest.approx(1.5, abs=0.08)


def test_the_index_can_be_bounded():
    times, values, _ = simulate(2000, model=two_levels(1.5))
    assert fit(values, times, noise="stable", bounds={"stability": (1.7, 2)}).stability == pytest.approx(1.7)
    with pytest.raises(ValueError, match=r"bad bound on tail.*stability"):
        fit(values, times, noise="stable", bounds={"tail": (0, 1)})


def test_a_tracker_learns_the_index_and_the_regimes():
    times, values, regimes = simulate(8000, seed=2, model=two_levels(1.5))
    tracker = RegimeTracker(noise="stable")
    states, ranks = replay_with_ranks(tracker, values, times)
    assert tracker.model.stability == pytest.approx(1.5, abs=0.1)
    assert np.mean((states.level > 4.5) == regimes) > 0.95
    assert stats.kstest(ranks[500:], "uniform").statistic < 0.025
    assert tracker.stats.refit_failures == 0


def test_single_ticks_and_a_snapshot_agree_with_a_batch_to_the_bit():
    times, values, _ = simulate(1500, seed=3, model=two_levels(1.2))
    batch, tracker = RegimeTracker(noise="stable").update_many(values, times), RegimeTracker(noise="stable")
    tracker.update_many(values[:100], times[:100])
    tracker = RegimeTracker.restore(tracker.snapshot())
    singles = [tracker.update(*tick) for tick in zip(values[100:], times[100:], strict=True)]
    for name in ("p", "surprise", "volatility"):
        np.testing.assert_array_equal([getattr(each, name) for each in singles], getattr(batch, name)[100:])


@pytest.mark.parametrize("typical_step", [None, 0.1])
@pytest.mark.parametrize("index", [0.6, 1.2, 1.9])
def test_volatility_is_the_half_width_of_the_middle_68_percent(index, typical_step):
    tracker = RegimeTracker(model=one_level(index, typical_step=typical_step), refit_every=0, dt=0.1)
    expected = step_law(index, 1.0, 0.1).ppf(stats.norm.cdf(1)) - 1
    assert tracker.update_many([1.0, 1.1, 0.9]).volatility[-1] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("index", [0.8, 1.6])
def test_a_forecast_has_scipys_quantiles(index, preset):
    model = one_level(index, typical_step=0.1)
    tracker = RegimeTracker(model=model, noise="stable", preset=preset, refit_every=0)
    tracker.update(4.0)
    quantiles = tracker.forecast(0.7, (0.01, 0.3, 0.5, 0.95)).quantiles
    assert step_law(index, 4.0, 0.7).cdf(list(quantiles.values())) == pytest.approx(list(quantiles), rel=1e-3)


def test_a_missing_or_impossible_index_is_named():
    without = two_levels(None, noise="stable")
    for use in (RegimeTracker, simulate):
        with pytest.raises(ValueError, match="no stability"):
            use(model=without)
    with pytest.raises(ValueError, match=r"stability: .* less than or equal to 2"):
        simulate(model=without.model_dump() | {"stability": 2.1})


def test_the_commands_simulate_fit_and_run(tmp_path):
    def output(*arguments, **env):
        result = CliRunner().invoke(main, [str(each) for each in arguments], env=env)
        assert result.exit_code == 0, result.output
        return result.stdout

    data, model = tmp_path / "data.csv", tmp_path / "model.json"
    data.write_text(output("simulate", "--ticks", 5000, "--noise", "stable", "--stability", 1.7))
    output("fit", data, "--noise", "stable", "--out", model)
    assert json.loads(model.read_text())["stability"] == pytest.approx(1.7, abs=0.08)
    last = json.loads(output("run", data, "--model", model).splitlines()[-1])
    assert last["seq"] == 4999
    assert output("simulate", "--ticks", 9, TRACKER_NOISE="stable") == output("simulate", "--ticks", 9)
