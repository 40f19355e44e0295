from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from tests.backtest.helpers import steps, write_csv


@pytest.fixture
def scoreboard(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module("scoreboard")


def test_the_peers_filter_is_that_of_statsmodels(scoreboard):
    values = steps([0, 1, 0], length=60)[0]
    model = MarkovRegression(values[1:], 2, exog=values[:-1], switching_exog=False)
    params = np.array([0.9, 0.2, 0.0, 0.7, 0.3, 0.1])
    p, density = scoreboard.peers.from_statsmodels(model, params).filter(values)
    theirs = model.filter(params)
    assert np.allclose(p[30:], theirs.filtered_marginal_probabilities[30:])
    assert np.allclose(density[30:], theirs.llf_obs[30:])


@pytest.mark.parametrize("peer", ["hmmlearn", "statsmodels"])
def test_a_peer_is_causal_and_finds_clear_regimes(scoreboard, peer):
    values, truth = steps([0, 2] * 4, length=20)
    p, _ = scoreboard.peers.run_peer(peer, values, 2)
    assert np.array_equal(scoreboard.peers.run_peer(peer, values[:70], 2)[0], p[:70], equal_nan=True)
    assert np.mean(scoreboard.peers.confirmed(p)[50:] == truth[50:] / 2) > 0.95


def test_a_folder_gives_the_same_tables_from_the_cache(scoreboard, tmp_path, monkeypatch, capsys):
    values, truth = steps([0, 5, 0], length=50)
    write_csv(tmp_path / "run_pace.csv", Pace=values, running=truth)
    write_csv(tmp_path / "other.csv", value=values)
    options = [tmp_path, "--seeds", 0, "--cache", tmp_path / "cache", "--plot", tmp_path / "plots"]
    monkeypatch.setattr("sys.argv", ["scoreboard", *map(str, options)])
    scoreboard.main()
    first = capsys.readouterr().out
    monkeypatch.delattr(scoreboard.peers, "run_peer")
    scoreboard.main()
    assert capsys.readouterr().out == first
    assert all(name in first for name in ("(2 switches)", "statsmodels", "KSWIN", "| other.csv | 150 |"))
    assert len(list((tmp_path / "plots").iterdir())) == 2
