"""MQTT brokers that grant less than was asked, and sessions that remember too much."""

import math

import pytest
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from adapters.contracts import AdapterError
from tests.brokers import running
from tests.queues.harness import Queue, on, payloads, poll_until, take
from tests.service.in_process import Run

IN_FLIGHT = 32


@pytest.fixture
def narrow(tmp_path, monkeypatch):
    """As EMQX is by default. Mosquitto would defer to the client's limit, so that is lowered on its way."""
    connect = paho.Client.connect

    def connect_narrowly(client, *arguments, properties=None, **how):
        if properties:
            properties.ReceiveMaximum = IN_FLIGHT
        return connect(client, *arguments, properties=properties, **how)

    monkeypatch.setattr(paho.Client, "connect", connect_narrowly)
    monkeypatch.setattr("adapters.queues.mqtt._BLOCKED_SECONDS", 0.3, raising=False)
    limits = [f"max_inflight_messages {IN_FLIGHT}", "max_queued_messages 1000"]
    with running("mqtt", tmp_path, settings=limits) as broker, Queue(broker) as queue:
        yield queue


def test_a_narrow_window_does_not_wait_for_the_next_checkpoint(narrow, tmp_path):
    """Twice what the broker can queue, published at most 500 ahead of the run."""
    published = 0

    def publish_more(totals):
        nonlocal published
        if published < 2000 and totals.ticks >= published - 250:
            narrow.publish(range(published, published + 250))
            published += 250
        return totals.ticks == 2000

    run = Run(narrow.url(), tmp_path, checkpoint_interval=3600)
    run.until(publish_more)
    assert run.until_ticks(2000) == list(range(2000))


def test_a_narrow_window_of_other_messages_blocks_no_tick(narrow, tmp_path, caplog):
    messages = [b'{"kind": "other", "value": 0}'] * 100 + [b'{"kind": "tick", "value": 7}']
    run = Run(narrow.url(), tmp_path)
    values = run.until_ticks(
        1, first=lambda: narrow.client.publish(narrow.name, messages), where=["kind=tick"]
    )
    assert values == [7]
    assert caplog.text.count("acknowledged now") == 1


def test_a_mistyped_column_behind_a_narrow_window_costs_no_message(narrow, tmp_path):
    run = Run(narrow.url(), tmp_path)
    with pytest.raises(AdapterError, match=f"{IN_FLIGHT} messages lack a column"):
        run.until(lambda _: False, first=lambda: narrow.publish(range(200)), value_col="valu")
    assert run.until_ticks(200, value_col="value") == list(range(200))


def test_only_a_silence_that_a_limit_could_explain_is_a_stall():
    from adapters.queues.stalls import Stalls

    stalls = Stalls()
    for second in range(20):  # a steady feed's next tick comes before it is missed
        stalls.arrived(second)
        assert stalls.due_at(second + 1) > second + 1
    for count in range(1, 33):  # then a burst, after an acknowledgement
        stalls.arrived(30)
        patience = stalls.due_at(count) - 30
        assert patience == (math.inf if count < 8 else pytest.approx(0.25 if count < 20 else 0.005))


@on("mqtt")
@pytest.mark.parametrize(("old", "new"), [("a", "b"), ("#", "b"), ("b", "+")])
def test_a_group_that_changes_its_topic_gets_only_the_new_one_and_once(queue, caplog, old, new):
    def source(topic):
        return queue.source(url=queue.broker.url(f"{queue.name}/{topic}", f"group={queue.name}"))

    source(old).close()
    changed = source(new)
    if new == "b":
        queue.client.publish(f"{queue.name}/a", payloads([-1]))
    queue.client.publish(f"{queue.name}/b", payloads(range(10)))
    values = poll_until(changed, lambda values: values[-1:] == [9])
    assert values in (list(range(10)), [0, *range(10)])  # the first may come before the two can be told apart
    assert caplog.text.count("earlier topic") == 1


@on("mqtt")
def test_a_mistyped_topic_costs_a_group_no_message(queue, caplog):
    group = f"group={queue.name}"
    queue.source(options=group).close()
    queue.publish(range(10))
    mistyped = queue.source(url=queue.broker.url("mistyped", group))
    assert poll_until(mistyped, lambda _: "earlier topic" in caplog.text) == []
    assert mistyped.poll(0.2) == []
    mistyped.acknowledge()
    mistyped.close()
    assert take(queue.source(options=group), 10) == list(range(10))


@on("mqtt")
def test_a_session_of_the_first_release_goes_on(queue, caplog):
    """It subscribed without an identifier."""
    with queue.client.connected(queue.name) as client:
        client.subscribe(queue.name, 1)
        client.publish("nowhere", qos=1).wait_for_publish(30)
    queue.publish(range(10))
    source = queue.source(options=f"group={queue.name}")
    queue.publish(range(10, 20))
    assert take(source, 20) == list(range(20))
    assert not caplog.text


def test_a_broker_that_allows_only_qos_0(tmp_path, caplog):
    with running("mqtt", tmp_path, settings=["max_qos 0"]) as broker, Queue(broker) as queue:
        queue.source()
        assert "grants only QoS 0" in caplog.text
        with pytest.raises(AdapterError, match="Allow QoS 1"):
            queue.sink()


@on("mqtt")
def test_a_shortened_session_gets_a_warning(queue, caplog, monkeypatch):
    """Mosquitto never shortens one, so its answer is amended as it is read."""
    unpack = Properties.unpack

    def shortening(properties, data):
        unpacked = unpack(properties, data)
        if properties.packetType == PacketTypes.CONNACK:
            properties.SessionExpiryInterval = 7200
        return unpacked

    queue.source()
    assert not caplog.text
    monkeypatch.setattr(Properties, "unpack", shortening)
    queue.source()
    assert "only 7,200 seconds" in caplog.text


@on("mqtt")
def test_the_session_is_asked_for_a_week(queue, monkeypatch):
    asked, connect = [], paho.Client.connect

    def noting(client, *arguments, **how):
        asked.append(how["properties"].SessionExpiryInterval)
        return connect(client, *arguments, **how)

    monkeypatch.setattr(paho.Client, "connect", noting)
    queue.source()
    assert asked == [7 * 24 * 3600]


@on("mqtt")
def test_a_lost_session_gets_a_warning(queue, caplog):
    position = {"version": 1, "transport": "mqtt", "name": queue.name, "session": f"forgotten{queue.name}"}
    queue.source(position)
    assert "dropped the session" in caplog.text
