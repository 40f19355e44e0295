"""The watching options on the real command."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from tests.watch.feeds import Receiver, eventually, fetch

RUN = [sys.executable, "-m", "tracker", "run"]
STEPS = np.repeat([0.0, 10.0, 0.0], 300) + np.random.default_rng(0).normal(size=900)
FEED = "".join(f"{value:.3f}\n" for value in STEPS)


def test_metrics_health_and_webhook_agree_with_the_records(tmp_path):
    out, log = tmp_path / "records", tmp_path / "log"
    with Receiver([503]) as receiver, out.open("w") as stdout, log.open("w") as stderr:
        options = ["--dt", "0.25", "--serve", "0", "--stale-after", "0.3"]
        options += ["--webhook", f"http://{receiver.address}/SECRET"]
        with subprocess.Popen([*RUN, *options], stdin=subprocess.PIPE, stdout=stdout, stderr=stderr) as run:
            run.stdin.write(FEED.encode())
            run.stdin.flush()
            eventually(lambda: "healthz at" in log.read_text() or run.poll() is not None, 300)
            assert run.poll() is None, log.read_text()
            url = re.search(r"healthz at (http://127.0.0.1:\d+/)", log.read_text())[1]
            eventually(lambda: "tracker_ticks_total 900.0" in fetch(url + "metrics")[1], 300)
            eventually(lambda: fetch(url + "healthz")[0] == 503 and "feed is stale" in log.read_text())
            metrics = fetch(url + "metrics")[1].splitlines()
    assert run.returncode == 0
    records = [json.loads(line) for line in out.read_text().splitlines()]
    events = [record for record in records if record["event"]]
    assert len(events) >= 2
    for posted, event in zip(receiver.accepted, events, strict=True):
        assert posted == event | {name: posted[name] for name in ("text", "content", "allowed_mentions")}
    assert f'tracker_level{{key=""}} {records[-1]["level"]}' in metrics
    assert f'tracker_switches_total{{key=""}} {len(events)}' in metrics
    assert "SECRET" not in log.read_text()


def test_a_terminal_gets_the_summary_in_place_of_records(tmp_path):
    (tmp_path / "steps.txt").write_text(FEED)
    reader, writer = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "100"}
    with subprocess.Popen(
        [*RUN, tmp_path / "steps.txt"], stdout=writer, stderr=writer, env=environment
    ) as run:
        os.close(writer)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while data := os.read(reader, 65536):
                shown += data
    os.close(reader)
    assert run.returncode == 0
    assert re.search(rb"\d episodes", shown)
    assert b"900 ticks" in shown
    assert b'"seq"' not in shown


def test_the_live_feed_example():
    example = Path(__file__).parents[2] / "examples" / "live_feed.py"
    done = subprocess.run([sys.executable, example, "0.2", "--serve", "0"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Serving the live page" in done.stderr
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert len({event["key"] for event in events}) > 1
    assert all(event["event"] for event in events)


def test_notify_tells_each_receiver_of_the_events_asked_for():
    feed = "service,latency\n" + "".join(f"checkout,{line}\n" for line in FEED.split())
    with Receiver() as one, Receiver() as other:
        options = ["--key-col", "service", "--value-col", "latency", "--notify-on", "new_regime"]
        options += ["--notify", f"json://{one.address}", "--notify", f"mmost://{other.address}/token"]
        done = subprocess.run([*RUN, *options], input=feed, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [message], [chat] = one.accepted, other.accepted
    assert re.fullmatch(
        r"checkout latency: level up from .* since tick 300; now “high level”", message["message"]
    )
    assert chat["text"] == message["message"]
