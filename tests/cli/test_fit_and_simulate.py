import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

from tracker import fit, simulate
from tracker.cli.main import main


def tracker(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def ticks(tmp_path):
    path = tmp_path / "ticks.csv"
    path.write_text(tracker("simulate", "--ticks", 6000, "--seed", 3).stdout)
    return path


def test_simulate_prints_the_python_path(ticks):
    assert ticks.read_text().startswith("time,value,regime\n0.0,0.0,0\n0.1,")
    np.testing.assert_array_equal(np.loadtxt(ticks, delimiter=",", skiprows=1).T, simulate(6000, seed=3))


def test_fit_prints_a_model_that_simulate_takes(ticks, tmp_path):
    path = simulate(6000, seed=3)
    model = json.loads(tracker("fit", ticks).stdout)
    assert model["levels"] == fit(path.values, path.times).levels
    assert model["converged"]
    assert {
        "format_version",
        "settings",
        "stderr",
        "iterations",
        "log_likelihood",
        "half_life",
        "mean_stay",
    } <= set(model)
    assert tracker("fit", ticks, "--out", tmp_path / "model.json").stdout == ""
    again = tracker("simulate", "--model", tmp_path / "model.json", "--ticks", 1).stdout
    assert float(again.split(",")[-2]) == model["levels"][0]


def test_smoothed_probabilities_are_marked_as_hindsight(ticks, tmp_path):
    assert (
        tracker("fit", ticks, "--smoothed", tmp_path / "s.csv", "--plot", tmp_path / "p.html").exit_code == 0
    )
    rows = list(csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text())))
    assert {row["uses_future"] for row in rows} == {"true"}
    assert np.mean([1 - int(row["smoothed_regime"]) for row in rows] == simulate(6000, seed=3).regimes) > 0.99
    assert "<html" in (tmp_path / "p.html").read_text()


def test_the_papers_own_run(ticks):
    flags = "--preset paper --rho 1e-4 --stop absolute --tol 1e-4 --random-starts 3 --bound reversion=0:10"
    model = json.loads(tracker("fit", ticks, *flags.split()).stdout)
    assert (model["reversion"], model["scale"]) == pytest.approx((1.83, 0.87), abs=0.06)


def test_a_fit_cut_short_says_so(ticks):
    result = tracker("fit", ticks, "--max-iter", 2)
    assert not json.loads(result.stdout)["converged"]
    assert "had not converged" in result.stderr


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--out", "{ticks}"], 2, "would overwrite the input"),
        (["--bound", "reversion"], 2, "NAME=LOW:HIGH"),
        (["--value-cols", "value,regime"], 2, "--joint"),
        (["--model", "{ticks}"], 1, "is not JSON"),
        (["--model", "absent.json"], 1, "cannot read the model"),
    ],
)
def test_bad_use_is_named(ticks, flags, code, message):
    result = tracker("fit", ticks, *(flag.format(ticks=ticks) for flag in flags))
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_a_model_fitted_on_logarithms_warns_when_used_without(tmp_path):
    prices, model = tmp_path / "prices.txt", tmp_path / "model.json"
    np.savetxt(prices, np.exp(simulate(500).values / 10))
    assert "half-life" in tracker("fit", prices, "--transform", "log", "--out", model).stderr
    assert "with --transform" in tracker("fit", prices, "--model", model).stderr
    assert "with --transform" not in tracker("fit", prices, "--model", model, "--transform", "log").stderr
