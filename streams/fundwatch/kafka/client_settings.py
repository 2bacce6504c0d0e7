"""Further settings that a user passes to the Kafka clients, and those that are refused."""

import logging
import re
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer

from fundwatch.model.environment import properties
from fundwatch.model.errors import InputError

VARIABLE = "FUNDWATCH_KAFKA_SETTINGS"

SILENT = logging.getLogger("fundwatch.librdkafka")
"""For librdkafka's log, which would otherwise go to standard error."""
SILENT.addHandler(logging.NullHandler())
SILENT.propagate = False

_REFUSED = {
    "fundwatch's guarantees rest on it": (
        r"(request\.required\.)?acks|enable\.(idempotence|gapless\..*|auto\..*|partition\.eof)"
        r"|(message\.send\.max\.)?retries|max\.in\.flight.*|queuing\.strategy|transaction.*"
        r"|isolation\.level|auto\..*|allow\.auto\..*|offset\.store\..*|delivery\..*|partition.*"
        r"|message\.(timeout\.ms|max\.bytes)|group\..*|client\.id|max\.poll\.interval\.ms"
        r"|blacklist|metadata\.refresh\.interval\.ms|default\.topic\.config|test\..*|.*_cb"
    ),
    "use --broker": r"bootstrap\.servers|metadata\.broker\.list",
    "use FUNDWATCH_SESSION_TIMEOUT": r"session\.timeout\.ms|heartbeat\.interval\.ms",
    "use the variables for logins and TLS, which reach both clients": (
        r"security\.protocol|sasl\..*|ssl\.(ca|key|keystore|certificate)[._].*"
    ),
    "the broker's certificate and name are always checked": (
        r"enable\.ssl\.certificate\.verification|ssl\.endpoint\.identification\.algorithm"
    ),
    "the client's log is not shown, since it could hold a secret": r"debug|log.*|statistics\..*",
}
_FAUST_NAMES = {
    "connections.max.idle.ms": "connections_max_idle_ms",
    "metadata.max.age.ms": "metadata_max_age_ms",
}


def from_environment() -> dict[str, str]:
    """The settings, by librdkafka's names. Raises `InputError`, which never shows a value."""
    given = properties(VARIABLE)
    for key, value in given.items():
        for reason, pattern in _REFUSED.items():
            # librdkafka takes the settings of topics with and without this prefix.
            if re.fullmatch(pattern, key.removeprefix("topic.")):
                raise InputError(f"{VARIABLE}: {key} cannot be set: {reason}")
        if not _is_usable({key: value}):
            raise InputError(f"{VARIABLE}: librdkafka has no setting {key}, or refuses its value")
    if len(given) > 1 and not _is_usable(given):
        raise InputError(f"{VARIABLE}: librdkafka refuses these together: {', '.join(given)}")
    return given


def _is_usable(given: dict[str, str]) -> bool:
    """These clients have no broker, so they connect to nothing."""
    settings: dict[str, Any] = {"logger": SILENT, "log_level": 0, **given}
    try:
        Producer(settings | {"enable.idempotence": True})
        Consumer(settings | {"group.id": "unused"}).close()
    except (KafkaException, TypeError, ValueError):
        return False
    return True


def for_faust(given: dict[str, str]) -> dict[str, int]:
    """Keywords for `faust.App`: those of the settings that it can pass to aiokafka."""
    return {
        f"{client}_{name}": int(given[key])
        for key, name in _FAUST_NAMES.items()
        for client in ("consumer", "producer")
        if given.get(key, "").isdecimal() and int(given[key])
    }
