from fundwatch.kafka.connection import Connection
from tests.support import workers
from tests.support.alerts import receiving
from tests.support.cli import fundwatch
from tests.support.year import Year


class OnKafka(Year):
    def __init__(self, folder, receiver, pool):
        super().__init__(folder, receiver)
        self.pool, self.worker, self.connection = pool, None, pool.connection
        self.where = ["--broker", self.connection.broker, "--prefix", self.connection.prefix]

    def configure(self, config):
        if self.worker:
            self.worker.stop()
        self.worker = self.pool.start(config)
        self.worker.ready()

    def send(self, file):
        fundwatch("publish", file, *self.where)
        workers.settle(self.connection)

    def results(self):
        workers.settle(self.connection)
        return workers.results(self.connection)


def test_a_year_on_kafka_and_a_move_to_another_prefix(connection, tmp_path, monkeypatch):
    with receiving() as receiver, workers.Workers(connection, tmp_path) as pool:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)
        year = OnKafka(tmp_path, receiver, pool)
        year.live()

    export, other = tmp_path / "export", Connection(connection.broker, f"{connection.prefix}-2")
    where = ["--broker", other.broker, "--prefix", other.prefix]
    fundwatch("publish", export / "returns.jsonl", "--actions", export / "actions.jsonl", *where)
    with workers.Workers(other, export) as pool:
        pool.start(export / "fundwatch.toml").ready()
        workers.agree(other, year.record)
