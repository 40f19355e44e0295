"""Kernels on a damaged cache, and on a Numba whose private parts have changed. Each run is a new process."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tracker import RegimeTracker, simulate
from tracker.model import jit

KERNEL = """
import numpy as np
from tracker.model.jit import inner, kernel

@inner(inline=True, reorder_sums=True)
def square(x):
    return x * x

@kernel
def total(values):
    return square(values[0]) + square(values[1])

print(total(np.array([3.0, 4.0])), "loaded" if total.stats.cache_hits else "compiled")
"""
PRELUDE = "import logging, numba; logging.basicConfig(level='INFO', format='%(message)s')\n"
NEWER = "numba.version_info = numba.version_info._replace(short=(9, 9))\n"
CHANGES = {
    "a class is gone": "from numba.core import codegen; del codegen.JITCodeLibrary\n",
    "an option is gone": NEWER + "del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt\n",
    "a method is renamed": NEWER
    + """
from numba.core.caching import Cache
load = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, sig, context: context.refresh() or load(self, sig, context)
""",
}


def run(folder, source):
    script = folder / "script.py"
    if not script.exists():  # Numba would take a new date for a change
        script.write_text(PRELUDE + source)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "untuned" in done.stderr


@pytest.mark.parametrize("change", ["", CHANGES["a class is gone"]], ids=["tuned", "plain"])
def test_an_emptied_cache_index_costs_one_compilation(tmp_path, change):
    run(tmp_path, change + KERNEL)
    indexes = list(tmp_path.rglob("*.nbi"))
    assert indexes
    for index in indexes:
        index.write_bytes(b"")
    assert [run(tmp_path, change + KERNEL)[0] for _ in range(2)] == ["25.0 compiled", "25.0 loaded"]


@pytest.mark.parametrize("change", CHANGES)
def test_a_numba_that_does_not_fit_is_used_plainly(tmp_path, change):
    assert run(tmp_path, CHANGES[change] + KERNEL) == ("25.0 compiled", True)


def test_a_newer_numba_that_passes_the_trial_is_tuned(tmp_path):
    untuned_anyway = not jit.internals_fit()
    assert run(tmp_path, NEWER + KERNEL) == ("25.0 compiled", untuned_anyway)


def test_plain_kernels_track_as_the_tuned_ones_do(tmp_path):
    track = "from tracker import RegimeTracker, simulate\n"
    track += "print(RegimeTracker().update_many(simulate(600).values).surprise[-100:].tolist())"
    output, untuned = run(tmp_path, CHANGES["a class is gone"] + track)
    assert untuned
    expected = RegimeTracker().update_many(simulate(600).values).surprise[-100:]
    np.testing.assert_allclose(json.loads(output), expected, rtol=1e-6, atol=1e-6, equal_nan=False)


def test_a_constant_in_a_subpackage_renews_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "model" / "jit.py"))
    (tmp_path / "online" / "deeper").mkdir(parents=True)
    digests = set()
    for limit in (1, 2):
        (tmp_path / "online" / "deeper" / "limits.py").write_text(f"LIMIT = {limit}\n")
        digests.add(jit._source_digest.__wrapped__())
    assert len(digests) == 2


@jit.kernel
def extremes(small, large, count, share):
    return max(small, large), min(count, 3, -count), max(count, share), max(share, np.nan)


def test_min_and_max_in_a_kernel_are_pythons():
    assert extremes(np.uint64(1), np.uint64(2**64 - 1), 7, 0.5) == (2**64 - 1, -7, 7.0, 0.5)
