"""Follow fundwatch's alerts from your own program, with nothing but a Kafka client.

python examples/consumer.py 127.0.0.1:9092 fundwatch
"""

import json
import sys

from confluent_kafka import Consumer

broker, prefix = sys.argv[1:]
consumer = Consumer(
    {
        "bootstrap.servers": broker,
        "group.id": f"{prefix}.example",
        # What stands is kept in memory here, so every run reads the topic from its beginning.
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
    }
)
consumer.subscribe([f"{prefix}.alerts"])

revisions = {}
try:
    while True:
        message = consumer.poll(1)
        if message is None:
            continue
        if message.error():
            print(message.error(), file=sys.stderr)
            continue
        alert = json.loads(message.value())
        # A record can repeat or come late. Of two with one id, the higher revision stands.
        if alert["revision"] > revisions.get(alert["id"], -1):
            revisions[alert["id"]] = alert["revision"]
            print(alert["date"], alert["status"], repr(alert["monitor"]), flush=True)
finally:
    consumer.close()
