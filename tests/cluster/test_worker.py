"""The worker's state handling, on a store that is a plain dictionary."""

import json
import random
from pathlib import Path

import msgspec
import numpy as np
import pytest

from adapters.contracts import AdapterError, Message
from adapters.decoding.options import ReadOptions
from adapters.output.encoders import CsvEncoder, JsonLinesEncoder
from tests.queues.processes import MODEL
from tracker import RegimeTracker, simulate
from tracker.cluster import series
from tracker.cluster.worker import Worker

VALUES = simulate(600, seed=3, model=MODEL).values


class Store(dict):
    get_bytes, set_bytes = dict.get, dict.__setitem__


class Records(list):
    def send(self, payloads, keys):
        self.extend(map(json.loads, payloads))

    def flush(self):
        pass


def worker(records, **arguments):
    return Worker(arguments, ReadOptions(key_col="@key"), JsonLinesEncoder(), records, pytest.fail, 10)


def feed(one, store, start, stop):
    messages = [Message(b"%r" % value, "", b"k") for value in VALUES[start:stop].tolist()]
    one.process({(0, b"k"): (store, messages)})


def assert_unbroken(records):
    surprises = [np.nan if record["surprise"] is None else record["surprise"] for record in records]
    np.testing.assert_array_equal(surprises, RegimeTracker().update_many(VALUES).surprise)


def test_a_key_may_move_between_workers_at_any_commit():
    records, store, dice, done = Records(), Store(), random.Random(0), 0
    workers = [worker(records), worker(records)]
    while done < len(VALUES):
        step = dice.choice([1, 5, 30, 70])
        feed(dice.choice(workers), store, done, done + step)
        done += step
    assert_unbroken(records)


def test_snapshot_left_by_a_killed_worker_overlaps_the_journal():
    records, store = Records(), Store()
    feed(worker(records), store, 0, 300)
    feed(worker(records), store, 300, 340)
    committed = Store(store)
    feed(worker(Records()), store, 340, 370)  # writes a snapshot, and dies before its offsets are committed
    feed(worker(records), committed, 340, 350)
    committed["snapshot"], ahead = store["snapshot"], Store(committed)
    with pytest.raises(AdapterError, match="changelog"):
        feed(worker(records), committed, 350, 360)
    feed(worker(records), ahead, 350, 600)
    assert_unbroken(records)


def test_other_options_are_refused():
    store = Store()
    feed(worker(Records()), store, 0, 10)
    with pytest.raises(AdapterError, match="other options: --window was unset, not 500"):
        feed(worker(Records(), window=500), store, 10, 20)


def test_stored_journal_of_version_1():
    fields = {"version": 1, "setup": 7, "end": 2, "values": np.array([5.0, 6.0], "<f8").tobytes()}
    store = Store(journal=msgspec.msgpack.encode({**fields, "times": np.array([1.0, 4.0], "<f8").tobytes()}))
    tracker = series.revive(store, series.read_journal(store), {})
    assert (tracker.stats.ticks, tracker.last_time) == (2, 4.0)


def early_stores():
    """As the first release left them, with --window 100: "long" at 0 and then 9, "short" with no snapshot."""
    stored = msgspec.msgpack.decode((Path(__file__).parents[1] / "fixtures/cluster-v1.msgpack").read_bytes())
    return {key: Store(store) for key, store in stored.items()}


def stay_at(one, key, store, level):
    values = level + np.random.default_rng(0).normal(0, 0.3, 200)
    one.process({(0, key): (store, [Message(b"%r" % value, "", key) for value in values.tolist()])})


@pytest.mark.parametrize("named", [{}, {"detect": "level"}])
def test_a_group_of_the_first_release_goes_on_with_levels_alone(named):
    stores = early_stores() | {"new": Store()}
    for first_seqs in ([200, 40, 0], [400, 240, 200]):
        records = Records()
        one = worker(records, window=100, **named)
        for (key, store), level in zip(stores.items(), [9, 0, 5], strict=True):
            stay_at(one, key.encode(), store, level)
        assert [record["seq"] for record in records[::200]] == first_seqs
        assert not any(record["event"] for record in records)
    assert {RegimeTracker.restore(each["snapshot"]).settings.detect for each in stores.values()} == {
        ("level",)
    }


def test_such_a_group_keeps_its_csv_columns_and_refuses_other_kinds_of_change():
    rows = Records()
    rows.send = lambda payloads, keys: rows.extend(payloads)
    one = Worker({"window": 100}, ReadOptions(key_col="@key"), CsvEncoder(), rows, pytest.fail, 10)
    stay_at(one, b"long", early_stores()["long"], 9)
    assert {len(row.split(b",")) for row in rows} == {21}
    with pytest.raises(AdapterError, match="built with --detect level"):
        stay_at(worker(Records(), window=100, detect="level,trend"), b"long", early_stores()["long"], 9)
