"""The Faust app's settings, and what to do when its clients fail."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import errors
from confluent_kafka import KafkaError

from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import DELIVERY_SECONDS
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.faust_internals import App
from fundwatch.model.errors import FundwatchError

_T = TypeVar("_T")

MAX_QUEUED = 32
"""The most records that wait between a fetch and their use."""
RAW: dict[str, Any] = {"key_type": bytes, "value_type": bytes}
"""Settings for topics and tables. They take bytes, as Faust skips a record it cannot decode."""


def new_app(connection: Connection, client_id: str) -> App:
    """The Faust app of the role `monitor`, which names itself to the broker by `client_id`."""
    session = connection.session_timeout
    return App(
        connection.name("monitor"),
        source=connection.name(internal.ROUTED.suffix),
        **connection.faust_settings(),
        # Faust would prefer some 80 variables, such as BROKER_URL and WEB_PORT, to these arguments.
        env={},
        broker_client_id=client_id,
        broker_session_timeout=session,
        broker_heartbeat_interval=min(session / 3, 1),
        broker_request_timeout=max(connection.timeout, 2 * session),
        broker_rebalance_timeout=1.5 * session,
        # A long engine call holds up the fetch, and is no reason to leave the group.
        broker_max_poll_interval=86_400,
        consumer_max_fetch_size=2 << 20,
        producer_request_timeout=connection.timeout,
        producer_max_request_size=1 << 20,
        store="memory://",
        table_standby_replicas=0,
        stream_buffer_maxsize=MAX_QUEUED,
        stream_wait_empty=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
        key_serializer="raw",
        value_serializer="raw",
    )


def microseconds(timestamp: float) -> int:
    """A record's timestamp, which Faust gives in seconds, as the engine counts time."""
    return round(timestamp * 1000) * 1000


async def retried(request: Callable[..., Awaitable[_T]], *arguments: Any) -> _T:
    """Await a request, and repeat it through an outage for as long as the other clients would."""
    deadline = time.monotonic() + DELIVERY_SECONDS
    while True:
        try:
            return await request(*arguments)
        except errors.KafkaError as error:
            temporary = error.retriable or isinstance(error, errors.KafkaTimeoutError)
            if not temporary or time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.25)


def explained(connection: Connection, error: Exception, doing: str = "") -> FundwatchError:
    """An error of aiokafka's, in the words used for the other clients'.

    Args:
        connection: The broker.
        error: The error.
        doing: What was being tried. By default, all that the role `monitor` does.
    """
    routed, state = (connection.name(topic.suffix) for topic in (internal.ROUTED, internal.STATE))
    group = connection.name("monitor")
    doing = doing or f"read {routed}, and read and write {state}, in the group {group}"
    if isinstance(error, errors.KafkaConnectionError | errors.KafkaTimeoutError | TimeoutError):
        code = KafkaError._TRANSPORT
    else:
        code = getattr(error, "errno", None) or KafkaError.UNKNOWN
    return connection.failure(KafkaError(code, repr(error)), doing)
