"""URLs, and servers or proxies that misbehave."""

import threading
import time

import pytest

from adapters.contracts import AdapterError, UsageFault
from adapters.prometheus import pages
from adapters.prometheus.url import parse
from tests.input.reading import Seen, read_path
from tests.prometheus.reading import opened, read_until
from tests.prometheus.servers import Mock, clock_series

START = 1_700_000_040
SPAN, TIMES = f"since={START}&until={START + 18_000}", list(range(START, START + 18_001, 60))


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(pages, "FIRST_PAUSE", 0)


def failing(*answers):
    """The opening request works, then these come, and then all is well."""
    queue = [None, *answers]
    return lambda fields: (queue and queue.pop(0)) or clock_series(fields)


def error(status, text):
    return status, {"status": "error", "errorType": "any", "error": text}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('a{b="c@d#e"} + f % 2', 'a{b="c@d#e"} + f % 2'),
        ("a+b", "a+b"),
        ("sum+by+%28a%29+%28b%2Bc%29", "sum by (a) (b+c)"),
        ("a%20+%20b%7Bc%3D%22%26%22%7D", 'a + b{c="&"}'),
        ('a{b="offset -5m"}', 'a{b="offset -5m"}'),
    ],
)
def test_a_query_may_be_plain_or_encoded(written, meant):
    assert parse(f"prometheus://host/?query={written}").expression == meant


def test_times_and_the_address():
    query = parse(
        "prometheuss://[::1]/p/api/v1/?query=a&step=1m30s&since=2024-01-01T01:00+01:00&until=2024-01-02"
    )
    assert (query.step, query.since, query.until) == (90_000, 1_704_067_200_000, 1_704_153_600_000)
    assert (query.address.endpoints, query.address.path) == (["[::1]:443"], "/p")


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("host:9090", "query is missing"),
        ("/?query=a", "host or port"),
        ("host/a b?query=a", "percent-encoded"),
        ("host?query=a&token=hunter2", "no option 'token'"),
        ("host?query=a&query=b", "twice"),
        ("host?query=a&step=fast", "step must be a duration"),
        ("host?query=a&step=0", "1ms or more"),
        ("host?query=a&since=14", "since must be a time ago"),
        ("host?query=a&since=2200-01-01", "future"),
        ("host?query=a&until=2d", "until must come after since, which is 1d"),
        ("host?query=a&ca=x.pem", "prometheuss://"),
        ("host?query=a @ end()", "fixed time"),
        ("host?query=a offset -5m", "reads the future"),
    ],
)
def test_a_wrong_url(rest, message):
    with pytest.raises(UsageFault, match=message) as fault:
        parse(f"prometheus://{rest}")
    assert "The form is" in str(fault.value)
    assert "hunter2" not in str(fault.value)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((None, None), "cannot read from.*Check the host"),
        ((200, "<html>"), "no reply of Prometheus's API.*path prefix"),
        ((302, ""), "redirect, which is not followed"),
        ((503, "Service Unavailable"), "not ready"),
    ],
)
def test_a_first_request_that_fails_is_an_error(answer, message):
    with Mock(lambda _: answer) as server, pytest.raises(AdapterError, match=message):
        opened(server.url(SPAN), live=True)
    assert len(server.requests) == 1


def test_no_step_is_lost_or_repeated_in_an_outage(caplog):
    faults = [
        (None, None),
        (502, "<html>"),
        (429, ""),
        (200, '{"status": "succ'),
        error(503, "query timed out"),
    ]
    with Mock(failing(*faults * 3)) as server, opened(server.url(SPAN), live=True) as source:
        assert Seen().drain(source).values == TIMES
    assert caplog.text.count("Trying again") == 1


def test_a_command_without_state_gives_up_in_a_long_outage():
    with Mock(failing(*[(503, "")] * 20)) as server, pytest.raises(AdapterError, match="not ready"):
        read_path(server.url(SPAN))


def test_a_slow_server_does_not_hold_up_the_caller():
    go_on = threading.Event()
    with Mock(clock_series) as server, opened(server.url(SPAN)) as source:
        server.answer = lambda fields: go_on.wait(60) and clock_series(fields)
        assert (len(source.read(0.01)), source.position()["next"]) == (0, START * 1000)
        go_on.set()
        assert Seen().drain(source).values == TIMES


@pytest.mark.parametrize("behind", [0, 3600])
def test_a_step_is_read_only_after_its_delay_by_the_servers_clock(behind):
    with Mock(clock_series, behind) as server:
        began = time.time()
        newest = read_path(server.url("since=2h&delay=10m")).values[-1]
    assert began - 62 <= newest + 600 + behind <= time.time() + 1


def test_a_restart_keeps_the_start_that_since_gave():
    with Mock(clock_series) as server:
        with opened(server.url("since=1h"), live=True) as source:
            assert source.needs_acknowledging()
            position = source.position()
        position["next"] -= 600_000  # as if that were ten minutes ago
        with opened(server.url("since=1h"), position, live=True) as source:
            assert read_until(source, lambda seen: seen.ticks).values[0] == position["next"] / 1000


def test_warnings_are_passed_on_once_and_histograms_are_missing(caplog):
    def answer(fields):
        status, body = clock_series(fields, warnings=["remote read failed"])
        body["data"]["result"].append({"metric": {"a": "b"}, "histograms": [[START, {"count": "1"}]]})
        return status, body

    with Mock(answer) as server:
        seen = read_path(server.url(SPAN))
    assert (seen.values, seen.missing) == (TIMES, len(server.requests) - 1)
    assert (caplog.text.count("remote read failed"), caplog.text.count("histogram_quantile")) == (1, 1)


def test_a_token_is_sent_and_never_shown(monkeypatch, caplog):
    monkeypatch.setenv("TRACKER_PROMETHEUS_TOKEN", "hunter2\n")
    with Mock(failing(error(500, "cannot check Bearer hunter2"))) as server:
        assert read_path(server.url(SPAN)).values == TIMES
        assert {headers["Authorization"] for _, headers in server.requests} == {"Bearer hunter2"}
        assert "cannot check Bearer ***" in caplog.text
        monkeypatch.setenv("TRACKER_PROMETHEUS_TOKEN", "Bearer hunter2")
        with pytest.raises(UsageFault, match="token alone"):
            opened(server.url(SPAN))
        monkeypatch.setenv("TRACKER_PROMETHEUS_USERNAME", "ada")
        with pytest.raises(UsageFault, match="not both"):
            opened(server.url(SPAN))
