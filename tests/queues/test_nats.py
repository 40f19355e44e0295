"""JetStream accounts that the tracker shares with others."""

import pytest
from nats.js import api

from adapters.contracts import AdapterError
from tests.brokers import running
from tests.queues.harness import Queue, on, payloads, poll_until, take


def add_stream(queue, part):
    queue.client.create(f"{queue.name}{part}", subjects=[f"{queue.name}.{part}"])
    queue.client.publish(f"{queue.name}.{part}", payloads([ord(part)]))
    return f"THEIRS_{queue.name}{part}"


@on("nats")
def test_a_wildcard_over_two_streams_must_name_one(queue):
    first, second = add_stream(queue, "a"), add_stream(queue, "b")
    wildcard = f"{queue.name}.*"
    with pytest.raises(AdapterError, match=f"{first}, {second} each hold.*stream=NAME"):
        queue.source(url=queue.broker.url(wildcard))
    with pytest.raises(AdapterError, match=f"no stream typo.*{first}, {second}"):
        queue.source(url=queue.broker.url(wildcard, "stream=typo"))
    assert take(queue.source(url=queue.broker.url(wildcard, f"stream={second}")), 1) == [ord("b")]


@on("nats")
def test_a_running_source_keeps_its_stream_and_warns_of_a_new_one(queue, caplog, monkeypatch):
    monkeypatch.setattr("adapters.queues.nats._LOOK_EVERY", 0.1, raising=False)
    add_stream(queue, "b")
    source = queue.source(url=queue.broker.url(f"{queue.name}.*"))
    take(source, 1)
    newcomer = add_stream(queue, "a")
    source._drop()
    queue.client.publish(f"{queue.name}.b", payloads([1]))
    assert poll_until(source, lambda values: values and newcomer in caplog.text) == [1]


@on("nats")
def test_a_consumer_of_the_first_release_goes_on(queue):
    async def consume_ten(jetstream):
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=1,
            ack_wait=86400,
            max_ack_pending=20_000,
        )
        subscription = await jetstream.pull_subscribe(queue.name, "g", config=config)
        for message in await subscription.fetch(10, 30):
            await message.ack_sync(30)

    queue.create()
    queue.publish(range(20))
    queue.client.run(consume_ten)
    assert take(queue.source(options="group=g"), 10) == list(range(10, 20))


@on("nats")
def test_a_group_on_a_shared_stream_is_warned_of_trimming_and_of_another_subject(queue, caplog):
    queue.create(subjects=[f"{queue.name}.*"], max_msgs=5)
    queue.source(url=queue.broker.url(f"{queue.name}.a", "group=g")).close()
    queue.client.publish(f"{queue.name}.a", payloads(range(10)))
    assert take(queue.source(url=queue.broker.url(f"{queue.name}.a", "group=g")), 5) == list(range(5, 10))
    assert "trimmed up to sequence 5" in caplog.text
    queue.source(url=queue.broker.url(f"{queue.name}.b", "group=g"))
    assert f"the group was reading {queue.name}.a" in caplog.text


def test_a_backlog_comes_in_the_largest_batches_that_the_server_allows(tmp_path):
    limit = ["jetstream { limits { max_request_batch: 250 } }"]
    with running("nats", tmp_path, settings=limit) as broker, Queue(broker) as queue:
        queue.create()
        queue.publish(range(1000))
        source = queue.source()
        assert sum(len(source.poll(5)) for _ in range(2)) == 500
