#!/bin/sh
# Needs pip install ".[redis]" and a running redis-server. Ctrl-C stops; run it again and it resumes.
set -eu
port=${PORT:-6379}

# An entry's fields are the tick's fields.
tracker simulate --ticks 3000 | awk -F, 'NR > 1 { print "XADD ticks * time", $1, "value", $2 }' |
    redis-cli -p "$port" >/dev/null

# To see the records:  redis-cli XREVRANGE regimes + - COUNT 1
exec tracker run "redis://127.0.0.1:$port/0?stream=ticks" \
    --out "redis://127.0.0.1:$port/0?stream=regimes&maxlen=100000" --state redis-state
