import logging
import time
from dataclasses import replace
from email.utils import formatdate

import pytest

from tests.watch.feeds import BRISK, Receiver, Told, Watched, events, eventually, fetch, serving
from tracker.service.messages.audience import Audience
from tracker.service.messages.outbox import Notice
from tracker.service.messages.webhook import Webhook


def post(url, ticks, limits=BRISK, clock="aware", dt=1.0):
    return Told(Audience(url), dt, limits).feed(ticks, clock).notices.outboxes["webhook"][0]


def seqs(records):
    return [record["seq"] for record in records]


def test_an_event_is_posted_as_its_record():
    with Receiver() as receiver:
        post(f"http://{receiver.address}/hook?a=1", events(1, "pump")).close()
    [(path, headers, record)] = receiver.posts
    assert (path, headers["Content-Type"]) == ("/hook?a=1", "application/json")
    assert record == {
        **{"seq": 3, "key": "pump", "time": "2024-05-06T09:33:00+00:00", "value": 20.0, "regime": 1},
        **{"level": 20.0, "p": [0.05, 0.9, 0.05], "surprise": 1.5, "event": "new_regime", "from": 0, "to": 1},
        **{"probability": 0.9, "began": "2024-05-06T09:31:00+00:00", "began_seq": 1},
        **{"volatility": 0.5, "slope": 0.0, "changed": ["level"], "from_level": 10.0},
        **{"unusual": 0.0, "alert": False},
        **dict.fromkeys(
            ["text", "content"], "pump: level up from 10 to 20 since 2024-05-06 09:31 UTC; now “high level”"
        ),
        "allowed_mentions": {"parse": []},
    }


def test_without_a_time_column_times_follow_dt():
    with Receiver() as receiver:
        post(f"http://{receiver.address}", events(1), clock="none", dt=0.5).close()
    assert [(record["time"], record["began"]) for record in receiver.accepted] == [(1.5, 0.5)]


@pytest.mark.parametrize(
    ("statuses", "arrived", "posts"),
    [
        ([503, 429, 502, 408, 504] * 3, [3, 6, 9], 18),  # away or busy: waited for
        ([500, 500], [3, 6, 9], 5),
        ([500] * 5, [6, 9], 7),  # an event that breaks the receiver does not block the rest
        ([200, 404], [3, 9], 3),
        ([302], [6, 9], 3),
    ],
)
def test_retries_keep_the_order(statuses, arrived, posts, caplog):
    with Receiver(statuses) as receiver:
        webhook = post(f"http://{receiver.address}/", events(3))
        webhook.close()
    assert seqs(receiver.accepted) == arrived
    assert len(receiver.posts) == posts
    counts = webhook.delivered, webhook.dropped, webhook.failures
    assert counts == (len(arrived), 3 - len(arrived), posts - len(arrived))
    assert ("did not get 1 event." in caplog.text) == (len(arrived) < 3)


def test_a_receiver_that_comes_up_late_gets_everything(caplog):
    caplog.set_level(logging.INFO, "tracker")
    with Receiver(listening=False) as receiver:
        webhook = post(f"http://{receiver.address}/", events(3))
        eventually(lambda: webhook.failures > 6)
        receiver.listen()
        webhook.close()
    assert seqs(receiver.accepted) == [3, 6, 9]
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]
    assert "Connection refused" in caplog.text


def test_a_hanging_receiver_stalls_nothing_and_the_oldest_events_make_room(caplog):
    ticks = events(20)
    with Receiver() as receiver:
        receiver.gate.clear()
        told = Told(Audience(f"http://{receiver.address}/"), limits=replace(BRISK, backlog=4)).feed(ticks[:4])
        eventually(lambda: receiver.posts)
        for tick in ticks[4:]:
            told.feed([tick])
        with serving(Watched(), outboxes=told.notices.outboxes) as url:
            metrics = fetch(url + "metrics")[1].splitlines()
        assert {"tracker_webhook_backlog 5.0", "tracker_webhook_dropped_total 15.0"} <= set(metrics)
        receiver.gate.set()
        told.notices.close()
    assert seqs(receiver.accepted) == [3, 51, 54, 57, 60]
    assert caplog.text.count("oldest are being dropped") == 1


def test_the_exit_waits_only_a_short_while_and_says_what_was_lost(caplog):
    with Receiver() as receiver:
        receiver.gate.clear()
        post(f"http://{receiver.address}/", events(3), replace(BRISK, drain=0.05)).close()
        assert receiver.accepted == []
    assert "did not get 3 events" in caplog.text


def test_a_receiver_that_never_answers_times_out(caplog):
    with Receiver() as receiver:
        receiver.gate.clear()
        webhook = post(f"http://{receiver.address}/", events(1), replace(BRISK, timeout=0.05, drain=0))
        eventually(lambda: webhook.failures > 1)
        webhook.close()
    assert "timed out" in caplog.text


def test_credentials_are_sent_and_no_secret_is_logged(caplog):
    caplog.set_level(logging.DEBUG)
    with Receiver([503, 401]) as receiver:
        post(f"http://me:SECRET%401@{receiver.address}/SECRET2?token=SECRET3#SECRET4", events(2)).close()
    path, headers, _ = receiver.posts[0]
    assert (path, headers["Authorization"]) == ("/SECRET2?token=SECRET3", "Basic bWU6U0VDUkVUQDE=")
    assert f"http://{receiver.address} " in caplog.text
    assert "SECRET" not in caplog.text


def test_a_refusal_logs_the_receivers_reason_on_one_short_line(caplog):
    with Receiver([400]) as receiver:
        receiver.reason = "channel_is_archived\n\x1b[2J" + "x" * 5000
        post(f"http://{receiver.address}/", events(1)).close()
    assert "HTTP 400: channel_is_archived \\x1b[2Jxxx" in caplog.messages[0]
    assert len(caplog.messages[0]) < 400


@pytest.mark.parametrize(("header", "seconds"), [("7", 7), ("1.5", 1.5), (120, 120), (-120, 0), ("nan", 0)])
def test_retry_after_is_seconds_or_a_date(header, seconds):
    with Receiver([429]) as receiver:
        is_date = isinstance(header, int)
        receiver.retry_after = formatdate(time.time() + header, usegmt=True) if is_date else header
        failure = Webhook(f"http://{receiver.address}/").send(Notice("a", "b", b'{"seq":1}'), 60)
    assert failure.retry_after == pytest.approx(seconds, rel=0.5 * is_date)
