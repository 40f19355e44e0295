import pytest


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    """The webhook honours a developer's proxy settings, but its receivers here are on loopback."""
    monkeypatch.setenv("no_proxy", "*")
