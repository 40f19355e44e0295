"""A group is a bookmark on the broker: it must be ours, and must show what was trimmed unread."""

import pytest

from adapters.contracts import AdapterError
from adapters.queues.source import BATCH
from tests.queues.harness import on, poll_until, take


def read_and_leave(queue, count):
    source = queue.source(options="group=g")
    take(source, count)
    source.acknowledge()
    source.close()


@on("redis", "nats")
@pytest.mark.parametrize("read", [0, 30])
def test_input_trimmed_before_a_group_read_it_is_refused_unless_told_to_skip(queue, caplog, read):
    queue.create()
    queue.publish(range(read))
    read_and_leave(queue, read)
    queue.publish(range(read, 60))
    queue.client.trim(queue.name, keep=60 - read)  # only what was read is gone
    queue.source(options="group=g").close()
    assert "trimmed" not in caplog.text
    queue.client.trim(queue.name, keep=10)
    for _ in range(2):
        with pytest.raises(AdapterError, match=r"trimmed.*gaps=skip"):
            queue.source(options="group=g")
    source = queue.source(options="group=g&gaps=skip")
    assert take(source, 10) == list(range(50, 60))
    source.acknowledge()
    queue.source(options="group=g")
    assert caplog.text.count("trimmed") == 1


@on("redis", "nats")
def test_input_trimmed_before_the_first_read_is_refused(queue):
    queue.create()
    position = queue.source().position()
    queue.publish(range(30))
    queue.client.trim(queue.name, keep=10)
    with pytest.raises(AdapterError, match=r"trimmed.*gaps=skip"):
        queue.source(position)


@on("redis", "nats")
def test_another_applications_group_is_left_as_it_is(queue):
    queue.create()
    queue.publish(range(10))
    before = queue.client.join_group(queue.name, "g")
    with pytest.raises(AdapterError, match=r"another application.*group=NAME"):
        queue.source(options="group=g")
    assert queue.client.describe_group(queue.name, "g") == before


@on("redis")
def test_a_redis_group_shows_its_lag_while_it_is_behind(queue):
    queue.publish(range(BATCH + 500))
    read_and_leave(queue, BATCH)
    assert queue.client.describe_group(queue.name, "g")["lag"] == 500


@on("redis")
def test_a_redis_group_of_the_first_release_goes_on(queue, caplog):
    """It has no count of entries, so trimming can only be suspected."""
    queue.publish(range(30))
    tenth = queue.client.redis.xrange(queue.name)[9][0]
    queue.client.redis.xgroup_create(queue.name, "g", tenth)
    assert take(queue.source(options="group=g"), 20) == list(range(10, 30))
    assert not caplog.text
    queue.client.trim(queue.name, keep=5)
    assert take(queue.source(options="group=g"), 5) == list(range(25, 30))
    assert "unread ones may be among them" in caplog.text


@on("redis")
@pytest.mark.parametrize("options", ["", "group=g"])
def test_a_redis_stream_that_is_away_for_a_while_is_not_read_again(queue, caplog, options):
    queue.publish(range(30))
    source = queue.source(options=options)
    take(source, 30)
    queue.client.redis.rename(queue.name, f"{queue.name}away")
    poll_until(source, lambda _: "is gone" in caplog.text)
    source.acknowledge()
    queue.client.redis.rename(f"{queue.name}away", queue.name)
    queue.publish([30])
    assert take(source, 1) == [30]


@on("redis")
def test_a_redis_stream_that_comes_back_with_lower_ids_is_read_from_its_start(queue, caplog):
    queue.publish(range(30))
    source = queue.source()
    take(source, 30)
    queue.client.delete(queue.name)
    poll_until(source, lambda _: "is gone" in caplog.text)
    queue.client.redis.xadd(queue.name, {"value": 7}, id="1-0")
    assert take(source, 1) == [7]
