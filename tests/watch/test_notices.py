"""Which events are sent, in what words, and through Apprise."""

import re

import pytest

from tests.watch.feeds import AWKWARD_KEYS, Receiver, Told, events, eventually, script
from tracker.online.results import Change
from tracker.service.messages.audience import Audience
from tracker.service.messages.chat import chat_line
from tracker.service.messages.flapping import Flapping
from tracker.service.messages.outbox import Notice

SLACK_PATH = "/services/T01/B02/abc"


def posted(ticks, path="/", **audience):
    with Receiver() as receiver:
        Told(Audience(f"http://{receiver.address}{path}", **audience)).feed(ticks).notices.close()
    return receiver.accepted


@pytest.mark.parametrize(
    "key",
    [
        *AWKWARD_KEYS,
        *("@everyone", "<!channel>", "<@U123>", "&lt;!here&gt;", "a` @all `b", "*b* _i_ ~s~", "__u__", "# h"),
        *("[a](http://b.example)", "end\\", "\x00" * 5000),
    ],
)
def test_a_key_is_plain_words_or_one_span_of_code(key):
    line = chat_line(Notice(key, "level up", b""))
    assert re.fullmatch(r"(温度センサー|`[^`<>\n]*[^`\\]`): level up", line)
    assert not re.search(r"[@&]\w|://|\]\(", line)
    assert len(line) < 1000


@pytest.mark.parametrize(
    ("kinds", "wanted"),
    [
        ("", "abc"),
        ("new_regime", "ac"),
        ("volatility trend", "bc"),
        ("new_regime level", "a"),
    ],
)
def test_kinds_narrow_the_events(kinds, wanted):
    made = {
        "a": ("new_regime", ["level"]),
        "b": ("switch", ["level", "trend"]),
        "c": ("new_regime", ["volatility"]),
    }
    audience = Audience(kinds=frozenset(kinds.split()))
    changes = {name: Change(kind, 9, 0, 1, 0.9, 5.0, 5, changed) for name, (kind, changed) in made.items()}
    assert "".join(name for name, change in changes.items() if audience.wants(change)) == wanted


def test_a_chat_gets_a_summary_of_a_flapping_key_and_a_program_every_event():
    ticks = events(15, "pump") + events(1, "fan")
    assert len(posted(ticks)) == len(posted(ticks, SLACK_PATH, limit=(0, 0.0))) == 16
    *first, fan, summary = posted(ticks, SLACK_PATH)
    assert [record["seq"] for record in first] == [3, 6, 9, 12, 15]
    assert "Flapping (4 changes within 1h)" in first[-1]["text"]
    assert (fan["key"], summary["seq"], summary["summarises"]) == ("fan", 45, 10)
    assert summary["text"].startswith(
        "pump: 10 more changes while flapping. The latest: level up from 10 to 20"
    )


def test_a_backfill_is_judged_by_its_own_clock():
    ticks = script([index // 30 % 2 for index in range(300)])
    assert [record.get("summarises") for record in posted(ticks, SLACK_PATH)] == [None] * 9


def test_summaries_thin_out_account_for_every_event_and_end_with_the_spell():
    flapping, notice = Flapping(2, 10.0), Notice("a", "", b"")
    told = [(now, each) for now in range(200) for each in flapping.admit(notice, "switch", now)]
    assert [now for now, _ in told] == [0, 1, 11, 31, 71, 151]
    assert flapping.due(208) == []
    [last] = flapping.due(209)
    assert sum(each.summarises or 1 for _, each in told) + last.summarises == 200
    assert flapping.admit(notice, "switch", 210) == [notice]


def test_a_new_regime_is_told_at_once_while_a_key_flaps():
    records = posted(script([index // 3 % 2 for index in range(30)] + [2]), SLACK_PATH)
    assert [(record["seq"], record.get("summarises")) for record in records[-2:]] == [(27, 4), (30, None)]


def test_apprise_waits_for_a_busy_receiver_and_logs_a_refusal_without_secrets(caplog):
    with Receiver([503, 200, 403]) as receiver:
        receiver.reason = "posting_is_off"
        told = Told(Audience(notify=(f"json://me:SECRET@{receiver.address}/SECRET2",))).feed(
            events(2, "@all")
        )
        [outbox] = told.notices.outboxes["notify"]
        eventually(lambda: outbox.dropped)
        told.notices.close()
    assert [post["message"] for post in receiver.accepted] == [
        "`@\u200ball`: level up from 10 to 20 since 2024-05-06 09:31 UTC; now “high level”"
    ]
    assert len(receiver.posts) == 3
    logged = "\n".join(record.getMessage() for record in caplog.records if record.name == "tracker")
    assert re.search("refused an event .*403.*posting_is_off", logged)
    assert "SECRET" not in logged
