"""The command as a user starts it."""

import json
import subprocess
import sys
import time

from tracker import simulate

COMMAND = [sys.executable, "-m", "tracker", "run"]


def run(*arguments, code=0, **keywords):
    keywords.setdefault("stdin", None if "input" in keywords else subprocess.DEVNULL)
    result = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **keywords)
    result.stderr = result.stderr.decode()
    assert "Traceback" not in result.stderr
    assert result.returncode == code, result.stderr
    return result


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes)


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
