#!/bin/sh
# Needs pip install ".[kafka]" and a running Kafka broker. Ctrl-C stops; run it again and it resumes.
set -eu
broker=127.0.0.1:${PORT:-9092}

# The message key keeps each series in one partition, and so in order.
tracker simulate --ticks 3000 | python -c '
import csv, json, sys
from confluent_kafka import Producer

producer = Producer({"bootstrap.servers": sys.argv[1]})
for row in csv.DictReader(sys.stdin):
    tick = {"sensor": "pump", "time": float(row["time"]), "value": float(row["value"])}
    producer.produce("ticks", json.dumps(tick), key=tick["sensor"])
producer.flush()
' "$broker"

# To see the records:  kcat -b 127.0.0.1:9092 -C -t regimes
exec tracker run "kafka://$broker/ticks" --key-col sensor --out "kafka://$broker/regimes" --state kafka-state
