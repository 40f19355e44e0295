"""The other side of each broker, written with the standard clients alone."""

import asyncio
import contextlib
import json
import time

from tests.brokers import HOST


class KafkaClient:
    def __init__(self, port):
        self.settings = {"bootstrap.servers": f"{HOST}:{port}", "log_level": 0}

    def create(self, name, partitions=1):
        from confluent_kafka.admin import AdminClient, NewTopic

        admin = AdminClient(self.settings)
        admin.create_topics([NewTopic(name, partitions, 1)])[name].result(30)

    def publish(self, name, payloads, keys=None):
        from confluent_kafka import Producer

        producer = Producer({**self.settings, "batch.num.messages": 100})
        producer.list_topics(name, timeout=30)
        for index, payload in enumerate(payloads):
            producer.produce(name, payload, **({"key": keys[index]} if keys else {"partition": 0}))
        assert producer.flush(30) == 0

    @contextlib.contextmanager
    def member(self, name, group):
        from confluent_kafka import Consumer

        settings = {"group.id": group, "enable.auto.commit": False, "session.timeout.ms": 6000}
        with contextlib.closing(Consumer(self.settings | settings)) as consumer:
            consumer.subscribe([name])
            wait_until(lambda: consumer.poll(0.05) or consumer.assignment())
            yield consumer

    def packets(self, name):
        from confluent_kafka import Consumer, TopicPartition

        settings = {"group.id": "test", "enable.auto.commit": False, "enable.partition.eof": True}
        with contextlib.closing(Consumer({**self.settings, **settings, "fetch.wait.max.ms": 20})) as consumer:
            unfinished = set(consumer.list_topics(name, timeout=30).topics[name].partitions)
            consumer.assign([TopicPartition(name, partition, 0) for partition in unfinished])
            packets = []
            while unfinished:
                packet = consumer.poll(30)
                if packet.error():
                    unfinished.discard(packet.partition())
                else:
                    packets.append(packet)
            return packets

    def read(self, name):
        return [json.loads(packet.value()) for packet in self.packets(name)]

    def delete(self, name):
        from confluent_kafka.admin import AdminClient

        admin = AdminClient(self.settings)
        admin.delete_topics([name])[name].result(30)


class RedisClient:
    def __init__(self, port):
        import redis

        self.redis = redis.Redis(HOST, port, protocol=2, decode_responses=True)
        self.taken = {}

    def create(self, name):
        pass

    def publish(self, name, payloads, keys=None):
        pipeline = self.redis.pipeline()
        for payload in payloads:
            garbled = {"sensor": "s0", "time": payload, "value": 1}
            pipeline.xadd(name, json.loads(payload) if payload.endswith(b"}") else garbled)
        pipeline.execute()

    def read(self, name):
        """Fetches only the new entries, since the client takes a second to parse a few thousand."""
        taken = self.taken.setdefault(name, {})
        for entry, fields in self.redis.xrange(name, f"({next(reversed(taken))}" if taken else "-"):
            taken[entry] = {field: _parsed(text) for field, text in fields.items()}
        trimmed = max(0, len(taken) - self.redis.xlen(name))
        return list(taken.values())[trimmed:]

    def join_group(self, name, group):
        self.redis.xgroup_create(name, group, "0")
        self.redis.xreadgroup(group, "theirs", {name: ">"}, 1)
        return self.describe_group(name, group)

    def describe_group(self, name, group):
        return next(found for found in self.redis.xinfo_groups(name) if found["name"] == group)

    def trim(self, name, keep):
        self.redis.xtrim(name, keep, approximate=False)

    def delete(self, name):
        self.redis.delete(name)


class NatsClient:
    def __init__(self, port):
        self.port = port

    def run(self, work):
        import nats

        async def connected():
            client = await nats.connect(f"nats://{HOST}:{self.port}")
            try:
                return await work(client.jetstream(timeout=30))
            finally:
                await client.close()

        return asyncio.run(connected())

    def create(self, name, **config):
        self.run(lambda js: js.add_stream(**{"name": f"THEIRS_{name}", "subjects": [name], **config}))

    def publish(self, name, payloads, keys=None):
        async def publish(js):
            await asyncio.gather(*[await js.publish_async(name, payload) for payload in payloads])

        self.run(publish)

    def read(self, name):
        async def read(js):
            subscription = await js.pull_subscribe(name, config=ConsumerConfig(max_ack_pending=-1))
            count, records = (await subscription.consumer_info()).num_pending, []
            while len(records) < count:
                records += await subscription.fetch(min(count - len(records), 1000), 30)
            return [json.loads(record.data) for record in records]

        from nats.js.api import ConsumerConfig

        return self.run(read)

    def join_group(self, name, group):
        self.run(lambda js: js.add_consumer(f"THEIRS_{name}", durable_name=group))
        return self.describe_group(name, group)

    def describe_group(self, name, group):
        found = self.run(lambda js: js.consumer_info(f"THEIRS_{name}", group))
        return found.config, found.delivered, found.ack_floor

    def held(self, name):
        return self.run(lambda js: js.stream_info(f"THEIRS_{name}")).state.messages

    def trim(self, name, keep):
        self.run(lambda js: js.purge_stream(f"THEIRS_{name}", keep=keep))

    def delete(self, name):
        self.run(lambda js: js.delete_stream(f"THEIRS_{name}"))


class MqttClient:
    """MQTT keeps messages only for a session, so `create` opens the one that `read` empties."""

    def __init__(self, port):
        self.port, self.taken = port, {}

    @contextlib.contextmanager
    def connected(self, session="", on_message=None):
        from paho.mqtt import client as paho

        client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, clean_session=not session)
        client.on_message = on_message
        client.connect(HOST, self.port)
        client.loop_start()
        try:
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def create(self, name):
        with self.connected(f"reader-{name}") as client:
            client.subscribe([(name, 1), (f"{name}/end", 1)])
            client.publish("nowhere", qos=1).wait_for_publish(30)

    def publish(self, name, payloads, keys=None, **how):
        with self.connected() as client:
            for receipt in [client.publish(name, payload, **{"qos": 1, **how}) for payload in payloads]:
                receipt.wait_for_publish(30)

    def read(self, name):
        packets = []
        with self.connected(f"reader-{name}", lambda _c, _d, packet: packets.append(packet)) as client:
            mark = str(time.time()).encode()
            client.publish(f"{name}/end", mark, qos=1)
            wait_until(lambda: any(packet.payload == mark for packet in packets))
        taken = self.taken.setdefault(name, [])
        taken += [json.loads(packet.payload) for packet in packets if packet.topic == name]
        return list(taken)


class AmqpClient:
    def __init__(self, port):
        self.port, self.taken = port, {}

    @contextlib.contextmanager
    def channel(self):
        import pika

        with pika.Connection(pika.ConnectionParameters(HOST, self.port)) as connection:
            yield connection.channel()

    def create(self, name, durable=True, **arguments):
        with self.channel() as channel:
            channel.queue_declare(name, durable=durable, arguments={"x-max-length": 10**6, **arguments})

    def publish(self, name, payloads, keys=None):
        import pika

        confirmed = [0]
        with self.channel() as channel:
            channel.confirm_delivery(lambda frame: confirmed.append(frame.method.delivery_tag))
            for payload in payloads:
                channel.basic_publish("", name, payload, pika.BasicProperties(delivery_mode=2))
            wait_until(lambda: max(confirmed) == len(payloads))

    def read(self, name):
        taken = self.taken.setdefault(name, [])
        with self.channel() as channel:
            if count := channel.queue_declare(name, passive=True).method.message_count:
                total = len(taken) + count
                channel.basic_consume(name, lambda *got: taken.append(json.loads(got[-1])), auto_ack=True)
                wait_until(lambda: len(taken) >= total)
        return list(taken)

    def delete(self, name):
        with self.channel() as channel:
            channel.queue_delete(name)


CLIENTS = {
    "kafka": KafkaClient,
    "redis": RedisClient,
    "nats": NatsClient,
    "mqtt": MqttClient,
    "amqp": AmqpClient,
}


def wait_until(condition, patience=120, pause=0.01):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return result


def _parsed(text):
    try:
        return json.loads(text)
    except ValueError:
        return text
