"""RabbitMQ's limits on how often, and for how long, a message may stay unacknowledged."""

import time

import pytest

from adapters.contracts import AdapterError, UsageFault
from adapters.queues.probation import ENOUGH
from tests.queues.clients import wait_until
from tests.queues.harness import on, poll_until, take
from tests.service.in_process import Run

QUORUM = {"x-queue-type": "quorum", "x-delivery-limit": 5}


def waiting(queue):
    with queue.client.channel() as channel:
        return channel.queue_declare(queue.name, passive=True).method.message_count


@on("amqp")
@pytest.mark.parametrize("fault", ["column", "strict"])
def test_restarts_end_before_a_quorum_queue_drops_the_messages(queue, tmp_path, monkeypatch, caplog, fault):
    """A supervisor starts the run again unless it fails with the exit code of wrong usage."""
    monkeypatch.setattr("adapters.queues.probation._QUIET_SECONDS", 0.1)
    queue.create(**QUORUM)
    queue.client.publish(queue.name, [b"{oops"])
    queue.publish(range(ENOUGH))
    run = Run(queue.url(), tmp_path, strict=fault == "strict")
    for _ in range(QUORUM["x-delivery-limit"]):
        with pytest.raises(AdapterError) as caught:
            run.to_the_end(value_col="valu" if fault == "column" else "value")
        if caught.type is UsageFault:
            break
    assert caught.type is UsageFault
    assert "delivery limit" in str(caught.value)
    assert Run(queue.url(), tmp_path).until_ticks(ENOUGH, value_col="value") == list(range(ENOUGH))
    assert "gone back to the queue" in caplog.text


@on("amqp")
def test_a_run_that_cannot_start_spends_no_deliveries(queue, tmp_path):
    queue.create(**QUORUM)
    queue.publish(range(10))
    for _ in range(QUORUM["x-delivery-limit"] + 2):
        with pytest.raises(AdapterError, match="Cannot write"):
            Run(queue.url(), tmp_path, out=str(tmp_path / "absent" / "out")).to_the_end()
    wait_until(lambda: waiting(queue) == 10, 20)
    assert take(queue.source(), 10) == list(range(10))


@on("amqp")
def test_a_checkpoint_is_asked_for_before_the_consumer_timeout(queue, monkeypatch):
    monkeypatch.setattr("adapters.queues.amqp._LONGEST_HOLD", 0.2, raising=False)
    source = queue.source()
    queue.publish([1])
    take(source, 1)
    time.sleep(0.2)
    assert source.needs_acknowledging()
    source.acknowledge()
    assert not source.needs_acknowledging()


@on("amqp")
def test_a_hold_that_outlasts_the_consumer_timeout_loses_and_repeats_nothing(queue, caplog):
    """As while the sink is away, or before the first tick."""
    queue.create(**{"x-queue-type": "quorum"})
    queue.publish([7] * 10)
    queue.broker.set(consumer_timeout=2000, channel_tick_interval=100)
    try:
        source = queue.source()
        take(source, 10)
        assert poll_until(source, lambda _: "Trying again" in caplog.text) == []
    finally:
        queue.broker.set(consumer_timeout=1_800_000, channel_tick_interval=60_000)
    assert "consumer_timeout" in caplog.text
    queue.publish([8])
    assert take(source, 1) == [8]
