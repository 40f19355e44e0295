"""TLS and credentials against real brokers. Tansu has no accounts, so Kafka is checked for TLS alone."""

import json
import logging

import pytest

from adapters.contracts import AdapterError
from adapters.queues.address import parse
from adapters.queues.kafka import client_settings
from tests.brokers import HOST, LOGIN, PASSWORD, USER, running
from tests.queues.harness import ALL, Queue, on, payloads, take

WITH_ACCOUNTS = ("redis", "nats", "mqtt", "amqp")


@pytest.fixture
def secure(queue, brokers):
    return brokers(queue.transport, secure=True)


@on(*ALL)
@pytest.mark.parametrize("given_in", ["url", "environment"])
def test_round_trip_over_tls(queue, secure, given_in, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "adapters")
    login = ""
    if queue.transport != "kafka" and given_in == "url":
        login = LOGIN
    elif queue.transport != "kafka":
        monkeypatch.setenv(f"TRACKER_{queue.transport.upper()}_USERNAME", USER)
        monkeypatch.setenv(f"TRACKER_{queue.transport.upper()}_PASSWORD", PASSWORD)
    url = secure.tls_url(
        queue.name, login, f"ca={secure.certificate}&cert={secure.certificate}&key={secure.key}"
    )
    sink, source = queue.sink(url=url), queue.source(url=url)
    sink.send(payloads(range(10)), None)
    assert take(source, 10) == list(range(10))
    assert "s3cr" not in caplog.text + json.dumps(source.position()) + repr(source.address)


@on(*ALL)
def test_unknown_certificate_is_refused(queue, secure, monkeypatch):
    monkeypatch.setattr("adapters.queues.kafka.TIMEOUT", 2.0)
    with pytest.raises(AdapterError, match=r"(?s)certificate.*ca=FILE"):
        queue.source(url=secure.tls_url(queue.name, LOGIN))


@on(*ALL)
def test_certificate_of_another_host_is_refused(queue, secure, monkeypatch):
    monkeypatch.setattr("adapters.queues.kafka.TIMEOUT", 2.0)
    login = "" if queue.transport == "kafka" else LOGIN
    url = secure.tls_url(queue.name, login, f"ca={secure.certificate}").replace(HOST, "localhost")
    with pytest.raises(AdapterError, match=r"(?s)certificate.*ca=FILE"):
        queue.source(url=url)


def test_nats_takes_a_password_alone_as_a_token(tmp_path, monkeypatch):
    monkeypatch.setenv("TRACKER_NATS_PASSWORD", "open-sesame")
    demand = ['authorization { token: "open-sesame" }']
    with running("nats", tmp_path, settings=demand) as broker, Queue(broker) as queue:
        queue.sink().send(payloads([1]), None)
        assert take(queue.source(), 1) == [1]


@on(*WITH_ACCOUNTS)
def test_wrong_password_is_a_clear_error(queue, secure):
    url = secure.tls_url(queue.name, f"{USER}:hunter2@", f"ca={secure.certificate}")
    with pytest.raises(AdapterError, match=f"TRACKER_{queue.transport.upper()}_PASSWORD") as caught:
        queue.sink(url=url)
    assert "hunter2" not in str(caught.value)


def test_kafka_credentials_become_sasl_settings():
    settings = client_settings(parse(f"kafkas://{LOGIN}a,b:1/t?sasl=scram-sha-512&linger.ms=9", "sink"))
    assert settings == {
        "bootstrap.servers": "a:9093,b:1",
        "client.id": "regime-tracker",
        "security.protocol": "sasl_ssl",
        "sasl.mechanism": "SCRAM-SHA-512",
        "sasl.username": USER,
        "sasl.password": PASSWORD,
        "linger.ms": "9",
    }
