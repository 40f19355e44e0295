"""One long run through a pipe: its memory and its checkpoint must not grow.

python benchmarks/soak.py [--millions 10]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tracker import simulate
from tracker.service.checkpoint import StateError, describe

MILLION = 1_000_000


def checkpoint_after(folder, ticks, process):
    while process.poll() is None:
        time.sleep(0.3)
        try:
            if (facts := describe(folder))["totals"]["ticks"] == ticks:
                return facts["bytes"]
        except (StateError, OSError):  # not written yet, or being renamed
            pass
    sys.exit("the run ended early")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--millions", type=int, default=10, help="of ticks [10]")
    millions, samples = parser.parse_args().millions, []
    print("| ticks | memory, MB | checkpoint, bytes |\n| ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "tracker",
            "run",
            "-q",
            "--state",
            Path(folder),
            "--checkpoint-interval",
            "1",
        ]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
        ) as process:
            process.stdin.write("time,value\n")
            for million in range(millions):
                values = simulate(MILLION, seed=million).values.tolist()
                process.stdin.write("".join(f"{n},{x}\n" for n, x in enumerate(values, million * MILLION)))
                process.stdin.flush()
                size = checkpoint_after(folder, (million + 1) * MILLION, process)
                samples.append((psutil.Process(process.pid).memory_info().rss / 1e6, size))
                print(f"| {(million + 1) * MILLION:,} | {samples[-1][0]:.1f} | {size:,} |", flush=True)
    memory, checkpoint = (max(column) / column[0] - 1 for column in zip(*samples, strict=True))
    print(f"\nGrowth after the first million: memory {memory:.1%} (at most 5%), checkpoint {checkpoint:.2%}")
