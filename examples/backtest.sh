#!/bin/sh
# Score the tracker on a labelled series, compare three settings, and write report.html here.
set -eu

tracker simulate --ticks 10000 --seed 8 > labelled.csv
tracker backtest labelled.csv --truth-col regime --grid sensitivity=0.2,0.5,0.8 --report report.html
