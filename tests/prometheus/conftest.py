import pytest

from tests.brokers import running
from tests.prometheus.history import HISTORY
from tests.prometheus.servers import Mock, Prometheus


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    for name in ("USERNAME", "PASSWORD", "TOKEN"):
        monkeypatch.delenv(f"TRACKER_PROMETHEUS_{name}", raising=False)


@pytest.fixture(scope="session")
def exporter():
    with Mock(lambda _: (200, "staying 1\nleaving 2\n")) as exporter:
        yield exporter


@pytest.fixture(scope="session")
def prometheus(tmp_path_factory, exporter):
    folder = tmp_path_factory.mktemp("prometheus")
    with running(Prometheus, folder, history=HISTORY, scraped=exporter.address) as server:
        yield server
