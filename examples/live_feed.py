"""Monitor a live feed: twelve simulated pumps report their pressure, and `tracker run` watches them.

    python examples/live_feed.py [SECONDS] [more options for tracker run]

While it runs (a minute by default), open http://127.0.0.1:8050/ for the live page, /metrics and /healthz.
"""

import json
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

from tracker import simulate

PUMPS = 12
TICKS_A_SECOND = 20
BACKLOG = 1500  # ticks of each pump that are sent at once, so that there is history to look at

seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 60
ticks = BACKLOG + int(seconds * TICKS_A_SECOND)
pressures = {f"pump-{number}": simulate(ticks, seed=number).values for number in range(1, PUMPS + 1)}

command = [sys.executable, "-m", "tracker", "run", "--key-col", "pump", "--value-col", "pressure"]
command += ["--emit", "events", "--serve", "8050", "--stale-after", "30s", *sys.argv[2:]]

with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as tracker:
    start = datetime.now(UTC)
    try:
        for tick in range(ticks):
            due = start + timedelta(seconds=(tick - BACKLOG) / TICKS_A_SECOND)
            time.sleep(max(0.0, (due - datetime.now(UTC)).total_seconds()))
            for pump, values in pressures.items():
                reading = {"time": due.isoformat(), "pump": pump, "pressure": round(values[tick], 3)}
                print(json.dumps(reading), file=tracker.stdin)
            tracker.stdin.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        pass  # the tracker says why it stopped
    tracker.communicate()
sys.exit(tracker.returncode)
