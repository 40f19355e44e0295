"""Alerts in the records, the metrics and the messages, and what becomes of messages at a restart."""

import csv
import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from adapters.contracts import Ticks
from tests.queues.processes import Process
from tests.service.running import records, run
from tests.watch.feeds import BRISK, Receiver, Told, Watched, events, eventually, fetch, script, serving
from tracker import RegimeTracker
from tracker.service import history
from tracker.service.checkpoint import StateFolder
from tracker.service.messages.audience import Audience
from tracker.service.messages.chat import chat_line
from tracker.service.messages.notify import AppriseReceiver
from tracker.service.messages.outbox import Notice
from tracker.service.observer import Totals

VALUES = np.random.default_rng(0).normal(size=1000).round(3)
VALUES[[400, 600]], VALUES[990:] = 50, 80  # two spikes, and an alert that is open at the end
LINES = [f"{value}\n" for value in VALUES]
FEED = "".join(LINES).encode()


def story(posts):
    return [post.get("summarises") or (post["why"]["event"], post["why"]["began_seq"]) for post in posts]


def tell(watched, values, tracker, key=None):
    ticks = (
        Ticks(values)
        if key is None
        else Ticks(values, "none", None, None, np.zeros(len(values), "i4"), [key])
    )
    ticks.columns = tracker.columns
    states = tracker.update_many(values)
    for observer in watched.observers:
        observer.tracked(ticks, states, Totals())


def test_a_replay_writes_and_sends_each_start_and_end():
    with Receiver() as receiver:
        hook = "--webhook", f"http://{receiver.address}", "--notify-on", "alert"
        found = records(run("--emit", "alerts", *hook, input=FEED).stdout)
    assert story(found) == [
        ("opened", 400),
        ("closed", 400),
        ("opened", 600),
        ("closed", 600),
        ("opened", 990),
    ]
    assert found == [record for record in records(run(input=FEED).stdout) if "why" in record]
    assert [record["alert"] for record in found] == [True, False] * 2 + [True]
    assert [post["text"] for post in receiver.accepted] == [f"stdin: {each['why']['text']}" for each in found]
    table = run("--emit", "alerts", "--format", "csv", input=FEED).stdout.decode().splitlines()
    assert [
        (row["why.text"], float(row["why.high"]), float(row["unusual"])) for row in csv.DictReader(table)
    ] == [(each["why"]["text"], each["why"]["high"], each["unusual"]) for each in found]


@pytest.mark.parametrize("margin", ["-1", "wide", "nan"])
def test_a_bad_margin_stops_the_command(margin):
    assert "give a number of 0 or more" in run("--alert-margin", margin, input=FEED, code=2).stderr


def test_a_csv_begun_before_alerts_keeps_its_columns(tmp_path):
    feed, out = tmp_path / "feed", tmp_path / "out.csv"
    feed.write_text("".join(LINES[:100]))
    run(feed, "--state", tmp_path / "state", "--out", out)
    folder = StateFolder(tmp_path / "state")
    saved = folder.load()
    folder.save({k: v for k, v in saved.header.items() if k != "alert_cells"}, list(saved.snapshots()))
    folder.close()
    feed.write_text("".join(LINES))
    run(feed, "--state", tmp_path / "state", "--out", out)
    header, *rows = csv.reader(out.read_text().splitlines())
    assert {len(row) for row in rows[100:]} == {header.index("unusual")}


def test_history_is_summed_up_and_what_waited_at_a_kill_goes_out_once(tmp_path):
    feed, state = tmp_path / "feed", tmp_path / "state"
    feed.write_bytes(FEED)
    with Receiver(listening=False) as receiver:
        flags = ["--state", state, "--checkpoint-interval", "0.05", "--out", tmp_path / "out"]
        flags += ["--webhook", f"http://{receiver.address}/SECRET", "--notify-on", "alert"]
        with Process(tmp_path / "log", "run", feed, "--follow", *flags) as first:
            first.wait_until(
                lambda: any(b'"webhook 1"' in each.read_bytes() for each in state.glob("*.previous"))
            )
        assert b"SECRET" not in (state / "checkpoint").read_bytes()
        receiver.listen()
        feed.write_bytes(FEED + "".join(LINES[:50]).encode())
        for _ in range(2):
            run(feed, *flags)
    assert story(receiver.accepted) == [2, ("opened", 990), ("closed", 990)]
    assert receiver.accepted[0]["text"].startswith(
        "feed: caught up on history, with 2 alerts now ended. The latest"
    )


def test_a_summary_that_is_under_way_survives_a_restart():
    tracker = RegimeTracker()
    with Receiver() as receiver:
        before, after = (
            Told(Audience(f"http://{receiver.address}", kinds=frozenset({"alert"}))) for _ in "12"
        )
        before.notices.resume({}, {})
        tell(before, VALUES[:402], tracker)
        before.notices.catching_up(True)
        tell(before, VALUES[402:602], tracker)
        before.notices.close()
        after.notices.resume(json.loads(json.dumps(before.notices.unsent())), {})
        after.notices.catching_up(True)
        tell(after, VALUES[602:], tracker)
        after.notices.catching_up(False)
        after.notices.close()
    assert story(receiver.accepted) == [("opened", 400), 1, ("closed", 400), ("opened", 990)]


@pytest.mark.parametrize(("limit", "sent"), [(None, [9]), ((0, 0.0), [None] * 9)])
def test_the_events_of_history_are_one_message_unless_all_are_asked_for(limit, sent):
    with Receiver() as receiver:
        told = Told(Audience(f"http://{receiver.address}", limit=limit))
        told.notices.catching_up(True)
        told.feed(events(9)).notices.close()
    assert [post.get("summarises") for post in receiver.accepted] == sent


def test_a_queue_is_history_while_its_dates_gain_on_the_clock(monkeypatch):
    def goes_on(catching_up, now, stamp=None):
        for clock in ("time", "monotonic"):
            monkeypatch.setattr(history.time, clock, lambda: now)
        stamps = np.array([] if stamp is None else [stamp * 10**9], np.int64)
        return catching_up.goes_on(Ticks(np.zeros(len(stamps)), "aware", stamps))

    backlog, skewed = history.CatchingUp("queue"), history.CatchingUp("queue")
    steps = [(9000,), (9010, 1000), (9013,), (9014, 5000), (9018, 8000), (9020, 9019)]
    assert [goes_on(backlog, *step) for step in steps] == [True] * 5 + [False]
    assert [goes_on(skewed, now, now - 3600) for now in (9000, 9003, 9006)] == [True, True, False]


def test_the_board_and_the_gauge_follow_each_key():
    watched = Watched()
    tell(watched, VALUES, tracker := RegimeTracker(), "hot")
    tell(watched, VALUES[:700], RegimeTracker(), "cool")
    with serving(watched) as url:
        assert {'tracker_alert{key="hot"} 1', 'tracker_alert{key="cool"} 0'} <= set(
            fetch(url + "metrics")[1].splitlines()
        )
    assert [(each.series, each.state) for each in watched.board.findings()[:1]] == [("hot", "open")]
    assert {each.state for each in watched.board.findings() if each.series == "cool"} == {"over"}
    resumed = Watched()
    resumed.board.resume({}, {"hot": tracker.alert})
    tell(resumed, VALUES[-1:], tracker, "hot")
    assert resumed.board.standing(0).alert.seq == 990


def test_apprise_waits_as_long_as_the_receiver_asks():
    with Receiver([429]) as receiver:
        receiver.retry_after = "0.3"
        told = Told(Audience(notify=(f"json://{receiver.address}",))).feed(events(1))
        eventually(lambda: receiver.accepted)
        told.notices.close()
    assert receiver.arrivals[1] - receiver.arrivals[0] >= 0.3


def test_the_end_of_a_replay_waits_for_a_slow_receiver_that_is_getting_through():
    with Receiver([429, 204] * 12) as receiver:
        receiver.retry_after = "0.1"
        told = Told(Audience(f"http://{receiver.address}"), limits=replace(BRISK, drain=0.8)).feed(events(12))
        told.notices.finish(threading.Event())
    assert len(receiver.accepted) == 12


def test_apprise_masks_a_login_that_is_echoed():
    with Receiver([401]) as receiver:
        failure = AppriseReceiver(f"json://me:hunter2@{receiver.address}").send(Notice("a", "b", b""), 5)
    assert "Basic ***" in failure.reason
    assert receiver.posts[0][1]["Authorization"].split()[1] not in failure.reason


def test_column_names_reach_chat_as_text():
    with Receiver() as receiver:
        told = Told(Audience(f"http://{receiver.address}"), columns=("a", "b", "*flow* _in_"))
        told.feed(script([0] * 9 + [1])).notices.close()
    assert receiver.accepted[0]["text"].startswith("feed: `*flow* _in_` ")
    line = chat_line(
        Notice("a", "~x~ 5, above 3 (also " + "**y**, " * 400 + ")", b"", names=("~x~", "**y**"))
    )
    assert line.startswith("a: `~x~` 5, above 3 (also `**y**`, ")
    assert (line.count("`") % 2, len(line) < 1300) == (0, True)
