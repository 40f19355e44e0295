"""Writes five days of a simulated pump, a file a day, with an operator's notes in the column `state`.

The valve closes once a day, by a different amount. The temperature drifts, whatever the state. Only
a minute in every three has a note. On Friday a bearing wears as well, which no earlier day has shown.
"""

import csv

import numpy as np

ROWS = 1200  # a second each
FLOW_WHEN_CLOSING = {"monday": 29, "tuesday": 26, "wednesday": 28, "thursday": 27, "friday": 28.5}

random, second = np.random.default_rng(1), np.arange(ROWS)
for number, (day, flow) in enumerate(FLOW_WHEN_CLOSING.items()):
    closing, worn = (second >= 300) & (second < 600), (day == "friday") & (second >= 900)
    columns = {
        "time": np.datetime64("2026-03-02T09:00:00") + 86_400 * number + second,
        "flow": random.normal(np.where(closing, flow, 32), 0.4).round(2),
        "vibration": random.normal(np.where(worn, 0.6, 0.2), 0.01).round(4),
        "temperature": (random.normal(70, 2) + random.normal(0, 0.02, ROWS).cumsum()).round(2),
        "state": np.where((second % 180 < 60) & ~worn, np.where(closing, "valve closing", "normal"), ""),
    }
    with open(f"{day}.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([list(columns), *zip(*columns.values(), strict=True)])
