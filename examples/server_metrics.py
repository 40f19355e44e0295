"""Prints two weeks of simulated latency for three hosts, as CSV with a row for each host every five minutes.

All three have a daily cycle and spikes. web-2 is 60 ms slower from 11 March 14:00 to 13 March 09:00, and
web-3 is three times as noisy from 15 March 06:00 on.
"""

import numpy as np

from tracker import Model, simulate

times = np.arange("2024-03-04", "2024-03-18", np.timedelta64(5, "m"), dtype="datetime64[s]")
hours = (times - times[0]) / np.timedelta64(1, "h")
usual = 120 - 40 * np.cos(2 * np.pi * (hours - 3) / 24)

spiky = Model(levels=[0], reversion=2, scale=8, tail=0.1, generator=[[0]])
noise = [simulate(len(times), seed=seed, model=spiky, dt=1).values for seed in (1, 2, 3)]
slow = (times >= np.datetime64("2024-03-11T14:00")) & (times < np.datetime64("2024-03-13T09:00"))
noisy = times >= np.datetime64("2024-03-15T06:00")
latency = {
    "web-1": usual + noise[0],
    "web-2": usual + noise[1] + 60 * slow,
    "web-3": usual + noise[2] * np.where(noisy, 3, 1),
}

print("time,host,latency_ms")
for row, time in enumerate(times):
    for host, values in latency.items():
        print(f"{time},{host},{max(values[row], 1):.1f}")
