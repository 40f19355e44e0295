"""The command in a process of its own. It is forked, unless a `fresh` interpreter is asked for."""

import json
import subprocess
import sys
import time
from types import SimpleNamespace

from tests.forked import Forked
from tracker import simulate

COMMAND = [sys.executable, "-m", "tracker", "run"]


def run(*arguments, code=0, input=b"", **keywords):
    with start(*arguments, **keywords) as process:
        try:
            stdout, stderr = process.communicate(input, 120)
        finally:
            process.kill()
    assert b"Traceback" not in stderr
    assert process.returncode == code, stderr.decode()
    return SimpleNamespace(stdout=stdout, stderr=stderr.decode())


def start(*arguments, fresh=False, **keywords):
    if not fresh:
        return Forked("run", *arguments, **keywords)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | keywords)


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def feed(ticks, seed=1):
    path = simulate(ticks, seed=seed)
    return "time,value\n" + "".join(
        f"{t},{x}\n" for t, x in zip(path.times.tolist(), path.values.tolist(), strict=True)
    )


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)
