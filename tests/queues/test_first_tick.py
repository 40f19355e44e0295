"""Wrong options cost no message, and bad messages block no good one."""

import json

import pytest

from adapters.contracts import AdapterError, Message
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.queues.probation import ENOUGH, Probation
from tests.queues.harness import ALL, LOGS, on
from tests.service.in_process import Run
from tracker.service.checkpoint import describe


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("adapters.queues.probation._QUIET_SECONDS", 0.3)


def grouped(queue):
    return queue.url("" if queue.transport == "amqp" else f"group={queue.name}")


@on(*ALL)
def test_a_mistyped_column_stops_the_run_and_the_corrected_one_gets_every_message(queue, tmp_path):
    queue.create()
    run = Run(queue.url() if queue.transport == "mqtt" else grouped(queue), tmp_path)
    with pytest.raises(AdapterError, match=r"lack a column.*'valu' matches no column.*'value'"):
        run.until(lambda _: False, first=lambda: queue.publish(range(ENOUGH)), value_col="valu")
    assert run.until_ticks(ENOUGH, value_col="value") == list(range(ENOUGH))


@on("redis", "amqp")
@pytest.mark.parametrize("typo", [{"key_col": "sensr"}, {"time_col": "tme"}, {"where": ["vlue=1"]}])
def test_a_run_without_state_that_is_stopped_before_a_tick_acknowledges_nothing(queue, tmp_path, typo):
    queue.create()
    queue.publish(range(5))
    run = Run(grouped(queue), tmp_path, state=None)
    run.until(lambda totals: totals.rejected + totals.filtered == 5, **typo)
    assert run.until_ticks(5) == list(range(5))


@on("mqtt", "amqp", "nats")
@pytest.mark.parametrize("other", [b'{"value": oops', b'{"kind": "other", "value": 0}'])
def test_more_than_a_window_of_other_messages_blocks_nothing(queue, tmp_path, monkeypatch, caplog, other):
    limit = "_MOST_UNACKNOWLEDGED" if queue.transport == "nats" else "Source.window"
    monkeypatch.setattr(f"adapters.queues.{queue.transport}.{limit}", 40)
    queue.create()
    messages = [other] * 130 + [b'{"kind": "tick", "value": 7}']
    values = Run(grouped(queue), tmp_path).until_ticks(
        1, first=lambda: queue.client.publish(queue.name, messages), where=["kind=tick"]
    )
    assert values == [7]
    assert caplog.text.count("acknowledged now") == 1


def test_a_backlog_is_searched_for_a_tick_before_the_options_are_blamed():
    now = [0.0]
    patient, cleared = (Probation(clock=lambda: now[0]) for _ in range(2))
    for now[0] in range(11):
        for probation in (patient, cleared):
            probation.note(ENOUGH, probation is cleared and now[0] == 9, ["why"] * ENOUGH)
        assert (patient.failed, cleared.failed) == (now[0] == 10, False)


def test_only_a_column_that_is_absent_counts_as_lacking():
    decoder = MessageDecoder(ReadOptions(value_col="value"))
    payloads = [b'{"value": null}', b'{"value": ', b"hello there", b'{"price": 3}']
    assert len(decoder.decode([Message(payload, "") for payload in payloads]).rejects) == 4
    assert ["'price'" in reason for reason in decoder.lacking] == [True]


@on(*LOGS)
def test_start_newest_is_checkpointed_before_the_first_read(queue, tmp_path):
    queue.create()
    queue.publish(range(5))
    run = Run(queue.url("start=newest"), tmp_path, checkpoint_interval=3600)
    run.crash()
    queue.publish(range(5, 10))
    assert run.until_ticks(5) == list(range(5, 10))


@on("redis")
def test_a_mistyped_stream_is_logged_and_binds_no_state(queue, tmp_path, caplog):
    Run(queue.broker.url("mistyped"), tmp_path).crash()
    assert "no such stream yet" in caplog.text
    queue.publish(range(3))
    assert Run(queue.url(), tmp_path).until_ticks(3) == [0, 1, 2]


@on("redis")
def test_keys_beyond_the_limit_are_rejected_whatever_the_restarts(queue, tmp_path, caplog):
    def publish(keys):
        ticks = [{"time": n, "sensor": key, "value": ord(key)} for n, key in enumerate(keys)]
        queue.client.publish(queue.name, [json.dumps(tick).encode() for tick in ticks])

    run = Run(queue.url(), tmp_path, max_keys=2, rejects=str(tmp_path / "rejects"))
    publish("abccab")
    run.until_ticks(4, key_col="sensor")
    publish("cdb")
    assert "".join(chr(int(value)) for value in run.until_ticks(5, key_col="sensor")) == "ababb"
    rejected = [json.loads(line)["sensor"] for line in (tmp_path / "rejects").read_text().splitlines()]
    assert rejected == list("cccd")
    assert describe(tmp_path / "state")["totals"]["rejected"] == 4
    assert "raise --max-keys" in caplog.text
