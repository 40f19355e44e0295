import json
from contextlib import closing

from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input.reading import Seen
from tests.queues.clients import wait_until


def opened(url, position=None, live=False, **options):
    return closing(open_source(url, ReadOptions(**options), json.loads(json.dumps(position)), live=live))


def read_until(source, condition, seen=None):
    seen = seen or Seen()
    wait_until(lambda: seen.add(source.read(0.05)) or condition(seen), 120, 0)
    return seen
