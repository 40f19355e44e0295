"""The series of a query as the columns of one tick."""

import pytest

from tests.input.reading import Seen, read_path
from tests.prometheus.reading import opened
from tests.prometheus.servers import Mock

START = 1_700_000_040
STEPS = {"cpu": [0, 1, 2, 4], "memory": [0, 2, 4], "late": [2, 3]}


def answer(fields):
    """Each metric has samples at its own steps, for two hosts. A value tells its step and its host."""
    asked = range(int(float(fields["start"])), int(float(fields["end"])) + 1)
    result = [
        {
            "metric": {"__name__": metric, "host": host},
            "values": [[at, str(base + step)] for step in steps if (at := START + 60 * step) in asked],
        }
        for metric, steps in STEPS.items()
        for host, base in (("b", 20), ("a", 10))
    ]
    return 200, {"status": "success", "data": {"resultType": "matrix", "result": result}}


@pytest.fixture
def until():
    with Mock(answer) as server:
        yield lambda step: server.url(f"since={START}&until={START + 60 * step}")


def test_the_first_step_settles_the_columns_and_a_label_may_be_the_key(until, caplog):
    with opened(until(4), joint=True, key_col="host") as source:
        batch = source.read(1)
    assert batch.columns == ("cpu", "memory")
    assert [batch.key_names[code] for code in batch.key_codes] == ["a", "b"] * 4
    assert repr(batch.values[::2].tolist()) == "[[10.0, 10.0], [11.0, nan], [12.0, 12.0], [14.0, 14.0]]"
    assert (batch.filtered, "The series late is passed over" in caplog.text) == (4, True)


def test_columns_may_be_named(until):
    seen = read_path(until(4), joint=True, value_cols=('late{host="b"}', 'memory{host="a"}'))
    assert repr(seen.values) == "[[nan, 10.0], [22.0, 12.0], [23.0, nan], [nan, 14.0]]"
    assert {key for key, *_ in seen.ticks} == {None}


@pytest.mark.parametrize("transform", [None, "rate"])
def test_a_restart_at_each_step_changes_nothing(until, transform):
    seen, position = Seen(), None
    for step in range(1, 5):
        with opened(until(step), position, joint=True, transform=transform) as source:
            seen.drain(source)
            position = source.position()
    assert len(seen.values[0]) == 4
    assert seen.everything == read_path(until(4), joint=True, transform=transform).everything
