"""`tracker run --joint`."""

import csv
import json
import random
import time
from pathlib import Path

import numpy as np
import pytest

from adapters.decoding.options import MOST_JOINT
from tests.input.reading import small_reads
from tests.service.commands import invoke
from tests.service.running import records, start, wait_for
from tracker import RegimeTracker
from tracker.model.checking import MOST_COLUMNS

PUMP = Path(__file__).parents[2] / "examples/pump.json"
COLUMNS = ["flow", "pressure", "copy", "flat"]
KEYED = "--joint", "--key-col", "pump"


def sensors(rows=600):
    """The flow falls half-way. One column repeats the pressure, one is constant, and some cells are empty."""
    dice = np.random.default_rng(0)
    flow, pressure = dice.normal([30, 4], [0.4, 0.08], (rows, 2)).T
    table = np.column_stack((flow - 5 * (np.arange(rows) >= rows // 2), pressure, pressure, np.ones(rows)))
    table[dice.random(table.shape) < 0.05] = np.nan
    return table


def as_csv(table, keys="a"):
    cells = (",".join(map(repr, row)).replace("nan", "") for row in table.tolist())
    rows = (f"{at},{keys[at % len(keys)]},{row},0\n" for at, row in enumerate(cells))
    return f"time,pump,{','.join(COLUMNS)},anomaly\n{''.join(rows)}"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "pumps.csv").write_text(as_csv(sensors(), keys="ab"))
    return tmp_path / "pumps.csv"


def test_records_are_the_python_answers():
    found = records(invoke("run", "--joint", input=as_csv(sensors())).stdout)
    states = RegimeTracker(columns=COLUMNS).update_many(sensors(), np.arange(600.0))
    assert list(found[0]["value"]) == COLUMNS
    assert "key" not in found[0]
    assert found[0]["level"] is found[0]["p"] is None
    for name, expected in ("value", sensors()), ("level", states.level), ("volatility", states.volatility):
        rows = [list(record[name].values()) for record in found[50:]]
        np.testing.assert_array_equal(np.array(rows, float), expected[50:])
    assert [record["p"] for record in found[50:]] == states.p[50:].tolist()
    [event] = [record for record in found if record["event"]]
    assert (event["columns"][0], round(event["from_level"]["flow"])) == ("flow", 30)


def test_events_as_csv_by_a_config_file(file, tmp_path):
    (tmp_path / "tracker.toml").write_text(
        'joint = true\nvalue-cols = ["pressure", "flow"]\nkey-col = "pump"'
    )
    options = "--config", tmp_path / "tracker.toml", "--emit", "events", "--format", "csv"
    events = list(csv.DictReader(invoke("run", file, *options).stdout.splitlines()))
    assert sorted((row["key"], row["columns"], round(float(row["level.flow"]))) for row in events) == [
        *(("a", "flow", 25), ("b", "flow", 25))
    ]


@pytest.mark.parametrize("transform", [(), ("--transform", "diff")])
def test_the_batch_size_and_the_other_keys_change_nothing(file, transform):
    whole = invoke("run", file, *KEYED, *transform).stdout
    with small_reads(100):
        assert invoke("run", file, *KEYED, *transform).stdout == whole
    alone = records(invoke("run", file, "--joint", "--where", "pump=b", *transform).stdout)
    assert [record | {"key": "b"} for record in alone] == [r for r in records(whole) if r["key"] == "b"]


def test_kills_leave_the_output_identical(tmp_path):
    lines = as_csv(sensors(900), keys="ab").splitlines(keepends=True)
    file, out, dice = tmp_path / "growing.csv", tmp_path / "out.csv", random.Random(0)
    options = *KEYED, "--transform", "returns"
    resumable = file, *options, "--out", out, "--state", tmp_path / "state", "--checkpoint-every", 10
    file.write_text("".join(lines))
    expected = invoke("run", file, *options, "--format", "csv").stdout
    for end in (20, 300, 470, 700):
        file.write_text("".join(lines[:end]))
        with start(
            *resumable, "--follow", constants={"adapters.reading.lines.LARGEST_READ": 2000}
        ) as process:
            wait_for(lambda end=end: out.exists() and out.read_text().count("\n") > end - 10)
            time.sleep(dice.random() * 0.05)
            process.kill()
    file.write_text("".join(lines))
    assert "Going on from" in invoke("run", *resumable).stderr
    assert out.read_text() == expected
    assert "--joint was true" in invoke("run", *resumable[:1], *resumable[2:], code=1).stderr


def test_a_joint_model_brings_its_columns_and_names_also_after_a_restart(tmp_path):
    header, rows = "vibration,other,pressure,flow\n", ["0.2,7,4.1,32\n"] * 30 + ["0.21,7,4.6,28.5\n"] * 30
    options = "run", "--model", PUMP, "--refit-every", 0
    whole = invoke(*options, input="".join([header, *rows])).stdout
    assert list(records(whole)[0]["value"]) == ["flow", "pressure", "vibration"]
    assert [(r["from_name"], r["name"]) for r in records(whole) if r["event"]] == [
        ("normal", "valve closing")
    ]
    parts = [
        invoke(*options, "--state", tmp_path, input="".join([header, *part]))
        for part in (rows[:31], rows[31:])
    ]
    assert "".join(part.stdout for part in parts) == whole


def test_a_model_that_numbers_its_columns_takes_them_in_order(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(PUMP.read_text()) | {"columns": [0, 1, 2]}))
    [record] = records(
        invoke("run", "--model", tmp_path / "model.json", input="t,a,b,c\n0,32,4,0.2\n").stdout
    )
    assert list(record["level"]) == ["a", "b", "c"]


def test_one_column_is_tracked_as_a_plain_series(file):
    alone = invoke("run", file, "--value-col", "flow").stdout
    assert invoke("run", file, "--joint", "--value-cols", "flow").stdout == alone


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (("--model", PUMP), 1, "'vibration' matches no column"),
        (("--model", PUMP, "--value-cols", "flow,pressure,flat"), 1, "the model is for the columns"),
        (("--model", PUMP, "--value-col", "flow"), 2, "Leave out --value-col"),
        (("--joint", "--model", Path(__file__).parents[1] / "fixtures/model-v2.json"), 2, "single series"),
    ],
)
def test_refusals_cost_no_old_output(file, tmp_path, options, code, said):
    (tmp_path / "out").write_text("precious")
    assert said in invoke("run", file, *options, "--out", tmp_path / "out", code=code).stderr
    assert (tmp_path / "out").read_text() == "precious"


def test_the_reader_and_the_tracker_allow_as_many_columns():
    assert MOST_JOINT == MOST_COLUMNS
