"""`tracker backtest --joint`."""

import re

import numpy as np
import pytest

from tests.backtest.helpers import backtest, steps, tracker, write_csv
from tracker import RegimeTracker
from tracker.backtest import terminal


@pytest.fixture(scope="module")
def columns():
    flow, volts = steps([30, 24, 30], length=200)[0], steps([230], length=600, seed=1)[0]
    volts[3::7] = np.nan
    return {"volts": volts, "flow": flow, "stuck": np.full(600, 5.0), "heat": steps([70, 72, 70], 200, 2)[0]}


@pytest.fixture
def pump(columns, tmp_path):
    return write_csv(tmp_path / "pump.csv", **columns, fault=np.repeat(["no", "yes", "no"], 200))


def test_episodes_are_the_trackers_and_name_the_columns_that_changed(pump, columns):
    (result,) = backtest(pump, "--joint", "--truth-col", "fault")["results"]
    states = RegimeTracker(columns=list(columns)).update_many(np.column_stack(list(columns.values())))
    _, fault, back = result["episodes"]
    assert [fault["start_seq"], back["start_seq"]] == sorted(states.changes)
    assert result["columns"] == list(columns)
    assert fault["columns"] == ["flow", "heat"]
    assert fault["level"] == pytest.approx({"volts": 230, "flow": 24, "stuck": 5, "heat": 72}, abs=0.2)
    assert [stay["description"] for stay in result["regimes"]] == ["usual", "flow low, heat high"]
    assert result["truth"]["accuracy"] > 0.95
    assert result["truth"]["detectors"] == []
    assert result["forecasts"]["random_walk"] is None
    assert result["forecasts"]["tracker"]["coverage"]["0.9"] == pytest.approx(0.9, abs=0.07)


def test_a_grid_prints_its_tables_and_says_what_is_left_out(pump, tmp_path):
    options = ["--joint", "--truth-col", "fault", "--grid", "regimes=1,2", "--report", tmp_path / "pump.html"]
    shown = tracker("backtest", pump, *options).stdout
    for text in (
        "With regimes=2",
        "Columns in each regime",
        "flow up from 24",
        "baselines take one series only",
    ):
        assert text in shown
    assert (tmp_path / "pump.html").exists()


def test_a_narrow_terminal_cuts_no_figure(pump, monkeypatch):
    figures = re.findall(r"[\d.]+ ± [\d.]+", tracker("backtest", pump, "--joint").stdout)
    monkeypatch.setattr(terminal, "PIPED_WIDTH", 44)
    assert re.findall(r"[\d.]+ ± [\d.]+", tracker("backtest", pump, "--joint").stdout) == figures
    assert len(figures) >= 8


def test_each_column_may_have_a_season(tmp_path):
    cycle = 20 * np.sin(np.arange(600) * np.pi / 12)
    flow, volts = steps([30, 30, 20], length=200)[0] + cycle, steps([230], length=600, seed=1)[0] - cycle
    volts[250:255] = np.nan
    path = write_csv(tmp_path / "cyclic.csv", flow=flow, volts=volts)
    (result,) = backtest(path, "--joint", "--season", "24", "--report", tmp_path / "report.html")["results"]
    assert [episode["start_seq"] for episode in result["episodes"][1:]] == pytest.approx([400], abs=6)
