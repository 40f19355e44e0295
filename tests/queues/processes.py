"""The `tracker` command as a child process, and what its output is compared with."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

from tests.queues.clients import wait_until
from tracker import simulate

TRACKER = [sys.executable, "-m", "tracker"]
MODEL = {
    "levels": [6, 3],
    "reversion": 2,
    "scale": 1,
    "tail": 0.3,
    "generator": [[-0.05, 0.05], [0.05, -0.05]],
}


class Process(contextlib.AbstractContextManager):
    def __init__(self, log, *arguments):
        self.log = log
        with open(log, "ab") as stream:
            self.child = subprocess.Popen([*TRACKER, *map(str, arguments)], stdout=stream, stderr=stream)

    def wait_until(self, condition, pause=0.02):
        def met():
            assert self.child.poll() is None, self.log.read_text()
            return condition()

        return wait_until(met, 180, pause)

    def stop(self):
        self.child.terminate()
        assert self.child.wait(120) == 0, self.log.read_text()

    def __exit__(self, *_):
        self.child.kill()
        self.child.wait()


class Launcher(contextlib.AbstractContextManager):
    def __init__(self, log):
        self.log = log
        with open(log, "ab") as stream:
            command = [sys.executable, Path(__file__).with_name("launcher.py")]
            self.parent = subprocess.Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=stream)

    @contextlib.contextmanager
    def killed_at_the_end(self, *arguments):
        self.parent.stdin.write(json.dumps(list(map(str, arguments))).encode() + b"\n")
        child = int(self.parent.stdout.readline())
        try:
            yield
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            assert int(self.parent.stdout.readline()) == -signal.SIGKILL, self.log.read_text()

    def __exit__(self, *_):
        self.parent.communicate(timeout=120)


def ticks(count, keys):
    """Interleaved series that switch often."""
    series = [simulate(count // keys, seed=seed, model=MODEL) for seed in range(keys)]
    return [
        {"sensor": f"s{key}", "time": float(one.times[row]), "value": float(one.values[row])}
        for row in range(count // keys)
        for key, one in enumerate(series)
    ]


def publish(client, name, some_ticks):
    client.publish(
        name, [json.dumps(tick).encode() for tick in some_ticks], [t["sensor"] for t in some_ticks]
    )


def unbroken_run(all_ticks, *options):
    """The records of one `tracker run` over the same ticks, through a pipe."""
    lines = "".join(json.dumps(tick) + "\n" for tick in all_ticks)
    done = subprocess.run([*TRACKER, "run", *options], input=lines, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return deduplicated(map(json.loads, done.stdout.splitlines()))


def deduplicated(records):
    """By key and seq. A repeat must equal the first."""
    unique = {}
    for record in records:
        first = unique.setdefault((record.get("key"), record["seq"]), record)
        assert first == record, f"{first} came again as {record}"
    return unique
