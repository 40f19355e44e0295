"""State folders that the first release wrote, under the commands that wrote them."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.service.running import records, run
from tracker import RegimeTracker
from tracker.service.checkpoint import StateFolder, describe

FIXTURES = Path(__file__).parents[1] / "fixtures"
OPTIONS = ("--key-col", "key", "--window", 100, "--state", ".")


def rows(key, *levels):
    values = np.repeat(levels, 100) + np.random.default_rng(1).normal(0, 0.3, 100 * len(levels))
    return b"key,value\n" + "".join(f"{key},{value:.3f}\n" for value in values).encode()


def detected(folder):
    state = StateFolder(folder)
    found = {key: RegimeTracker.restore(saved).settings.detect for key, saved in state.load().snapshots()}
    state.close()
    return found


@pytest.fixture
def folder(tmp_path):
    """Key a was at 0 and then at 9, for 100 ticks each. The run had a model, and wrote its events as CSV."""
    return shutil.copytree(FIXTURES / "state-v1-csv", tmp_path / "state")


def resume(folder, data, *options, out="events.csv", code=0):
    arguments = (*OPTIONS, "--model", "model.json", "--emit", "events", "--out", out, *options)
    return run(*arguments, input=data, cwd=folder, code=code)


def test_the_same_command_goes_on_in_the_same_columns_with_levels_alone(folder):
    before = (folder / "events.csv").read_text()
    resume(folder, rows("a", 9, 9, 9))
    assert (folder / "events.csv").read_text() == before
    model = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(model | {"names": ["low", "high"]}))
    said = resume(folder, rows("a", 0) + rows("new", 0).partition(b"\n")[2]).stderr
    assert "the records go on without names" in said
    header, *events = csv.reader((folder / "events.csv").read_text().splitlines())
    assert (header[-1], [len(event) for event in events]) == ("began_seq", [len(header)] * 2)
    assert events[-1][header.index("event") :][:3] == ["switch", "1", "0"]
    assert detected(folder) == {"a": ("level",), "new": ("level",)}


def test_a_new_file_gets_all_columns_and_only_level_may_be_named(folder):
    assert describe(folder)["settings"]["detect"] == ["level"]
    assert '--detect was ["level"]' in resume(folder, b"", "--detect", "level,trend", code=1).stderr
    resume(folder, rows("a", 0), "--detect", "level", out="new.csv")
    [event] = csv.DictReader((folder / "new.csv").read_text().splitlines())
    assert (event["changed"], round(float(event["from_level"]))) == ("level", 9)


def test_louder_noise_is_no_event_in_an_old_state_and_is_one_in_a_new(tmp_path):
    noise = np.random.default_rng(2).normal(size=600) * np.repeat([0.3, 2.4], 300)
    data = b"key,value\n" + "".join(f"c,{value:.3f}\n" for value in noise).encode()
    old = shutil.copytree(FIXTURES / "state-v1", tmp_path / "old")
    changed = [
        [each["changed"] for each in records(run(*OPTIONS, "--emit", "events", input=data, cwd=at).stdout)]
        for at in (old, tmp_path)
    ]
    assert ["volatility"] not in changed[0]
    assert ["volatility"] in changed[1]
