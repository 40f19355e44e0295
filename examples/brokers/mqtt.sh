#!/bin/sh
# Needs pip install ".[mqtt]" and a running mosquitto. Ctrl-C stops; run it again and it resumes.
set -eu
port=${PORT:-1883}

# MQTT keeps nothing for those who have yet to subscribe, so the ticks come as a live feed, at QoS 1.
tracker simulate --ticks 3000 | python -c '
import csv, json, sys, time
from paho.mqtt.client import CallbackAPIVersion, Client

client = Client(CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_start()
for row in csv.DictReader(sys.stdin):
    tick = {"time": float(row["time"]), "value": float(row["value"])}
    client.publish("plant/pump", json.dumps(tick), qos=1).wait_for_publish()
    time.sleep(0.01)
client.disconnect()
' "$port" &
feed=$!
trap 'kill $feed 2>/dev/null' EXIT INT TERM

# To see the records:  mosquitto_sub -t regimes
tracker run "mqtt://127.0.0.1:$port/plant/pump" --out "mqtt://127.0.0.1:$port/regimes" --state mqtt-state
