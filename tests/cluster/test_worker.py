"""The worker's state handling, on a store that is a plain dictionary."""

import json
import random

import msgspec
import numpy as np
import pytest

from adapters.contracts import AdapterError, Message
from adapters.decoding.options import ReadOptions
from adapters.output.encoders import JsonLinesEncoder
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
    tracker = series.revive(store, series.read_journal(store, 7), {})
    assert (tracker.stats.ticks, tracker.last_time) == (2, 4.0)
