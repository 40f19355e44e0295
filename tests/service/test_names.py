"""The names that a model gives its regimes, in records and across restarts."""

import csv
import json

import numpy as np
import pytest

from tests.service.commands import invoke
from tests.service.running import records

MODEL = {
    "levels": [0, 9],
    "reversion": 2,
    "scale": 0.3,
    "tail": 3,
    "generator": [[-0.01, 0.01], [0.01, -0.01]],
}


def rows(keys, *levels):
    values = np.repeat(levels, 60) + np.random.default_rng(1).normal(0, 0.2, 60 * len(levels))
    return "key,value\n" + "".join(f"{key},{value:.3f}\n" for value in values for key in keys)


@pytest.fixture
def track(tmp_path):
    def track(text, names, *options, code=0, **changes):
        (tmp_path / "model.json").write_text(json.dumps(MODEL | {"names": names} | changes))
        fixed = "--key-col", "key", "--model", tmp_path / "model.json", "--refit-every", 0
        return invoke("run", *fixed, *options, input=text, code=code)

    return track


def test_records_of_several_keys_carry_the_names(track):
    found = records(track(rows("ab", 0, 9), ["idle", "busy"]).stdout)
    assert {(record["regime"], record["name"]) for record in found} == {(0, "idle"), (1, "busy")}
    events = [(each["key"], each["from_name"], each["name"]) for each in found if each["event"]]
    assert events == [("a", "idle", "busy"), ("b", "idle", "busy")]
    table = track(rows("ab", 0, 9), [None, "busy"], "--format", "csv", "--emit", "events").stdout
    assert [row[-17:-15] for row in csv.reader(table.splitlines())] == [
        ["name", "from_name"],
        *[["busy", ""]] * 2,
    ]


def test_records_of_an_unnamed_model_have_no_such_fields(track):
    assert not any("name" in record for record in records(track(rows("a", 0, 9), None).stdout))


@pytest.mark.parametrize("first", [None, ["idle", "busy"]])
def test_a_state_keeps_the_names_that_it_began_with_and_says_so(track, tmp_path, first):
    state = "--state", tmp_path / "state"
    track(rows("a", 0), first, *state)
    for _ in range(2):
        result = track(rows("ab", 0), ["low", "high"], *state)
        assert "names are not those that the state began with" in result.stderr
        assert {record.get("name") for record in records(result.stdout)} == {first and "idle"}
    assert "names" not in track(rows("a", 0), first, *state).stderr
    refused = track(rows("a", 0), ["low", "high"], *state, levels=[0, 8], code=1).stderr
    assert "--model differs" in refused
    assert "go on" not in refused
