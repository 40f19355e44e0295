"""Two weeks of metrics, a sample a minute, that end some hours ago."""

import time

import numpy as np

STEP, COUNT = 60, 14 * 1440
END = int(time.time()) // 86_400 * 86_400 - 4 * 3600  # newer blocks might overlap what the server scrapes
TIMES = END - STEP * np.arange(COUNT)[::-1]
START = int(TIMES[0])
INCIDENT = int(TIMES[-300])  # and it lasts to the end
ALL = f"step=1m&since={START}&until={END}"
CHECKOUT, SEARCH = 'latency_ms{service="checkout"}', 'latency_ms{service="search"}'
TRAFFIC = "visitors"
BUSY, FULL = 'node_load5{instance="web-1"}', 'node_load5{instance="web-2"}'  # three spikes; high at the end


def latency(seed, level, rise=0):
    return (level + np.random.default_rng(seed).normal(0, 4, COUNT) + rise * (TIMES >= INCIDENT)).round(3)


VALUES = {
    CHECKOUT: latency(1, 120, rise=125),
    SEARCH: latency(2, 80),
    TRAFFIC: latency(3, 500 + 300 * np.sin(TIMES * 2 * np.pi / 86_400), rise=-125),
    BUSY: latency(4, 40) + 60 * (np.arange(COUNT) % 4000 == 3000) * (np.arange(COUNT) < 12_000),
    FULL: latency(5, 40) + 55 * (TIMES[-20] <= TIMES),
    "requests_total": 600.0 * (1 + np.arange(COUNT) % 5000),  # ten a second, and four resets
}
HISTORY = {name: list(zip(TIMES.tolist(), values.tolist(), strict=True)) for name, values in VALUES.items()}
HISTORY["odd"] = [(START + STEP * at, text) for at, text in enumerate(["1", "NaN", "+Inf", "-2", "4", "NaN"])]
