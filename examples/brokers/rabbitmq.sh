#!/bin/sh
# Needs pip install ".[amqp]" and a running rabbitmq-server. Ctrl-C stops; run it again and it resumes.
set -eu
server=amqp://127.0.0.1:${PORT:-5672}/%2F

# A durable queue and persistent messages outlive a restart of the broker.
tracker simulate --ticks 3000 | python -c '
import csv, json, sys
import pika

with pika.Connection(pika.URLParameters(sys.argv[1])) as connection:
    channel = connection.channel()
    channel.queue_declare("ticks", durable=True)
    for row in csv.DictReader(sys.stdin):
        tick = {"time": float(row["time"]), "value": float(row["value"])}
        channel.basic_publish("", "ticks", json.dumps(tick), pika.BasicProperties(delivery_mode=2))
' "$server"

# To see the records:  rabbitmqadmin get queue=regimes
exec tracker run "$server?queue=ticks" --out "$server?queue=regimes" --state rabbitmq-state
