"""--every and --sort through the commands and `track`."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.service.commands import invoke
from tests.service.running import records, run, start
from tracker import track


@pytest.fixture(scope="module")
def washer():
    """Three washes, each followed by one row of 0 W and an hour of silence."""
    seconds = np.concatenate([4000 * wash + 10 * np.arange(31) for wash in range(3)])
    watts = np.tile([*np.random.default_rng(1).normal(500, 20, 30).round(), 0], 3)
    return pd.Series(watts, pd.to_datetime(1_700_000_000 + seconds, unit="s").rename("time"), name="value")


def test_the_suggested_step_gives_the_same_ticks_to_run_backtest_and_track(washer, tmp_path):
    washer.to_csv(path := tmp_path / "x.csv")
    assert "add --every 10s" in run(path).stderr
    assert "every='10s'" in repr(track(washer))
    held = washer.resample("10s").last().ffill()
    assert [record["value"] for record in records(run(path, "--every", "10s").stdout)] == held.tolist()
    [result] = json.loads(invoke("backtest", str(path), "--every", "10s", "--json").stdout)["results"]
    assert result["ticks"] == len(held)
    shuffled = washer.sample(frac=1, random_state=1)
    frame = track(shuffled, every="10s", sort=True).to_pandas()
    assert (frame.value.tolist(), frame.index.tolist()) == (held.tolist(), held.index.tolist())
    with pytest.raises(ValueError, match="sort=True"):
        track(shuffled, every="10s")


def test_a_live_pipe_gets_held_ticks_before_its_next_row():
    with start("--every", "200ms") as process:
        process.stdin.write(b"time,value\n0.0,5\n0.2,0\n")
        process.stdin.flush()
        live = [process.stdout.readline() for _ in range(4)]
        process.stdin.write(b"60.0,7\n")
        process.stdin.close()
        live += process.stdout.readlines()
    assert b"".join(live) == run("--every", "200ms", input=b"time,value\n0.0,5\n0.2,0\n60.0,7\n").stdout


def test_a_state_is_bound_to_its_step(washer, tmp_path):
    washer.to_csv(path := tmp_path / "x.csv")
    run(path, "--state", tmp_path / "state", "--every", "1m")
    run(path, "--state", tmp_path / "state", "--every", "60s")
    assert '--every was "60s"' in run(path, "--state", tmp_path / "state", code=1).stderr
