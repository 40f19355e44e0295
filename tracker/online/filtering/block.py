"""The scratch array of ticks that are filtered together, so that the densities vectorise.

A block is (PLANES, at least ROWS or the regimes, ticks + 1). Three planes have a row for each regime.
"""

BLOCK = 256  # ticks
PLANES, ROWS = 4, 4
DENSITIES, WEIGHTS, FILTERED, TICKS = range(PLANES)
PATH, LEVELLED, EVIDENCE, SURPRISES = range(ROWS)  # of TICKS; the path is in working units
