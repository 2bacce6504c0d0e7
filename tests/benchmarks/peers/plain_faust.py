"""Faust as its tutorial has it: an agent that takes one event at a time, and a table."""

import faust

from tests.benchmarks.peers import job

app = faust.App(
    job.PREFIX,
    broker=f"kafka://{job.BROKER}",
    datadir=f"{job.FOLDER}/faust-data",
    topic_partitions=4,
    web_enabled=False,
)
readings, alerts = app.topic(f"{job.PREFIX}.readings"), app.topic(f"{job.PREFIX}.alerts")
charts = app.Table("charts", default=lambda: job.START)


@app.agent(app.topic(f"{job.PREFIX}.returns", key_type=bytes))
async def score(events):
    async for event in events:
        if job.is_fund(event):
            fund = event["series"]
            reading, charts[fund] = job.score(event, charts[fund])
            await readings.send(key=fund, value=reading)
            if job.is_alarm(reading):
                await alerts.send(key=fund, value=reading)


faust.Worker(app, loglevel="ERROR", quiet=True).execute_from_commandline()
