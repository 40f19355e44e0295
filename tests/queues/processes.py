"""The `tracker` command as a child process, and what its output is compared with."""

import contextlib
import json
import subprocess
import sys

from tests.forked import Forked
from tests.queues.clients import wait_until
from tests.service.running import run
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
    """It is forked, unless a `fresh` interpreter is asked for."""

    def __init__(self, log, *arguments, fresh=False):
        self.log = log
        if not fresh:
            self.child = Forked(*arguments, log=log)
            return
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
        with self.child:
            self.child.kill()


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
    return deduplicated(map(json.loads, run(*options, input=lines.encode()).stdout.splitlines()))


def deduplicated(records):
    """By key and seq. A repeat must equal the first."""
    unique = {}
    for record in records:
        first = unique.setdefault((record.get("key"), record["seq"]), record)
        assert first == record, f"{first} came again as {record}"
    return unique
