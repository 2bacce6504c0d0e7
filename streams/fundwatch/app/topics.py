"""What a Kafka administrator needs to know of a fleet's topics."""

from fundwatch.app.reporter import Reporter
from fundwatch.kafka import audit, topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.worker import internal

_ALL = (*topics.ALL, *internal.ALL)


def inspect(broker: str, prefix: str, create: bool, reporter: Reporter) -> list[audit.Finding]:
    """The required and the actual settings of every topic under a prefix.

    Args:
        broker: HOST:PORT, or several with commas between them.
        prefix: That of the topics.
        create: First create those that are missing. No other is changed.
        reporter: Told of each optional setting that Kafka refused.
    """
    connection = Connection.open(broker, prefix, reporter.say)
    if create:
        topics.ensure(connection, _ALL)
    return audit.inspect(connection, connection.admin(), _ALL)
