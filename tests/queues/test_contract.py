"""What every transport promises, checked against the real brokers."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from adapters.contracts import AdapterError
from adapters.queues import open_queue_sink, open_queue_source
from adapters.queues.source import BATCH
from tests.brokers import BROKERS, HOST, free_port
from tests.queues.clients import wait_until
from tests.queues.harness import ALL, LOGS, on, payloads, take


@on(*ALL)
def test_source_reads_in_order_in_bounded_batches(queue):
    queue.create()
    source = queue.source()
    assert source.poll(0.05) == []
    queue.publish(range(BATCH + 500))
    first = take(source, 1)
    assert len(first) <= BATCH
    assert first + take(source, BATCH + 500 - len(first)) == list(range(BATCH + 500))
    assert source.poll(0.05) == []


@on(*LOGS, "amqp")
def test_new_consumer_starts_from_the_oldest(queue):
    queue.create()
    queue.publish(range(50))
    assert take(queue.source(), 50) == list(range(50))


@on(*LOGS, "mqtt")
def test_two_consumers_each_get_everything(queue):
    queue.create()
    sources = queue.source(), queue.source()
    queue.publish(range(50))
    assert [take(source, 50) for source in sources] == 2 * [list(range(50))]


@on(*LOGS)
def test_consumers_do_not_disturb_each_other(queue):
    queue.create()
    queue.publish(range(50))
    first = queue.source()
    take(first, 50)
    first.acknowledge()
    second = queue.source()
    queue.publish(range(50, 60))
    assert take(second, 60) == list(range(60))
    assert take(first, 10) == list(range(50, 60))


@on(*LOGS, "mqtt")
def test_start_newest_is_fixed_when_the_source_opens(queue):
    queue.create()
    queue.publish(range(50))
    source = queue.source(options="start=newest")
    position = source.position()
    source.close()
    queue.publish(range(50, 60))
    assert take(queue.source(position, "start=newest"), 10) == list(range(50, 60))


@on(*ALL)
def test_source_opens_what_does_not_exist_yet(queue):
    source = queue.source()
    assert source.poll(0.05) == []
    queue.publish(range(20))
    assert take(source, 20) == list(range(20))


@on(*ALL)
def test_resume_repeats_the_unacknowledged_and_nothing_else(queue):
    queue.create()
    source = queue.source()
    queue.publish(range(30))
    take(source, 30)
    position = source.position()
    source.acknowledge()
    queue.publish(range(30, 60))
    take(source, 30)
    source.close()
    queue.publish(range(60, 90))
    assert take(queue.source(position), 60) == list(range(30, 90))


@on(*LOGS)
@pytest.mark.parametrize("options", ["", "group=g"])
def test_position_wins_over_what_was_acknowledged(queue, options):
    """A crash between checkpoint and acknowledgement, and a fall back to an older checkpoint."""
    queue.create()
    source = queue.source(options=options)
    positions = []
    for start in (0, 10, 20):
        queue.publish(range(start, start + 10))
        take(source, 10)
        positions.append(source.position())
        if start == 10:
            source.acknowledge()
    source.close()
    queue.publish(range(30, 40))
    source = queue.source(positions[2], options)
    assert take(source, 10) == list(range(30, 40))
    source.close()
    assert take(queue.source(positions[0], options), 30) == list(range(10, 40))


@on(*ALL)
def test_without_a_position_a_group_goes_on_after_what_was_acknowledged(queue):
    options = "" if queue.transport == "amqp" else "group=" + queue.name
    queue.create()
    source = queue.source(options=options)
    queue.publish(range(30))
    take(source, 30)
    source.acknowledge()
    queue.publish(range(30, 60))
    for _ in range(2):
        assert take(source, 30) == list(range(30, 60))
        source.close()
        source = queue.source(options=options)


@on(*LOGS, "mqtt")
def test_a_group_wins_over_start(queue):
    options = f"group={queue.name}&start=newest"
    queue.create()
    queue.publish(range(10))
    source = queue.source(options=options)
    source.acknowledge()
    source.close()
    queue.publish(range(10, 20))
    assert take(queue.source(options=options), 10) == list(range(10, 20))


@on("kafka", "nats")
def test_any_of_several_hosts_will_do(queue):
    queue.create()
    queue.publish(range(10))
    url = queue.url().replace("://", f"://{HOST}:{free_port()},")
    assert take(queue.source(url=url), 10) == list(range(10))


@on(*ALL)
def test_sink_delivers_in_order(queue):
    queue.create()
    sink = queue.sink()
    sink.send(payloads(range(1200)), None)
    sink.send([], None)
    sink.send(payloads(range(1200, 1210)), None)
    sink.flush()
    assert queue.read() == list(range(1210))


@on(*LOGS, "amqp")
def test_sink_creates_what_does_not_exist_yet(queue):
    sink = queue.sink()
    sink.send(payloads(range(20)), None)
    sink.flush()
    assert queue.read() == list(range(20))


@on(*ALL)
def test_broker_restart(queue, caplog):
    """The source stays responsive and repeats nothing; the sink blocks; a stop ends the sink's wait."""
    queue.create()
    source, sink, other = queue.source(), queue.sink(), threading.Event()
    impatient = open_queue_sink(queue.url(), stopping=other)
    queue.callback(impatient.close)
    queue.publish(range(30))
    take(source, 30)
    queue.publish(range(30, 60))
    queue.broker.stop()
    with ThreadPoolExecutor() as pool:
        try:
            sending = pool.submit(sink.send, payloads(range(60, 90)), None)
            giving_up = pool.submit(impatient.send, payloads([-1]), None)
            early = []
            wait_until(lambda: early.extend(source.poll(0.05)) or caplog.text.count("Trying again") >= 3)
            source.acknowledge()
            assert not sending.done()
            other.set()
            with pytest.raises(AdapterError, match="stopped before"):
                giving_up.result(60)
            with pytest.raises(AdapterError, match="stopped before"):
                impatient.flush()
        finally:
            other.set()
            queue.broker.start()
        sending.result(60)
    values = [int(json.loads(message.payload)["value"]) for message in early]
    assert values + take(source, 60 - len(values)) == list(range(30, 90))


@pytest.mark.parametrize("transport", ALL)
@pytest.mark.parametrize("opener", [open_queue_source, open_queue_sink])
def test_unreachable_broker_is_a_clear_error(transport, opener, tmp_path, monkeypatch):
    monkeypatch.setattr("adapters.queues.kafka.TIMEOUT", 0.5)
    never_started = BROKERS[transport](tmp_path)
    url = never_started.url("ticks").replace("://", "://ada:hunter2@")
    with pytest.raises(
        AdapterError, match=f"cannot connect to .*:{never_started.port}.*is running"
    ) as caught:
        opener(url, stopping=threading.Event())
    assert "hunter2" not in str(caught.value)


@on("redis", "nats")
def test_trimmed_position_is_refused_unless_told_to_skip(queue, caplog):
    queue.create()
    queue.publish(range(30))
    source = queue.source()
    take(source, 30)
    position = source.position()
    queue.publish(range(30, 60))
    queue.client.trim(queue.name, keep=30)
    assert take(queue.source(position), 30) == list(range(30, 60))  # only what was read is gone
    assert "trimmed" not in caplog.text
    queue.client.trim(queue.name, keep=29)
    with pytest.raises(AdapterError, match=r"trimmed.*gaps=skip"):
        queue.source(position)
    assert take(queue.source(position, "gaps=skip"), 29) == list(range(31, 60))
    assert caplog.text.count("trimmed") == 1
    assert take(source, 29) == list(range(31, 60))  # a running source warns and goes on
    assert caplog.text.count("trimmed") == 2


@on(*LOGS)
def test_replaced_log_is_refused_unless_told_to_skip(queue):
    queue.create()
    queue.publish(range(30))
    source = queue.source()
    take(source, 30)
    position = source.position()
    source.close()
    queue.client.delete(queue.name)
    queue.create()
    queue.publish(range(100, 105))
    with pytest.raises(AdapterError, match=r"replaced.*gaps=skip"):
        queue.source(position)
    assert take(queue.source(position, "gaps=skip"), 5) == list(range(100, 105))


@on("redis", "nats", "amqp")
def test_running_source_and_sink_outlive_a_deleted_queue(queue):
    queue.create()
    source, sink = queue.source(), queue.sink()
    sink.send(payloads(range(30)), None)
    take(source, 30)
    source.acknowledge()
    queue.client.delete(queue.name)
    sink.send(payloads(range(100, 105)), None)
    assert take(source, 5) == list(range(100, 105))


@on(*ALL)
def test_position_of_another_queue_is_refused(queue):
    position = queue.source().position()
    with pytest.raises(AdapterError, match="saved position is in"):
        queue.source(position, url=queue.broker.url("another"))
    with pytest.raises(AdapterError, match="another version"):
        queue.source({**position, "version": 2})
