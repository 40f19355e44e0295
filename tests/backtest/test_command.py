import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.backtest.helpers import backtest, steps, tracker, write_csv

ROOT = Path(__file__).parents[2]


@pytest.fixture
def labelled(tmp_path):
    values, truth = steps([0, 8, 0, 8])
    return write_csv(tmp_path / "labelled.csv", value=values, state=np.where(truth, "on", "off"))


def test_regimes_and_events_equal_those_of_run(tmp_path):
    values = np.column_stack([steps([0, 8, 0, 20])[0], steps([5, 5, -5, 5], seed=1)[0]]).ravel()
    gaps = np.random.default_rng(0).integers(0, 5000, len(values))
    times = [f"{time}+02:00" for time in np.datetime64("2024-01-01", "ms") + np.cumsum(gaps)]
    path = write_csv(tmp_path / "keys.csv", time=times, key=["a", "b"] * 1200, value=values)
    options = [path, "--key-col", "key", "--window", "400"]
    output = subprocess.check_output([sys.executable, "-m", "tracker", "run", *options])
    records = [json.loads(line) for line in output.splitlines()]
    results = backtest(*options)["results"]
    assert [result["key"] for result in results] == ["a", "b"]
    for result in results:
        own, episodes = [record for record in records if record["key"] == result["key"]], result["episodes"]
        regimes = [episode["regime"] for episode in episodes for _ in range(episode["ticks"])]
        assert [None] * result["warm_up"] + regimes == [record["regime"] for record in own]
        events = [(e["event"], e["start"], e["began"], e["probability"]) for e in episodes if e["event"]]
        assert events == [(r["event"], r["time"], r["began"], r["probability"]) for r in own if r["event"]]
        assert len(events) >= 2
        surprises = [record["surprise"] for record in own[-result["forecasts"]["ticks"] :]]
        assert result["forecasts"]["tracker"]["log_score"] == pytest.approx(-np.mean(surprises))


def test_truth_scores_follow_from_the_episodes(labelled):
    (result,) = backtest(labelled, "--truth-col", "state")["results"]
    truth = result["truth"]
    delays = np.array([episode["start_seq"] for episode in result["episodes"][1:]]) - [300, 600, 900]
    assert truth["accuracy"] == pytest.approx(1 - delays.sum() / (1200 - result["warm_up"]))
    assert truth["detection"]["mean_delay"] == pytest.approx(delays.mean())
    assert [match["label"] for match in truth["matching"]] == ["off", "on"]
    assert [score["detector"] for score in truth["detectors"]] == ["ADWIN", "PageHinkley", "KSWIN"]
    assert truth["brier"] < 0.03


def test_a_reused_id_is_scored_as_a_new_level(tmp_path):
    values, truth = steps([0, 10, 25, 45])
    path = write_csv(tmp_path / "stairs.csv", value=values, state=truth)
    (result,) = backtest(path, "--truth-col", "state", "--regimes", 2)["results"]
    assert [round(stay["level"]) for stay in result["regimes"]] == [0, 10, 25, 45]
    assert result["truth"]["accuracy"] > 0.9 > 0.6 > result["truth"]["accuracy_by_id"]


def test_a_grid_is_ranked_and_each_point_equals_a_single_run(labelled):
    common = [labelled, "--truth-col", "state"]
    found = backtest(*common, "--grid", "regimes=1,2", "--grid", "refit-every=100,200")
    assert [standing["settings"]["regimes"] for standing in found["ranking"]] == [2, 2, 1, 1]
    (single,) = backtest(*common, "--regimes", 2, "--refit-every", 200)["results"]
    assert found["results"][3] | {"rank": 1, "settings": {}} == single


def test_bad_files_are_reported_and_the_rest_finish_in_any_number_of_processes(labelled, tmp_path):
    (tmp_path / "empty.csv").write_text("value\n")
    short = write_csv(tmp_path / "short.csv", value=[1.5])
    flat = write_csv(tmp_path / "flat.csv", value=[2.5] * 200)
    files = [tmp_path / "absent.csv", labelled, tmp_path / "empty.csv", short, flat, "--value-col", "value"]
    serial = backtest(*files, "--report", tmp_path / "serial.html", code=1)
    assert [Path(failure["file"]).name for failure in serial["failures"]] == ["absent.csv", "empty.csv"]
    assert [result["ticks"] for result in serial["results"]] == [1200, 1, 200]
    assert backtest(*files, "--report", tmp_path / "parallel.html", "--jobs", 2, code=1) == serial
    assert (tmp_path / "serial.html").read_bytes() == (tmp_path / "parallel.html").read_bytes()


def test_keys_stay_text_on_the_terminal(tmp_path):
    path = write_csv(tmp_path / "keys.csv", key=["[bold]a", "\x1b[2Jb"] * 150, value=steps([0])[0])
    shown = tracker("backtest", path, "--key-col", "key").stdout
    assert "[bold]a" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--grid", "colour=1,2"], "The options are"),
        (["--grid", "window=5"], "--window"),
        (["--rank-by", "accuracy"], "--truth-col"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"], "one of them"),
        (["--report", "no/such/folder.html"], "cannot write"),
    ],
)
def test_wrong_usage(labelled, options, message):
    assert message in tracker("backtest", labelled, *options, code=2).stderr


def test_the_report_never_overwrites_data(labelled, tmp_path):
    other = shutil.copy(labelled, tmp_path / "other.csv")
    for target in (labelled, other):
        assert "overwrite" in tracker("backtest", labelled, "--report", target, code=2).stderr
    assert labelled.read_text() == other.read_text()


def test_the_example(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shown = subprocess.check_output(
        ["sh", ROOT / "examples/backtest.sh"], cwd=tmp_path, env=environment, text=True
    )
    for text in ("ranked by accuracy", "Episodes", "Parameters over time", "random walk", "ADWIN"):
        assert text in shown
    assert (tmp_path / "report.html").exists()


def test_a_price_is_told_by_its_volatility(tmp_path):
    returns = np.random.default_rng(0).normal(size=1500) * np.repeat([0.005, 0.03, 0.005], 500)
    path = write_csv(tmp_path / "price.csv", value=100 * np.exp(returns.cumsum()))
    (result,) = backtest(path)["results"]
    assert all(stay["wanders"] for stay in result["regimes"])
    assert ["volatility"] in [episode["changed"] for episode in result["episodes"]]
    assert ["regime", "id", "volatility", "episodes"] in [
        line.split()[:4] for line in tracker("backtest", path).stdout.splitlines()
    ]
