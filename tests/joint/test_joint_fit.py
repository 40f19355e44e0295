import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tracker import RegimeTracker, fit, simulate
from tracker.cli import fit as fit_command
from tracker.cli import inspect as inspect_command
from tracker.cli import simulate as simulate_command

PUMP_FILE = Path(__file__).parents[2] / "examples" / "pump.json"
PUMP = json.loads(PUMP_FILE.read_text())
BY_FLOW_THEN_VIBRATION = [1, 0, 2]


def in_order(fitted):
    return np.argsort([round(flow) + vibration for flow, _, vibration in fitted.levels])


@pytest.mark.parametrize("missing", [0, 0.15])
def test_fit_recovers_a_three_column_model(missing):
    path = simulate(20_000, model=PUMP)
    values = np.where(np.random.default_rng(0).random(path.values.shape) < missing, np.nan, path.values)
    fitted = fit(pd.DataFrame(values, columns=PUMP["columns"]), regimes=3)
    order, noise = in_order(fitted), np.array(PUMP["volatility"])[BY_FLOW_THEN_VIBRATION]
    assert fitted.converged
    assert fitted.columns == PUMP["columns"]
    errors = np.array(fitted.levels)[order] - np.array(PUMP["levels"])[BY_FLOW_THEN_VIBRATION]
    assert np.abs(errors / noise).max() < 0.1
    np.testing.assert_allclose(np.array(fitted.volatility)[order], noise, rtol=0.07)
    np.testing.assert_allclose(fitted.correlation, [PUMP["correlation"]] * 3, atol=0.06)
    np.testing.assert_allclose(fitted.reversion, PUMP["reversion"], rtol=0.1)
    np.testing.assert_allclose(np.array(fitted.mean_stay)[order], [250, 333, 250], rtol=0.4)
    assert 1.4 < fitted.tail < 2.8
    found = np.nan_to_num(fitted.smooth(values))[:, order].argmax(axis=1)
    assert (np.array(BY_FLOW_THEN_VIBRATION)[found] == path.regimes).mean() > 0.99


def test_the_count_is_chosen_and_noise_alone_has_one_regime():
    assert len(fit(simulate(4000, model=PUMP).values, regimes="auto").levels) == 3
    assert len(fit(np.random.default_rng(0).standard_t(4, (2000, 4)), regimes="auto").levels) == 1


def test_prices_are_fitted_by_their_volatility_and_correlation():
    model = {
        "levels": [[100, 20], [100, 20]],
        "volatility": [[0.005, 0.008], [0.015, 0.02]],
        "correlation": [[[1, 0.1], [0.1, 1]], [[1, 0.8], [0.8, 1]]],
        "reversion": 0,
        "proportional": True,
        "generator": [[-0.005, 0.005], [0.01, -0.01]],
    }
    prices = simulate(5000, model=model).values
    fitted = fit(prices)
    assert (fitted.reversion, fitted.proportional) == ([0, 0], [True, True])
    np.testing.assert_allclose(fitted.volatility, model["volatility"], rtol=0.1)
    np.testing.assert_allclose(fitted.correlation, model["correlation"], atol=0.06)
    tracker = RegimeTracker(model=json.loads(fitted.model_dump_json()), refit_every=0, level_weight=0)
    assert -tracker.update_many(prices).surprise.sum() == pytest.approx(fitted.log_likelihood)


@pytest.mark.parametrize("model", [None, PUMP], ids=["one series", "joint"])
def test_no_step_is_taken_from_one_sequence_to_the_next(model):
    """The likelihood is the sum of each sequence's own, however their ticks are interleaved."""
    parts = [simulate(1500, seed=seed, model=model) for seed in range(4)]
    values, times = (
        np.stack(each, axis=1) for each in zip(*((p.values, p.times) for p in parts), strict=True)
    )
    fitted = fit(values.reshape(6000, -1), times.ravel(), keys=list("abcd") * 1500, regimes=2)
    frozen = {"model": fitted, "refit_every": 0, "level_weight": 0}
    alone = sum(-RegimeTracker(**frozen).update_many(p.values, p.times).surprise[1:].sum() for p in parts)
    assert fitted.log_likelihood == pytest.approx(alone, abs=0.01)
    if model is None:
        np.testing.assert_allclose(fitted.levels, [3, 6], atol=0.1)


def test_sequences_that_each_keep_to_one_level_show_no_switch():
    keys = np.repeat(np.arange(60), 30)
    values = 8.0 * (keys % 2) + np.random.default_rng(0).normal(size=len(keys))
    assert max(fit(values).mean_stay) < 40
    assert min(fit(values, keys=keys).mean_stay) > 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keys": [1, 2]}, "each of the 100 ticks"),
        ({"keys": [None, 1] * 50}, "a key is missing"),
        ({"keys": range(100)}, "not one tick"),
        ({"bounds": {"levels": (0, 1)}}, "single series"),
        ({"preset": "paper"}, "single series"),
    ],
)
def test_bad_arguments_name_their_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(simulate(100, model=PUMP).values, **arguments)


def test_the_commands_simulate_fit_and_inspect_a_joint_model_of_several_machines(tmp_path):
    run, data, model = CliRunner().invoke, tmp_path / "pumps.csv", tmp_path / "model.json"
    header, *rows = run(simulate_command.command, ["--model", PUMP_FILE, "--ticks", 4000]).stdout.splitlines()
    assert header == "time,flow,pressure,vibration,regime"
    data.write_text("\n".join([f"{header},unit", *(f"{row},pump{j // 2000}" for j, row in enumerate(rows))]))
    options = [
        "--joint",
        "--key-col",
        "unit",
        "--regimes",
        3,
        "--out",
        model,
        "--smoothed",
        tmp_path / "p.csv",
    ]
    result = run(fit_command.command, [str(data), *map(str, options)])
    assert result.exit_code == 0, result.output
    facts = json.loads(run(inspect_command.command, [str(model), "--json"]).stdout)
    assert sorted(round(each["level"]["flow"] * 2) / 2 for each in facts["by_regime"]) == [28.5, 32, 32]
    smoothed = pd.read_csv(tmp_path / "p.csv")
    assert smoothed.groupby("key")["value.flow"].size().to_dict() == {"pump0": 2000, "pump1": 2000}
