"""What Kafka does in service and Tansu does not, played by librdkafka's mock cluster."""

import json

import pytest
from confluent_kafka import KafkaError

from adapters.contracts import AdapterError
from tests.mock_kafka import FIND_COORDINATOR, MockKafka
from tests.queues.harness import Queue, on, payloads, poll_until, take
from tests.service.in_process import Run


@pytest.fixture
def mock():
    with MockKafka() as broker, Queue(broker) as queue:
        broker.create(queue.name)
        yield queue


def test_a_restarting_broker_that_denies_the_topic_replays_nothing(mock, caplog):
    mock.publish(range(300))
    source = mock.source(options="group=g")
    take(source, 300)
    with mock.broker.denying(mock.name):
        mock.broker.stop()
        assert poll_until(source, lambda _: "Trying again" in caplog.text) == []
        mock.broker.start()
        assert poll_until(source, lambda _: "is gone" in caplog.text) == []
        source.acknowledge()
        assert source.position()["offsets"] == {"0": 300}
    mock.publish([300])
    assert take(source, 1) == [300]


def test_a_run_that_resumes_while_the_topic_is_denied_replays_nothing(mock):
    mock.publish(range(30))
    source = mock.source()
    take(source, 30)
    with mock.broker.denying(mock.name):
        with pytest.raises(AdapterError, match=r"is gone.*gaps=skip"):
            mock.source(source.position())
        source = mock.source(source.position(), "gaps=skip")
    mock.publish([30])
    assert take(source, 1) == [30]


def test_a_topic_with_fewer_partitions_is_taken_for_another(mock):
    mock.publish(range(10))
    position = {"version": 1, "transport": "kafka", "name": mock.name, "offsets": {"0": 5, "1": 5}}
    with pytest.raises(AdapterError, match=r"fewer partitions.*gaps=skip"):
        mock.source(position)
    assert take(mock.source(position, "gaps=skip"), 10) == list(range(10))


def test_an_expired_transaction_marker_is_no_unread_data(mock):
    mock.publish(range(10))
    mock.broker.end_transaction(mock.name)
    source = mock.source()
    take(source, 10)
    assert poll_until(source, lambda _: source.position()["offsets"] == {"0": 11}) == []
    mock.broker.expire_all_but(mock.name, *payloads([10, 11]))
    assert take(mock.source(source.position()), 2) == [10, 11]


@pytest.mark.parametrize("by", ["position", "group"])
def test_trimmed_input_is_refused_unless_told_to_skip(mock, by):
    mock.publish(range(10))
    source = mock.source(options="group=g")
    take(source, 10)
    source.acknowledge()
    position = source.position() if by == "position" else None
    source.close()
    mock.publish(range(10, 20))
    mock.broker.expire_all_but(mock.name, *payloads([20, 21]))
    with pytest.raises(AdapterError, match=r"offsets 10 to 19 of partition 0 were trimmed.*gaps=skip"):
        mock.source(position, "group=g")
    assert take(mock.source(position, "group=g&gaps=skip"), 2) == [20, 21]


def test_a_running_source_warns_of_trimmed_input_and_goes_on(mock, caplog):
    mock.publish(range(10))
    source = mock.source()
    take(source, 10)
    mock.broker.expire_all(mock.name)
    mock.publish([20])
    assert take(source, 1) == [20]
    assert "of partition 0 were trimmed unread" in caplog.text


def test_without_a_group_no_rights_on_one_are_needed(mock, caplog):
    mock.broker.refuse(FIND_COORDINATOR, KafkaError.GROUP_AUTHORIZATION_FAILED)
    mock.publish(range(10))
    source = mock.source(options="start=newest")
    for number in range(10, 15):
        mock.publish([number])
        assert take(source, 1) == [number]
    assert "Trying again" not in caplog.text


def test_the_offsets_of_a_group_with_members_stay_as_they_are(mock, caplog):
    mock.publish(range(10))
    with mock.client.member(mock.name, "g") as theirs:
        source = mock.source(options="group=g")
        take(source, 10)
        source.acknowledge()
        assert theirs.committed(theirs.assignment(), 30)[0].offset < 0
    assert "Commit failed" in caplog.text


@on("kafka")
@pytest.mark.parametrize(
    ("fields", "message_key", "reading", "warnings"),
    [
        ((), "id", {}, 1),
        (("sensor",), "id", {"key_col": "sensor"}, 1),
        (("sensor",), "sensor", {"key_col": "sensor"}, 0),
        (("time",), "id", {}, 0),
    ],
)
def test_a_series_without_times_in_several_partitions_gets_one_warning(
    queue, tmp_path, caplog, fields, message_key, reading, warnings
):
    queue.create(partitions=4)
    ticks = [{"id": f"m{n}", "sensor": f"s{n % 8}", "time": n, "value": 0.5} for n in range(64)]
    messages = [json.dumps({name: tick[name] for name in (*fields, "value")}).encode() for tick in ticks]
    queue.client.publish(queue.name, messages, [tick[message_key] for tick in ticks])
    Run(queue.url(), tmp_path).until_ticks(64, **reading)
    assert caplog.text.count("has no time column, so its ticks are out of order") == warnings
