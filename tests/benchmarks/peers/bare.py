"""A confluent-kafka loop whose state is a dict, and is lost with the process."""

import orjson
from confluent_kafka import Consumer, Producer

from tests.benchmarks.peers import job

consumer = Consumer(
    {
        "bootstrap.servers": job.BROKER,
        "group.id": job.PREFIX,
        "auto.offset.reset": "earliest",
        "fetch.queue.backoff.ms": 10,
    }
)
producer = Producer(
    {
        "bootstrap.servers": job.BROKER,
        "compression.type": "lz4",
        "queue.buffering.max.messages": 0,
        "delivery.report.only.error": True,
    }
)
readings, alerts, states = f"{job.PREFIX}.readings", f"{job.PREFIX}.alerts", {}
consumer.subscribe([f"{job.PREFIX}.returns"])
while True:
    for message in consumer.consume(1000, 0.005):
        event = orjson.loads(message.value())
        if job.is_fund(event):
            fund = event["series"]
            reading, states[fund] = job.score(event, states.get(fund, job.START))
            producer.produce(readings, value := orjson.dumps(reading), fund)
            if job.is_alarm(reading):
                producer.produce(alerts, value, fund)
