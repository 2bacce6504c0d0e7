"""Send returns to fundwatch from your own program, with nothing but a Kafka client.

python examples/feed.py 127.0.0.1:9092 fundwatch
"""

import json
import sys

from confluent_kafka import Producer

broker, prefix = sys.argv[1:]
events = [
    {"series": "FUND-A", "date": "2024-01-31", "frequency": "monthly", "return": 0.0123},
    {"series": "R2500", "date": "2024-01-31", "frequency": "monthly", "return": -0.0261},
    # A correction is one more event for the same period.
    {"series": "FUND-A", "date": "2024-01-31", "frequency": "monthly", "return": 0.0132},
]

failures = []
producer = Producer(
    {
        "bootstrap.servers": broker,
        "enable.idempotence": True,
        "on_delivery": lambda error, _: error and failures.append(error),
    }
)
for event in events:
    producer.produce(f"{prefix}.returns", key=event["series"], value=json.dumps(event))
if producer.flush(60) or failures:
    sys.exit(f"not every event was delivered: {failures}")
