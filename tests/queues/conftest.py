import contextlib

import pytest

from tests.brokers import running
from tests.queues.harness import Queue


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    """Starts a broker when it is first asked for."""
    started = {}

    def get(transport, secure=False):
        which = transport, secure and transport != "amqp"
        if which not in started:
            folder = tmp_path_factory.mktemp(transport)
            started[which] = stack.enter_context(running(transport, folder, secure=secure))
        return started[which]

    with contextlib.ExitStack() as stack:
        yield get


@pytest.fixture
def queue(request, brokers):
    with Queue(brokers(request.param)) as queue:
        yield queue
