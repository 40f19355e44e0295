"""`tracker run` as a whole process, beside a plain script on river. Part of speed.py."""

import os
import statistics
import subprocess
import sys
import time

import numpy as np
import polars as pl
from speed_library import at_most, medians

from tracker import simulate

RUN = [sys.executable, "-m", "tracker", "run", "--quiet"]
PLAIN_SCRIPT = """
import json, sys
from river import drift, stream
detector = drift.ADWIN()
for seq, (row, _) in enumerate(stream.iter_csv(sys.argv[1], converters={"time": float, "value": float})):
    detector.update(row["value"])
    sys.stdout.write(json.dumps({"seq": seq, **row, "drift": detector.drift_detected}) + "\\n")
"""
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
# As users have it: buffered output and cached bytecode.
ENVIRONMENT = {
    k: v for k, v in os.environ.items() if k not in ("PYTHONUNBUFFERED", "PYTHONDONTWRITEBYTECODE")
}


def write_feed(path, rows, keys=1):
    """With keys, each has a stretch of one long path, and they take turns."""
    values = simulate(rows, seed=1).values.reshape(keys, -1).T.ravel()
    columns = {"time": np.arange(rows) // keys / 10, "value": values}
    if keys > 1:
        columns["key"] = np.char.add("k", (np.arange(rows) % keys).astype(str))
    pl.DataFrame(columns).write_csv(path)
    return str(path)


def process(folder, command, piped=None):
    def job():
        with open(folder / "out", "wb") as out:
            feeder = piped and subprocess.Popen(["cat", piped], stdout=subprocess.PIPE)
            subprocess.run(
                command, stdin=feeder.stdout if feeder else None, stdout=out, env=ENVIRONMENT, check=True
            )
            if feeder:
                feeder.communicate()

    return job


def live(**environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    return subprocess.Popen(RUN, env=ENVIRONMENT | environment, **pipes)


def first_record():
    start = time.perf_counter()
    with live() as tracker:
        tracker.stdin.write(b"time,value\n0,1.5\n")
        tracker.stdout.read(1)
        seconds = time.perf_counter() - start
        tracker.communicate()
    return seconds


def latencies(ticks):
    """Seconds from each line in to its record out, at 1,000 lines a second."""
    path, found = simulate(ticks, seed=1), []
    with live() as tracker:
        tracker.stdin.write(b"time,value\n-0.1,0\n")
        tracker.stdout.read(65536)
        due = time.perf_counter()
        for stamp, value in zip(path.times.tolist(), path.values.tolist(), strict=True):
            line, due = f"{stamp},{value}\n".encode(), max(due + 1e-3, time.perf_counter())
            time.sleep(max(due - time.perf_counter(), 0))
            start = time.perf_counter()
            tracker.stdin.write(line)
            while not tracker.stdout.read(65536).endswith(b"\n"):
                pass
            found.append(time.perf_counter() - start)
        tracker.communicate()
    return np.array(found)


def peak_megabytes(path):
    return (
        int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *RUN, path], env=ENVIRONMENT)) / 1024
    )


def rows(repeats, count, folder):
    whole, tenth = write_feed(folder / "whole.csv", count), write_feed(folder / "tenth.csv", count // 10)
    keyed = [*RUN, "--key-col", "key", write_feed(folder / "keyed.csv", count, 1000)]
    few_keys = [*RUN, "--key-col", "key", write_feed(folder / "few.csv", count // 10, 100)]
    process(folder, [*RUN, tenth])()
    plain, ours, piped, many, few, short = medians(
        repeats,
        process(folder, [sys.executable, "-c", PLAIN_SCRIPT, whole]),
        process(folder, [*RUN, whole]),
        process(folder, RUN, piped=whole),
        process(folder, keyed),
        process(folder, few_keys),
        process(folder, [*RUN, tenth]),
    )
    work = f"`tracker run`, {count:,} CSV rows to JSON lines"
    yield (
        work,
        f"{ours:.2f} s",
        f"river script: {plain:.2f}",
        f"{plain / ours:.1f}× faster",
        "≥ 6×",
        plain / ours >= 6,
    )
    yield at_most("the same through a pipe", f"{piped:.2f} s", f"from the file: {ours:.2f}", piped / ours, 2)
    yield at_most("the same with 1,000 keys", f"{many:.2f} s", f"one key: {ours:.2f}", many / ours, 1.5)
    yield at_most("ten times the rows", f"{ours:.2f} s", f"a tenth: {short:.2f}", ours / short, 11)
    yield at_most("ten times the keys", f"{many:.2f} s", f"100 keys: {few:.2f}", many / few, 11)
    large, small = (
        peak_megabytes(write_feed(folder / "long.csv", 5 * count)),
        peak_megabytes(write_feed(folder / "half.csv", count // 2)),
    )
    yield (
        f"peak memory, {5 * count:,} rows",
        f"{large:.0f} MB",
        f"a tenth: {small:.0f}",
        f"{large / small:.2f}×",
        "no more, within 5%",
        large < 1.05 * small,
    )

    import_numba = process(folder, [sys.executable, "-c", "import numba"])
    pairs = [(first_record(), *medians(1, import_numba)) for _ in range(3 * repeats)]
    start, numba = map(statistics.median, zip(*pairs, strict=True))
    yield at_most(
        "start to first record", f"{start:.2f} s", f"`import numba`: {numba:.2f}", start / numba, 2.5
    )

    runs = [np.percentile(latencies(10_000), [50, 99, 100]) for _ in range(repeats)]
    p50, p99, worst = np.median(runs, axis=0) * 1e3
    yield "line in to line out: p50, p99", f"{p50:.2f}, {p99:.2f} ms", "", "", "p99 < 1 ms", p99 < 1
    yield "the same at worst, after the first record", f"{worst:.1f} ms", "", "", "≤ 15 ms", worst <= 15

    start = time.perf_counter()
    with live(NUMBA_CACHE_DIR=str(folder / "no-kernels")) as tracker:
        tracker.communicate(b"".join(b"%r\n" % value for value in simulate(5000).values.tolist()))
    seconds = time.perf_counter() - start
    yield "first run, compiling", f"{seconds:.1f} s", "", "", "< 20 s", seconds < 20
