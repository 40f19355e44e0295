"""Workers that read with options whose state is more than a layout."""

import json
import random

import pytest

from adapters.contracts import Message
from adapters.decoding.options import ReadOptions
from adapters.output.encoders import JsonLinesEncoder
from tests.cluster.test_worker import Records, Store
from tests.service.commands import invoke
from tracker.cluster.worker import Worker
from tracker.telling.alerts import record_words


def take_turns(rows, turns, on_rejects=pytest.fail, arguments=None, **options):
    """The records, when two workers get one message at a time in the order of `turns`."""
    records, store, reading = Records(), Store(), ReadOptions(**{"key_col": "@key"} | options)
    workers = [
        Worker(arguments or {}, reading, JsonLinesEncoder(tell=record_words), records, on_rejects, 10)
        for _ in range(2)
    ]
    for row, turn in zip(rows, turns, strict=True):
        workers[turn].process({(0, b"k"): (store, [Message(json.dumps(row).encode(), "", b"k")])})
    return records


def test_a_previous_value_moves_with_its_key_even_without_a_tick():
    rows = [{"time": time, "value": value} for time, value in [(0, 0), (4, 40), (2, 10), (5, 70)]]
    assert [record["value"] for record in take_turns(rows, [1, 0, 1, 0], transform="rate")] == [10, 20]


def test_a_first_value_under_the_wrong_key_is_refused():
    rows, refused = [{"s": key, "value": value} for key, value in [("k", 1), ("x", 5), ("k", 3)]], []
    records = take_turns(rows, [0, 0, 0], refused.extend, key_col="s", transform="diff")
    assert ([record["value"] for record in records], len(refused)) == ([2], 1)


def test_each_column_gives_the_records_of_a_worker_on_it_alone():
    dice = random.Random(0)
    rows = [{"a": dice.gauss(0, 1), "b": dice.gauss(9, 1) if row % 7 != 3 else None} for row in range(150)]
    turns = [row // 11 % 2 for row in range(len(rows))]
    together = take_turns(rows, turns, value_cols=("all",))
    for name in "ab":
        alone = [record | {"key": f"k/{name}"} for record in take_turns(rows, turns, value_col=name)]
        assert [record for record in together if record["key"] == f"k/{name}"] == alone


def test_records_carry_the_names_of_a_model_from_worker_to_worker():
    model = {"levels": [0, 9], "reversion": 2, "scale": 0.3, "tail": 3, "names": ["idle", "busy"]}
    model["generator"] = [[-0.01, 0.01], [0.01, -0.01]]
    dice = random.Random(0)
    rows = [{"value": dice.gauss(9 * (row >= 80), 0.2)} for row in range(100)]
    records = take_turns(rows, [row // 7 % 2 for row in range(len(rows))], arguments={"model": model})
    assert {(record["regime"], record["name"]) for record in records} == {(0, "idle"), (1, "busy")}
    assert [record["from_name"] for record in records if record["event"]] == ["idle"]


def test_joint_columns_move_between_workers_and_give_the_records_of_a_run():
    dice = random.Random(0)
    rows = [{"s": "k", "a": dice.gauss(9 * (row > 100), 1), "b": dice.gauss(0, 1)} for row in range(150)]
    rows[30]["b"] = None
    turns = [row // 11 % 2 for row in range(len(rows))]
    records = take_turns(rows, turns, joint=True, key_col="s")
    ran = invoke("run", "--joint", "--key-col", "s", input="".join(json.dumps(row) + "\n" for row in rows))
    assert records == list(map(json.loads, ran.stdout.splitlines()))
    assert [record["columns"] for record in records if record["event"]] == [["a"]]
