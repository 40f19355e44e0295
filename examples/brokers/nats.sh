#!/bin/sh
# Needs pip install ".[nats]" and a running nats-server -js. Ctrl-C stops; run it again and it resumes.
set -eu
server=nats://127.0.0.1:${PORT:-4222}

tracker simulate --ticks 3000 | python -c '
import asyncio, csv, json, sys
import nats

async def publish():
    async with await nats.connect(sys.argv[1]) as client:
        stream = client.jetstream()
        await stream.add_stream(name="ticks", subjects=["ticks"], max_age=7 * 86400)
        for row in csv.DictReader(sys.stdin):
            tick = {"time": float(row["time"]), "value": float(row["value"])}
            await stream.publish("ticks", json.dumps(tick).encode())

asyncio.run(publish())
' "$server"

# To see the records:  nats stream view regimes
exec tracker run "$server/ticks" --out "$server/regimes" --state nats-state
