"""Track a simulated sensor, say what was found, and write demo.html here. `make demo` runs this."""

from pathlib import Path

import numpy as np

from tracker import simulate, track

path = simulate(5000, seed=8)
minutes = np.datetime64("2024-05-06T00:00") + np.arange(len(path.values))
switches = np.count_nonzero(np.diff(path.regimes))

result = track({"time": minutes, "pressure": path.values})
report = Path("demo.html").resolve()
result.report(report)

print(f"\nA simulated pressure, full of spikes, switches {switches} times between the levels 6 and 3.\n")
print(result)
print(f"\nOpen the report in a browser: {report.as_uri()}")
