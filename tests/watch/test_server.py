import json
import logging
import socket
import threading
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.contracts import AdapterError
from tests.watch.feeds import AWKWARD_KEYS, Watched, batch, eventually, fetch, script, serving
from tracker.service.board.pulse import Pulse
from tracker.service.messages.audience import Audience
from tracker.service.observer import Totals
from tracker.service.page.server import MOST_CONNECTIONS, Rationed
from tracker.service.views import open_watchers


def scrape(url):
    """By (name, label values...), as Prometheus's own parser reads them."""
    status, text = fetch(url + "metrics")
    assert status == 200
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    found = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert len(found) == len(samples)
    return found


def test_metrics_give_the_totals_and_each_key():
    watched = Watched()
    watched.totals = Totals(0, 2, 3, 4, 5, 6, 0, refits=8, refit_failures=9, refit_seconds=0.5)
    watched.feed(script([0, 0, 0, 1, 1, 1, 2], "a") + script([-1], "b"))
    with serving(watched) as url:
        metrics = scrape(url)
        watched.pulse.checkpointed()
        assert 0 <= scrape(url)["tracker_last_checkpoint_age_seconds",] < 60

    ages = [name for name in metrics if "_age_" in name[0]]
    assert len(ages) == 3  # the feed's and each key's; no checkpoint has been made
    assert all(0 <= metrics.pop(name) < 60 for name in ages)
    assert {name: value for name, value in metrics.items() if name[0].startswith("tracker_")} == {
        **{(name, key): 0 for name in ("tracker_alert", "tracker_unusual") for key in "ab"},
        ("tracker_ticks_total",): 8,
        ("tracker_skipped_rows_total", "missing"): 2,
        ("tracker_skipped_rows_total", "filtered"): 3,
        ("tracker_skipped_rows_total", "late"): 6,
        ("tracker_rejected_rows_total",): 4,
        ("tracker_late_ticks_total",): 5,
        ("tracker_events_total",): 2,
        ("tracker_refits_total",): 8,
        ("tracker_refit_failures_total",): 9,
        ("tracker_refit_seconds_total",): 0.5,
        ("tracker_keys",): 2,
        ("tracker_feed_stale",): 0,
        ("tracker_value", "a"): 30,
        ("tracker_value", "b"): 10,
        ("tracker_regime", "a"): 2,
        ("tracker_level", "a"): 30,
        ("tracker_volatility", "a"): 0.5,
        ("tracker_slope", "a"): 0,
        ("tracker_regime_probability", "a", "0"): 0.05,
        ("tracker_regime_probability", "a", "1"): 0.05,
        ("tracker_regime_probability", "a", "2"): 0.9,
        ("tracker_switches_total", "a"): 2,
        ("tracker_switches_total", "b"): 0,
    }


def test_keys_come_back_from_metric_labels_unchanged():
    watched = Watched().feed([tick for key in AWKWARD_KEYS for tick in script([0], key)])
    with serving(watched) as url:
        assert [name[1] for name in scrape(url) if name[0] == "tracker_regime"] == AWKWARD_KEYS


def test_everything_answers_before_the_first_tick():
    with serving(Watched()) as url:
        assert scrape(url)["tracker_keys",] == 0
        assert json.loads(fetch(url + "healthz")[1])["status"] == "ok"
        assert json.loads(fetch(url + "page/overview")[1])["feed"]["state"] == "waiting"
        assert fetch(url + "page/chart?key=") == (200, "null")


def test_health_fails_while_the_feed_is_stale():
    watched = Watched(stale_after=1e-9).feed(script([0]))
    with serving(watched) as url:
        status, body = fetch(url + "healthz")
        assert (status, json.loads(body)["status"]) == (503, "stale")
        assert scrape(url)["tracker_feed_stale",] == 1
        watched.pulse.stale_after = 3600
        assert fetch(url + "healthz")[0] == 200


def test_a_quiet_feed_is_reported_once_and_only_a_valid_tick_ends_it(caplog):
    caplog.set_level(logging.INFO, "tracker")
    pulse = Pulse(stale_after=0.02)
    eventually(lambda: caplog.messages and pulse.tick_age > 0.1)  # though the run loop never calls
    pulse.tracked(*batch([]), Totals(rejected=1))
    assert caplog.messages == ["The feed is stale: no valid tick for 0.02s."]
    pulse.tracked(*batch(script([0])), Totals())
    pulse.close()
    assert caplog.messages[1].startswith("The feed is back after")


def test_the_server_is_read_only_and_serves_nothing_else():
    with serving(Watched()) as url:
        assert fetch(url, "HEAD") == (200, "")
        assert {fetch(url + "metrics", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
        assert {fetch(url + path)[0] for path in ("nothing", "page/", "page/../server.py")} == {404}
        assert fetch(url + "page/overview?page=x")[0] == 400


def test_on_loopback_only_local_names_are_answered():
    with serving(Watched()) as url:
        hosts = ["localhost:1", "[::1]:1", "127.0.0.1", "feed.example:1"]
        assert [fetch(url + "metrics", headers={"Host": host})[0] for host in hosts] == [200, 200, 200, 403]


def test_a_port_in_use_is_a_clear_error_and_leaves_nothing_running():
    with serving(Watched()) as url:
        port, before = urlsplit(url).port, set(threading.enumerate())
        with pytest.raises(AdapterError, match=f"127.0.0.1:{port}: the port is already in use"):
            open_watchers(title="", serve=("127.0.0.1", port), stale_after=60, audience=Audience(url))
        eventually(lambda: set(threading.enumerate()) <= before)


def test_stuck_clients_hold_up_neither_the_feed_nor_other_clients_nor_the_exit():
    watched, before = Watched(), threading.active_count()
    with ExitStack() as clients, serving(watched) as url:
        for index in range(MOST_CONNECTIONS + 20):
            client = clients.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(("127.0.0.1", urlsplit(url).port))
            client.sendall(b"GET /page/plotly.js HTTP/1.0\r\n\r\n" if index % 20 == 0 else b"GET /met")
        watched.feed(script([0] * 10))
        assert scrape(url)["tracker_ticks_total",] == 10
        eventually(lambda: threading.active_count() <= before + 1 + MOST_CONNECTIONS, seconds=20)


def test_a_costly_answer_is_made_once_for_many_readers(monkeypatch):
    cpu = iter([0.0, 60.0])
    monkeypatch.setattr("tracker.service.page.server.time.thread_time", lambda: next(cpu))
    rationed = Rationed()
    assert [rationed.get("/metrics", lambda body=body: body) for body in (b"1", b"2")] == [b"1", b"1"]


def test_the_chart_is_bounded_and_zooming_brings_back_every_tick():
    watched = Watched().feed(script([0] * 20_000), "none")
    with serving(watched) as url:
        assert len(json.loads(fetch(url + "page/chart?key=")[1])["picture"]["time"]) < 3000
        zoomed = json.loads(fetch(url + "page/chart?key=&from=100&to=110")[1])["picture"]
        assert (zoomed["origin"], len(zoomed["time"])) == (99, 13)
