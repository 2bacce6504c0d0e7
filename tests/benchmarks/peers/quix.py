"""Quix Streams as its manual has it: a stateful `apply`, on RocksDB with a changelog topic."""

from quixstreams import Application

from tests.benchmarks.peers import job


def score(event, state):
    reading, after = job.score(event, state.get("chart", job.START))
    state.set("chart", after)
    return reading


app = Application(
    broker_address=job.BROKER,
    consumer_group=job.PREFIX,
    auto_offset_reset="earliest",
    state_dir=f"{job.FOLDER}/quix-state",
    loglevel="WARNING",
    # As the worker has it. Otherwise librdkafka idles for a second whenever its queue was full.
    consumer_extra_config={"fetch.queue.backoff.ms": 10},
)
readings = app.dataframe(app.topic(f"{job.PREFIX}.returns"))
readings = readings.filter(job.is_fund).apply(score, stateful=True)
readings = readings.to_topic(app.topic(f"{job.PREFIX}.readings"))
readings.filter(job.is_alarm).to_topic(app.topic(f"{job.PREFIX}.alerts"))
app.run()
