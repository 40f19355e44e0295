"""The source against what a real server says."""

import numpy as np
import pytest

from adapters.contracts import AdapterError, UsageFault
from adapters.prometheus import pages
from tests.brokers import PASSWORD, USER, running
from tests.input.reading import Seen, read_path, read_restarting
from tests.prometheus.history import ALL, CHECKOUT, COUNT, END, HISTORY, SEARCH, START, VALUES
from tests.prometheus.reading import opened, read_until
from tests.prometheus.servers import Prometheus

pytestmark = pytest.mark.xdist_group("prometheus")
HOUR = f"since={START}&until={START + 3599}"


def test_a_restart_after_every_page_gives_the_same_rates(prometheus):
    url = prometheus.url("requests_total", f"since={START + 290_000}&until={START + 310_000}")
    seen = read_restarting(url, transform="rate")
    assert seen.everything == read_path(url, transform="rate").everything
    assert seen.values == [10] * 332


def test_more_steps_than_the_server_allows_at_once(prometheus, monkeypatch):
    monkeypatch.setattr(pages, "_FIRST_STEPS", COUNT)
    assert read_path(prometheus.url(CHECKOUT, ALL)).values == VALUES[CHECKOUT].tolist()


def test_what_is_not_a_number_is_missing(prometheus):
    seen = read_path(prometheus.url("odd", f"since={START}&until={START + 300}"), transform="log")
    assert (seen.values, seen.missing) == ([0, np.log(4)], 3)
    assert [(reject.after, "-2 has no logarithm" in reject.reason) for reject in seen.rejects] == [(1, True)]


@pytest.mark.parametrize(
    ("query", "options", "keys"),
    [
        ("latency_ms", {}, [CHECKOUT, SEARCH]),
        ("latency_ms + 1", {}, ['{service="checkout"}', '{service="search"}']),
        ("sum(latency_ms)", {}, ["sum(latency_ms)"]),
        ("latency_ms", {"key_col": "service", "where": "service=search"}, ["search"]),
    ],
)
def test_each_series_is_a_key(prometheus, query, options, keys):
    assert [tick[0] for tick in read_path(prometheus.url(query, HOUR), **options).ticks] == keys * 60


def test_long_names_stay_apart(prometheus):
    seen = read_path(prometheus.url(f'label_replace(latency_ms, "a", "{"x" * 2000}", "", "")', HOUR))
    assert [len(key) for key in {tick[0] for tick in seen.ticks}] == [1024, 1024]


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ("latency_ms[5m]", {}, "range vector.*such as rate"),
        ("latenzy", {}, "no sample from.*Check the metric's name"),
        ("requests_total * on() latency_ms", {}, "cannot evaluate.*duplicate series"),
        ("latency_ms", {"key_col": "pod"}, "no label 'pod'"),
        ("latency_ms", {"key_col": "__name__"}, "Several series have the key.*sum by"),
        ("latency_ms", {"value_col": "x"}, "--value-col does not apply"),
    ],
)
def test_a_query_that_cannot_be_tracked(prometheus, query, options, message):
    with pytest.raises(AdapterError, match=message):
        read_path(prometheus.url(query, HOUR), **options)


def test_a_state_binds_its_query_only_once_that_had_a_sample(prometheus, caplog):
    with opened(prometheus.url("latenzy", f"since={END}"), live=True) as source:
        read_until(source, lambda _: "no sample yet" in caplog.text)
        position = source.position()
    with opened(prometheus.url(SEARCH, HOUR), position) as source:
        assert len(Seen().drain(source).ticks) == 60
        position = source.position()
    with pytest.raises(UsageFault, match=r"step=60s.*new --state"):
        opened(prometheus.url(SEARCH, f"{HOUR}&step=5m"), position)
    with pytest.raises(AdapterError, match="read from Prometheus, but"):
        opened(__file__, position)


def test_polling_gives_every_step_and_stops_at_a_stale_marker(prometheus, exporter):
    def stamps(seen, key):
        return [tick[1] for tick in seen.ticks if tick[0] == key]

    url = prometheus.url('{__name__=~"staying|leaving"}', "step=250ms&since=now&delay=1s")
    with opened(url, live=True, key_col="__name__") as source:
        seen = read_until(source, lambda seen: stamps(seen, "leaving"))
        exporter.answer = lambda _: (200, "staying 1\n")
        # Without the marker, the last sample would be repeated for five minutes.
        read_until(source, lambda seen: len(stamps(seen, "staying")) > len(stamps(seen, "leaving")) + 2, seen)
    assert set(np.diff(stamps(seen, "staying"))) == {250_000_000}


def test_tls_a_password_a_limit_on_samples_and_a_restart_of_the_server(tmp_path, monkeypatch, caplog):
    how = {"secure": True, "settings": ["--query.max-samples=70"], "history": {SEARCH: HISTORY[SEARCH][:400]}}
    with running(Prometheus, tmp_path, **how) as server:
        url = server.url(SEARCH, f"since={START}&until={START + 399 * 60}")
        with pytest.raises(AdapterError, match=r"certificate.*ca=FILE"):
            opened(url)
        url += f"&ca={server.certificate}"
        with pytest.raises(AdapterError, match=r"HTTP 401.*TRACKER_PROMETHEUS_USERNAME"):
            opened(url)
        monkeypatch.setenv("TRACKER_PROMETHEUS_USERNAME", USER)
        monkeypatch.setenv("TRACKER_PROMETHEUS_PASSWORD", PASSWORD)
        with opened(url, live=True) as source:
            seen = read_until(source, lambda seen: seen.ticks)
            server.stop()
            read_until(source, lambda _: "Trying again" in caplog.text, seen)
            server.start()
            assert seen.drain(source).values == VALUES[SEARCH][:400].tolist()
