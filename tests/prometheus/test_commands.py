"""The commands on a real server with two weeks of history."""

import json
import re
import shlex
import subprocess
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.prometheus.history import ALL, CHECKOUT, COUNT, END, HISTORY, INCIDENT, SEARCH, START, TRAFFIC
from tests.queues.processes import TRACKER, Process, unbroken_run
from tests.service.running import records, run
from tests.watch.feeds import Receiver

pytestmark = pytest.mark.xdist_group("prometheus")


class Case(NamedTuple):
    query: str
    series: list[str]  # that the query selects, the one with the incident first
    flags: tuple[str, ...] = ()


CASES = {
    "flat": Case("latency_ms", [CHECKOUT, SEARCH]),
    "daily": Case(TRAFFIC, [TRAFFIC], ("--season", "1d")),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture(scope="module")
def unbroken(prometheus, case):
    """The output of one command, and the messages that it posted."""
    with Receiver() as chat:
        done = run(prometheus.url(case.query, ALL), *case.flags, "--webhook", f"http://{chat.address}/hook")
    return done.stdout, chat.accepted


def test_one_command_finds_the_incident_and_posts_one_message(case, unbroken):
    [message] = unbroken[1]
    assert (message["key"], message["event"]) == (case.series[0], "new_regime")
    assert abs(datetime.fromisoformat(message["began"]).timestamp() - INCIDENT) <= 120
    assert re.search(r": level (up|down) from \d+(\.\d+)? to \d+(\.\d+)? since ", message["text"])
    assert 0 <= datetime.fromisoformat(message["time"]).timestamp() - INCIDENT <= 1800


def test_the_guides_command_sums_up_history_and_tells_of_the_open_alert(prometheus, tmp_path):
    guide = (Path(__file__).parents[2] / "docs/guides/servers.md").read_text(encoding="utf-8")
    command = re.search(r"```console\n(.*?)```", guide, re.DOTALL)[1].replace("\\\n", "")
    with Receiver() as chat:
        ours = {
            "localhost:9090": f"127.0.0.1:{prometheus.port}",
            "https://chat.example.com": f"http://{chat.address}",
            "--state state": f"--state {tmp_path / 'state'}",
        }
        for theirs, own in ours.items():
            assert theirs in command
            command = command.replace(theirs, own)
        with Process(tmp_path / "log", *shlex.split(command)[1:]) as process:
            process.wait_until(lambda: len(chat.accepted) >= 2)
            process.stop()
    summary, alert = chat.accepted
    assert summary["summarises"] >= 2
    assert re.fullmatch(
        r"web-2: \S+, above its range of \S+ to \S+ over the last \d+ days, since .*", alert["text"]
    )


def test_the_records_are_those_of_the_same_ticks_on_a_pipe(case, unbroken):
    ticks = [{"k": key, "time": at, "value": value} for key in case.series for at, value in HISTORY[key]]
    found = {(record["key"], record["seq"]): record for record in records(unbroken[0])}
    assert len(found) == len(case.series) * COUNT
    assert found == unbroken_run(ticks, "--key-col", "k", *case.flags)


def test_killed_and_restarted_it_gives_the_same_records(prometheus, case, unbroken, tmp_path):
    out = tmp_path / "out.jsonl"
    flags = [*case.flags, "--out", out, "--state", tmp_path / "state"]
    flags += ["--checkpoint-every", 8000, "--checkpoint-interval", "1h"]
    # The delay holds the first run in mid-history, with records past its last checkpoint.
    held = prometheus.url(case.query, f"{ALL}&delay={int(time.time()) - (START + END) // 2}s")
    with Process(tmp_path / "log", "run", held, *flags) as first:
        first.wait_until(lambda: out.exists() and out.stat().st_size > 0.45 * len(unbroken[0]))
    assert "Going on from the checkpoint" in run(prometheus.url(case.query, ALL), *flags).stderr
    assert out.read_bytes() == unbroken[0]


def tracker(*arguments, code=0):
    done = subprocess.run([*TRACKER, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == code, done.stderr
    return done


def test_fit_and_backtest_read_a_query(prometheus):
    span = f"since={INCIDENT - 18_000}&until={END}"
    model = json.loads(tracker("fit", prometheus.url(CHECKOUT, span)).stdout)
    assert sorted(model["levels"]) == pytest.approx([120, 245], abs=5)
    assert "Narrow the query" in tracker("fit", prometheus.url("latency_ms", span), code=2).stderr
    scored = tracker("backtest", prometheus.url("latency_ms", span), "--key-col", "service", "--json")
    assert [result["key"] for result in json.loads(scored.stdout)["results"]] == ["checkout", "search"]


def test_a_bad_query_leaves_the_output_alone(prometheus, tmp_path):
    (tmp_path / "out").write_text("kept")
    said = run(
        prometheus.url("rate(latency_ms[5m]", f"since={START}"), "--out", tmp_path / "out", code=2
    ).stderr
    assert "unclosed left parenthesis" in said
    assert (tmp_path / "out").read_text() == "kept"


@pytest.mark.parametrize("command", [["run"], ["backtest", "--json"]])
def test_a_password_in_the_url_is_refused_and_never_shown(command):
    done = tracker(*command, "prometheus://ada:hunter2@127.0.0.1:1/?query=up", code=2)
    assert "TRACKER_PROMETHEUS_PASSWORD" in done.stderr
    assert "hunter2" not in done.stdout + done.stderr
