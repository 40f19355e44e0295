import re
import sys
import threading

import pytest

from adapters.contracts import AdapterError
from adapters.queues import is_queue_url, open_queue_source, redact
from adapters.queues.address import parse


@pytest.mark.parametrize(
    ("url", "servers", "name"),
    [
        ("kafka://a:1,b/ticks", (("a", 1), ("b", 9092)), "ticks"),
        ("REDIS://[::1]?stream=a%20b", (("::1", 6379),), "a b"),
        ("nats://h/ticks.>", (("h", 4222),), "ticks.>"),
        ("mqtts://h/site/+/temperature/#", (("h", 8883),), "site/+/temperature/#"),
        ("amqp://u:p@ss@h:5/%2F?queue=q", (("h", 5),), "q"),
    ],
)
def test_parse(url, servers, name):
    address = parse(url, "source")
    assert is_queue_url(url)
    assert (address.servers, address.name) == (servers, name)


@pytest.mark.parametrize("text", ["-", "kafka", "redis.csv", "data/kafka://x", "http://h/x"])
def test_other_text_is_no_queue_url(text):
    assert not is_queue_url(text)


@pytest.mark.parametrize(
    ("url", "role", "words"),
    [
        ("kafka://h", "source", "topic is missing"),
        ("kafka://h/a b", "source", "only letters"),
        ("redis://h/0", "source", "stream is missing"),
        ("redis://h/ticks?stream=s", "source", "must be a number"),
        ("redis://h/0?stream=s&maxlen=0", "sink", "positive"),
        ("amqp://h:99999/?queue=q", "source", "port"),
        ("amqp://a,b/?queue=q", "source", "one host"),
        ("nats:///s", "source", "host"),
        ("nats://h/s?start=late", "source", "oldest or newest"),
        ("nats://h/s?start=newest", "sink", "a sink has no option 'start'"),
        ("mqtt://h/a/#", "sink", "wildcard"),
        ("mqtt://h/a?ca=x.pem", "source", "mqtts://"),
        ("mqtts://h/a?ca=absent.pem", "source", "does not exist"),
    ],
)
def test_faults_are_named(url, role, words):
    with pytest.raises(AdapterError, match=re.escape(words)):
        parse(url, role)


@pytest.mark.parametrize("secret", ["XX", "XX@XX", "XX/XX", "XX?XX", "XX#XX", "XX?XX=XX", "XX:XX"])
@pytest.mark.parametrize(
    "form",
    ["redis://u:{}@h/0?stream=s", "nats://{}@h/s", "redis://h?password={}", "kafka://h/t?sasl.password={}"],
)
def test_secrets_are_never_shown(form, secret):
    url = form.format(secret)
    try:
        shown = repr(parse(url, "source"))
    except AdapterError as error:
        shown = str(error)
    assert "XX" not in shown + redact(url)


def test_redact_keeps_what_names_the_queue():
    assert redact("redis://u:p@h:1/0?stream=s&start=newest") == "redis://h:1/0?stream=s&start=newest"
    assert redact("me@home.csv") == "me@home.csv"


def test_url_credentials_win_over_the_environment(monkeypatch):
    monkeypatch.setenv("TRACKER_MQTT_USERNAME", "them")
    monkeypatch.setenv("TRACKER_MQTT_PASSWORD", "theirs")
    address = parse("mqtt://me@h/t", "source")
    assert (address.username, address.password) == ("me", "theirs")


@pytest.mark.parametrize(
    ("extra", "package", "rest"),
    [
        ("kafka", "confluent_kafka", "t"),
        ("redis", "redis", "0?stream=s"),
        ("nats", "nats", "s"),
        ("mqtt", "paho.mqtt", "t"),
        ("amqp", "pika", "?queue=q"),
    ],
)
def test_missing_extra_names_the_install_command(extra, package, rest, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"adapters.queues.{extra}", raising=False)
    with pytest.raises(AdapterError, match=re.escape(f'pip install ".[{extra}]"')):
        open_queue_source(f"{extra}://127.0.0.1:1/{rest}", stopping=threading.Event())
