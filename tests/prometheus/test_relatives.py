"""A real VictoriaMetrics, and mocks that answer as its cluster, Thanos and Mimir do."""

import time
from email.utils import formatdate

import pytest

from adapters.contracts import AdapterError
from adapters.prometheus import pages
from tests.brokers import running
from tests.input.reading import Seen, read_path
from tests.prometheus.reading import opened, read_until
from tests.prometheus.servers import Mock, VictoriaMetrics, clock_series
from tests.prometheus.test_faults import SPAN, START, TIMES, error, failing

STORE_DOWN = "proxy Series(): rpc error: code = Aborted desc = receive series from Addr: store:10901"
CHUNKS = "the query exceeded the maximum number of chunks (limit: 7 chunks) (err-mimir-max-chunks-per-query)"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(pages, "FIRST_PAUSE", 0)


@pytest.mark.parametrize(
    ("setting", "delay"),
    [
        ("-search.latencyOffset=30s", "10s"),
        ("-search.latencyOffset=2m", "30s"),
        ("-search.maxPointsPerTimeseries=40", "10s"),
    ],
)
def test_victoria_metrics_gives_every_step_once_through_its_offset_and_limits(tmp_path, setting, delay):
    now = int(time.time())
    history = {"clock": [(at, at) for at in range(now - 1500, now + 300)]}
    with running(VictoriaMetrics, tmp_path, history=history, settings=[setting]) as server:
        url = server.url("clock", f"step=1s&since={now - 1500}&delay={delay}")
        count = len(read_path(url).values)
        with opened(url, live=True) as source:
            seen = read_until(source, lambda seen: len(seen.ticks) > count + 1)
    assert seen.values == [*range(now - 1500, now - 1500 + len(seen.values))]
    assert seen.values[-1] > now - 125


def test_no_step_is_asked_for_early_by_a_clock_that_is_slightly_ahead():
    def answer(fields):
        asked.append(time.time() - 0.9 - float(fields["end"]))
        return 200, {"status": "success"}

    asked = []
    with Mock(answer, behind=0.9) as server, opened(server.url("step=50ms&since=31s"), live=True) as source:
        asked.clear()
        read_until(source, lambda _: len(asked) > 4)
    assert min(asked) >= 30


@pytest.mark.parametrize(
    "answer",
    [
        (200, {"status": "success", "isPartial": True, "data": {"result": []}}),
        (200, {"status": "success", "warnings": [STORE_DOWN]}),
        (200, {"status": "success", "warnings": ["remote_read: error sending request"]}),
        error(422, STORE_DOWN),
        error(422, "cannot perform search on vmstorage 10.0.0.1:8401"),
    ],
)
def test_the_position_never_passes_a_partial_reply(answer, caplog):
    with Mock(failing(*[answer] * 12)) as server, opened(server.url(SPAN), live=True) as source:
        assert Seen().drain(source).values == TIMES
    assert "partial=accept" in caplog.text
    assert all("deny_partial_response=1&partial_response=false" in path for path, _ in server.requests)


def test_partial_replies_may_be_accepted(caplog):
    with Mock(lambda fields: clock_series(fields, isPartial=True)) as server:
        with pytest.raises(AdapterError, match="partial=accept"):
            read_path(server.url(SPAN))
        server.requests.clear()
        assert read_path(server.url(f"{SPAN}&partial=accept")).values == TIMES
    assert not any("partial" in path for path, _ in server.requests)
    assert "a reply is partial" in caplog.text


def test_a_page_is_halved_for_a_limit_in_any_words():
    def answer(fields):
        is_long = float(fields["end"]) - float(fields["start"]) > 1200
        return error(422, CHUNKS) if is_long else clock_series(fields)

    with Mock(answer) as server:
        assert read_path(server.url(SPAN)).values == TIMES


def test_every_step_before_one_that_cannot_be_evaluated_is_read():
    def answer(fields):
        is_hit = float(fields["start"]) <= START + 600 <= float(fields["end"])
        return error(422, "found duplicate series") if is_hit else clock_series(fields)

    seen = Seen()
    with Mock(answer) as server, opened(server.url(SPAN)) as source:  # noqa: SIM117
        with pytest.raises(AdapterError, match="cannot evaluate"):
            seen.drain(source)
    assert seen.values == TIMES[:10]


@pytest.mark.parametrize("after", [lambda: "60", lambda: formatdate(time.time() + 60, usegmt=True)])
def test_retry_after_is_obeyed(after, monkeypatch, caplog):
    with Mock(failing((429, "", ("Retry-After", after())))) as server, opened(server.url(SPAN)) as source:
        read_until(source, lambda _: "Trying again" in caplog.text)
        assert ([len(source.read(0.05)) for _ in range(4)], len(server.requests)) == ([0] * 4, 2)
        monotonic = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 61)
        assert Seen().drain(source).values == TIMES
