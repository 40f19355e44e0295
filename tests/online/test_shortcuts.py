"""Plain floats and plain arrays take a shorter way to the kernel, and must get the same answers."""

import gc
import weakref

import numpy as np
import pytest

from tracker import RegimeTracker, simulate

VALUES = np.rint(100 * simulate(1500, seed=1).values)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "given",
    [list, read_only, lambda a: a.astype(np.float32), lambda a: a.astype(">f8"), lambda a: a.repeat(2)[::2]],
)
def test_any_array_is_tracked_as_a_plain_one(given):
    times = np.arange(len(VALUES)) * 2.0
    plain, other = RegimeTracker(), RegimeTracker()
    plain.update_many(VALUES, times)
    other.update_many(given(VALUES), given(times))
    assert other.snapshot() == plain.snapshot()


@pytest.mark.parametrize("given", [int, np.float64, np.float32])
def test_any_number_is_tracked_as_a_float(given):
    plain, other = RegimeTracker(), RegimeTracker()
    assert [other.update(given(x)) for x in VALUES] == [plain.update(x) for x in VALUES.tolist()]


@pytest.mark.parametrize("ticks", [0, 100])
def test_a_tracker_is_freed_without_the_collector(ticks):
    gc.disable()
    try:
        tracker = RegimeTracker()
        for value in VALUES[:ticks]:
            tracker.update(value)
        window = weakref.ref(tracker._ledger.window)
        del tracker
        assert window() is None
    finally:
        gc.enable()
