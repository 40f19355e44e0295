"""The traps and features of single brokers."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from adapters.contracts import AdapterError, Message
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from tests.queues.clients import wait_until
from tests.queues.harness import on, payloads, take

RECORD = b'{"seq":3,"key":"7","time":"2024-05-06","value":5.10,"regime":null,"p":[0.25,0.75]}'


@on("redis")
def test_redis_entry_holds_the_records_fields(queue):
    queue.sink().send([RECORD, b"3,5.1"], None)
    assert [fields for _, fields in queue.client.redis.xrange(queue.name)] == [
        {"seq": "3", "key": "7", "time": "2024-05-06", "value": "5.10", "regime": "null", "p": "[0.25,0.75]"},
        {"record": "3,5.1"},
    ]


@on("redis")
def test_redis_maxlen_caps_the_stream(queue):
    queue.sink("maxlen=100").send(payloads(range(1000)), None)
    kept = queue.read()
    assert 100 <= len(kept) <= 200
    assert kept[-1] == 999


@on("redis")
def test_redis_key_of_another_type(queue):
    queue.client.redis.set(queue.name, "x")
    with pytest.raises(AdapterError, match="is a string"):
        queue.source()


@on("redis")
def test_redis_stored_position_of_version_1(queue):
    for number in range(1, 5):
        queue.client.redis.xadd(queue.name, {"value": number}, id=f"{number}-0")
    position = {"version": 1, "transport": "redis", "name": queue.name, "id": "2-0", "count": 2}
    assert take(queue.source(position), 2) == [3, 4]


@on("kafka", "nats")
def test_stored_position_of_version_1(queue):
    queue.create()
    queue.publish(range(1, 5))
    place = {"offsets": {"0": 2}} if queue.transport == "kafka" else {"sequence": 2}
    position = {"version": 1, "transport": queue.transport, "name": queue.name, **place}
    assert take(queue.source(position), 2) == [3, 4]


@on("kafka")
def test_kafka_keeps_each_key_in_one_partition_and_in_order(queue):
    queue.create(partitions=4)
    queue.sink().send(payloads(range(200)), [f"k{number % 10}" for number in range(200)])
    places = {(packet.key(), packet.partition()) for packet in queue.client.packets(queue.name)}
    assert len(places) == 10
    assert len({partition for _, partition in places}) > 1
    source, messages = queue.source(), []
    wait_until(lambda: messages.extend(source.poll(0.05)) or len(messages) == 200)
    assert [json.loads(m.payload)["value"] for m in messages if m.key == b"k3"] == list(range(3, 200, 10))


@on("kafka")
def test_kafka_keeps_a_single_series_in_partition_0(queue):
    queue.create(partitions=4)
    sink = queue.sink()
    for number in range(20):
        sink.send(payloads([number]), None)
    assert [packet.partition() for packet in queue.client.packets(queue.name)] == 20 * [0]


@on("kafka")
def test_kafka_unknown_property(queue):
    with pytest.raises(AdapterError, match=r"no\.such\.thing"):
        queue.source(options="no.such.thing=1")


@on("nats")
def test_nats_reads_only_its_subjects_of_a_shared_stream(queue, caplog):
    queue.create(subjects=[f"{queue.name}.>"])
    for number, subject in enumerate(["in.a", "out", "in.b", "out", "in.a"]):
        queue.client.publish(f"{queue.name}.{subject}", payloads([number]))
    assert take(queue.source(url=queue.broker.url(f"{queue.name}.in.*")), 3) == [0, 2, 4]
    assert "trimmed" not in caplog.text


@on("nats")
@pytest.mark.parametrize("retention", ["workqueue", "interest"])
def test_nats_streams_that_delete_what_is_acknowledged(queue, retention):
    queue.create(retention=retention)
    source = queue.source()
    queue.publish(range(1500))  # more than a consumer delivers unacknowledged by default
    take(source, 1500)
    position = source.position()
    source.close()
    queue.publish(range(1500, 1510))
    source = queue.source(position)
    assert take(source, 10) == list(range(1500, 1510))
    assert queue.client.held(queue.name) == 1510
    source.acknowledge()
    wait_until(lambda: queue.client.held(queue.name) == 0)


@on("nats", "amqp")
def test_full_queue_holds_the_sink_back(queue, caplog):
    if queue.transport == "nats":
        queue.create(retention="workqueue", max_msgs=20, discard="new")
    else:
        queue.create(**{"x-max-length": 20, "x-overflow": "reject-publish"})
    with ThreadPoolExecutor() as pool:
        try:
            sending = pool.submit(queue.sink().send, payloads(range(50)), None)
            wait_until(lambda: "Trying again" in caplog.text)
            assert not sending.done()
            source, values = queue.source(), []
            while len(values) < 50:
                values += take(source, 1)
                source.acknowledge()
            sending.result(60)
        finally:
            queue.stopping.set()
    assert sorted(values) == list(range(50))


@on("mqtt", "amqp")
def test_broker_stops_at_the_window_until_it_is_acknowledged(queue, monkeypatch):
    monkeypatch.setattr(f"adapters.queues.{queue.transport}.Source.window", 40)
    source = queue.source()
    source.acknowledge()
    assert not source.needs_acknowledging()
    queue.publish(range(80))
    assert take(source, 40) == list(range(40))
    assert source.poll(0.2) == []
    assert source.needs_acknowledging()
    source.acknowledge()
    assert take(source, 40) == list(range(40, 80))


@on("mqtt")
def test_mqtt_wildcards_retained_and_unconfirmed_messages(queue):
    queue.client.publish(f"{queue.name}/a", payloads([0]), retain=True)
    source = queue.source(url=queue.broker.url(f"{queue.name}/#"))
    assert source.needs_acknowledging()  # so that the session's name reaches a checkpoint at once
    queue.client.publish(f"{queue.name}/b/c", payloads([1, 2]), qos=0)
    assert take(source, 3) == [0, 1, 2]


@on("mqtt")
def test_mqtt_start_newest_passes_over_the_retained_message(queue):
    queue.client.publish(queue.name, payloads([0]), retain=True)
    source = queue.source(options="start=newest")
    queue.publish([1])
    assert take(source, 1) == [1]


@on("nats")
def test_nats_stream_that_we_create_is_on_disk_and_unlimited(queue):
    queue.sink()
    config = queue.client.run(lambda js: js.stream_info(queue.name)).config
    assert (config.storage, config.max_msgs, config.max_bytes, config.max_age) == ("file", -1, -1, 0)


@on("amqp")
def test_amqp_queue_that_we_create_is_durable(queue):
    queue.sink().send(payloads([1]), None)
    with queue.client.channel() as channel:  # declaring it in any other way than it is would fail
        assert channel.queue_declare(queue.name, durable=True).method.message_count == 1


@on("amqp")
def test_amqp_uses_a_queue_as_it_was_declared(queue):
    queue.create(durable=False)
    queue.sink().send(payloads([1, 1, 1]), None)
    assert take(queue.source(url=queue.url().replace("%2F", "")), 3) == [1, 1, 1]


@on("nats")
def test_nats_stream_replaced_by_a_longer_one(queue):
    queue.create()
    queue.publish(range(5))
    source = queue.source()
    take(source, 5)
    position = source.position()
    source.close()
    for limit in (1000, 2000):  # neither a restart nor a new configuration makes it another stream
        queue.broker.stop()
        queue.broker.start()
        config = {"name": f"THEIRS_{queue.name}", "subjects": [queue.name], "max_msgs": limit}
        queue.client.run(lambda js, config=config: js.update_stream(**config))
        queue.source(position).close()
    queue.client.delete(queue.name)
    queue.create()
    queue.publish(range(100, 110))
    with pytest.raises(AdapterError, match=r"replaced.*gaps=skip"):
        queue.source(position)
    assert take(queue.source(position, "gaps=skip"), 10) == list(range(100, 110))


@on("nats", "mqtt", "amqp")
def test_the_subject_is_the_messages_key(queue):
    source = queue.source()
    queue.publish([1])
    assert [message.key for message in wait_until(lambda: source.poll(0.05))] == [queue.name.encode()]


@pytest.mark.parametrize(("key_col", "warnings"), [(None, 1), ("@key", 0)])
def test_ticks_of_several_subjects_in_one_series_get_one_warning(caplog, key_col, warnings):
    decoder = MessageDecoder(ReadOptions(key_col=key_col))
    decoder.decode([Message(b"1.5", "", b"a"), Message(b"oops", "", b"status")])
    assert "--key-col @key" not in caplog.text
    decoder.decode([Message(b"1.5", "", key) for key in (b"b", b"c")])
    assert caplog.text.count("--key-col @key") == warnings


@on("amqp")
@pytest.mark.parametrize("arguments", [{}, {"x-single-active-consumer": True}])
def test_amqp_second_consumer_is_refused(queue, monkeypatch, arguments):
    monkeypatch.setattr("adapters.queues.amqp._HANDOVER_SECONDS", 0)
    queue.create(**arguments)
    first = queue.source()
    with pytest.raises(AdapterError, match="another consumer"):
        queue.source()
    queue.publish(range(10))
    assert take(first, 10) == list(range(10))


@on("amqp")
def test_amqp_consumer_is_exclusive_and_waits_its_turn_after_a_break(queue, caplog):
    from pika.exceptions import ChannelClosedByBroker

    first = queue.source()
    with queue.client.channel() as channel, pytest.raises(ChannelClosedByBroker, match="exclusive"):
        channel.basic_consume(queue.name, print)
    first._drop()
    second = queue.source()
    wait_until(lambda: first.poll(0.05) or "another consumer" in caplog.text)
    second.close()
    queue.publish(range(10))
    assert take(first, 10) == list(range(10))


@on("mqtt")
def test_mqtt_two_runs_of_one_group_are_hinted_at(queue, caplog):
    first, _ = (queue.source(options=f"group={queue.name}") for _ in range(2))
    wait_until(lambda: first.poll(0.05) or "Trying again" in caplog.text)
    assert f"another run has group={queue.name}" in caplog.text
