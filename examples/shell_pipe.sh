#!/usr/bin/env bash
# The tracker as a stage in a pipe: anything that prints a number a line can feed it.
set -euo pipefail

tracker simulate --ticks 20000 --seed 1 |  # stands for your sensor, log or price feed
    cut -d, -f2 |
    tracker run --emit events
