from fundwatch.kafka.reader import read_alerts
from fundwatch.kafka.worker import internal
from tests.kafka.worker import funds
from tests.support.cli import eventually
from tests.support.kafka import read_readings, records
from tests.support.workers import agree

DIVERGENCE = {"id": "mandate", "kind": "divergence", "frequency": "monthly"}
DIVERGENCE |= {"portfolio": "BOND-*", "track_record": 36}
# The bonds collapse after their track record.
EVENTS = [
    event | {"return": -0.09} if "BOND" in event["series"] and event["date"] > "2023" else event
    for event in funds.EVENTS
]
STREAMING = ("--role", "router", "--role", "monitor")


def kinds(documents):
    return {document["kind"] for document in documents}


def test_cusums_flow_while_a_job_is_late_and_its_worker_is_killed(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, funds.CUSUM, DIVERGENCE, events=EVENTS)
    assert kinds(expected[1]) == {"cusum", "divergence"}
    slow = workers.start(config, patches=["jobs_never_end"]).ready()
    funds.publish(connection, [event for event in EVENTS if "BOND" in event["series"]])
    eventually(lambda: slow.metric("monitors_waiting") == 2, "the monitors to wait")
    eventually(lambda: slow.metric("jobs_running") + slow.metric("jobs_queued") >= 2, "the jobs")

    funds.publish(connection, EVENTS)
    cusums = {alert["id"] for alert in expected[1] if alert["kind"] == "cusum"}
    eventually(lambda: cusums <= {a["id"] for a in read_alerts(connection)}, "Cusum alerts")
    assert kinds(read_readings(connection)) == {"cusum"}
    assert slow.metric("jobs_running") > 0

    slow.kill()
    workers.start(config, *STREAMING)
    # SIGTERM waits for no job, and leaves it to the next worker too.
    stopped = workers.start(config, "--role", "jobs", patches=["jobs_never_end"])
    eventually(lambda: stopped.metric("jobs_running"), "the job to begin again")
    stopped.stop()
    periodic = workers.start(config, "--role", "jobs", patches=["jobs_answer_twice"])
    agree(connection, expected)
    assert periodic.metric("job_duration_seconds_count", kind="divergence", task="bands") >= 2
    eventually(lambda: periodic.metric("jobs_queued") == 0, "an empty queue")


def test_a_job_that_ends_before_the_returns_that_need_it(connection, workers, tmp_path):
    config, expected = funds.set_up(tmp_path, DIVERGENCE, events=EVENTS)
    early = [event for event in EVENTS if event["date"] <= funds.DATES[36]]
    _, so_far = funds.set_up(tmp_path, DIVERGENCE, events=early)
    funds.publish(connection, early)
    worker = workers.start(config)
    agree(connection, so_far)
    assert worker.metric("job_duration_seconds_count", task="bands") == 2
    funds.publish(connection, EVENTS)
    agree(connection, expected)
    assert worker.metric("job_duration_seconds_count", task="bands") == 2


def test_a_failed_job_is_asked_for_again_and_a_shared_one_runs_once(connection, workers, tmp_path):
    tables = [DIVERGENCE | {"id": f"copy-{n}", "portfolio": "BOND-1"} for n in range(6)]
    config, expected = funds.set_up(tmp_path, *tables, events=EVENTS)
    funds.publish(connection, EVENTS)
    worker = workers.start(config, patches=["first_job_fails"])
    agree(connection, expected)
    sent = (internal.unpack(m.value(), "a request") for m in records(connection, internal.JOBS))
    requests = map(internal.JobRequest._make, sent)
    assert len({request.shard for request in requests if request.name == "bands"}) > 1
    assert worker.metric("job_failures_total") == 1
    assert worker.metric("job_duration_seconds_count", task="bands") == 2
    assert "MemoryError" in worker.said()
