"""A real server repeats the old pod's last sample for five minutes, beside the new pod's first ones."""

import json
from pathlib import Path

import pytest

from adapters.contracts import AdapterError
from tests.brokers import running
from tests.input.reading import Seen, read_path
from tests.prometheus.history import START
from tests.prometheus.reading import opened
from tests.prometheus.servers import Prometheus

pytestmark = pytest.mark.xdist_group("pods")
PODS = {"m": range(10), "z": range(10, 13), "a": range(13, 25)}  # the order of names says nothing
HISTORY = {
    f'{metric}{{job="api",pod="{pod}"{more}}}': [(START + 60 * step, base + step) for step in steps]
    for metric, more, base in (("cpu", "", 0), ("heap", ',id="new"', 100), ("heap", ',id="old"', 200))
    for pod, steps in PODS.items()
}
HISTORY['cpu{job="api",pod="a",mode="steal"}'] = [(START + 60 * step, -1) for step in range(20, 25)]
CASES = {
    "plain": ('cpu{mode=""}', {}, [*range(25)]),
    "joint": ('{job="api"}', {"joint": True}, [[step, 100 + step, 200 + step] for step in range(25)]),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running(Prometheus, tmp_path_factory.mktemp("pods"), history=HISTORY) as server:
        yield server


def span(first, last):
    return f"since={START + 60 * first}&until={START + 60 * last}"


@pytest.mark.parametrize("case", CASES)
def test_the_new_pod_goes_on_in_the_same_tracker_wherever_a_run_is_restarted(server, case, caplog):
    query, options, values = CASES[case]
    whole = read_path(server.url(query, span(0, 24)), key_col="job", **options)
    assert whole.values == values
    assert caplog.text.count("The one that began last is tracked") == 1
    seen, position = Seen(), None
    for step in range(25):
        with opened(server.url(query, span(0, step)), position, key_col="job", **options) as source:
            seen.drain(source)
            position = source.position()
    assert seen.everything == whole.everything


def test_columns_that_are_named_after_an_earlier_pod(server):
    named = {"key_col": "job", "joint": True, "value_cols": ('cpu{pod="m"}', 'heap{id="old",pod="m"}')}
    assert read_path(server.url('{job="api"}', span(19, 20)), **named).values == [[19, 219], [20, 220]]


def test_a_start_within_the_overlap_is_refused_with_a_remedy(server):
    with pytest.raises(AdapterError, match="earlier since"):
        read_path(server.url("cpu", span(10, 12)), key_col="job")
    assert read_path(server.url("cpu", span(9, 12)), key_col="job").values == [9, 10, 11, 12]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_a_stored_position_from_just_before_the_restart_goes_on(server, case, version):
    query, options, values = CASES[case]
    position = json.loads(Path(__file__).with_name(f"positions-v{version}.json").read_text())[case]
    shift = START * 1000 - int(position["since"]) * 1000  # the history moves with the day
    position["next"] += shift
    for stamps in position.get("spans", {}).values():
        stamps[:] = [stamp + shift * 10**6 for stamp in stamps]
    with opened(server.url(query, span(0, 24)), position, key_col="job", **options) as source:
        assert Seen().drain(source).values == values[10:]
