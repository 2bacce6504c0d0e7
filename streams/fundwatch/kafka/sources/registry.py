"""The schema registry: finding a record's schema, and telling an outage from a bad record."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from fundwatch.kafka.tls import as_librdkafka_checks, cause_of
from fundwatch.model.environment import properties, secret
from fundwatch.model.errors import FundwatchError, InputError

VARIABLE = "FUNDWATCH_SCHEMA_REGISTRY"
RETRY_SECONDS = 1.0

_TIMEOUT = 5
_NO_SUCH_SCHEMA = 40403


class UnavailableError(FundwatchError):
    """A record's schema cannot be had now. The record may be good, so it must wait."""


class UnknownSchemaError(InputError):
    """The registry has answered that it has no schema with a record's id."""


class Registered(NamedTuple):
    kind: str
    """AVRO, JSON or PROTOBUF."""
    texts: list[str]
    """The schemas that it refers to, each before its users, and last the schema itself."""


class Registry:
    """confluent-kafka's registry client, with failures in words that hold no secret.

    Args:
        urls: One URL, or several with commas between them.
        settings: Further settings of the client.

    Raises:
        InputError: If a URL or a setting cannot be used.
    """

    def __init__(self, urls: str, settings: dict[str, str]) -> None:
        from confluent_kafka.schema_registry import SchemaRegistryClient

        try:
            parts = [urlsplit(url.strip()) for url in urls.split(",")]
            if not all(p.scheme in ("http", "https") and p.hostname and p.port != 0 for p in parts):
                raise ValueError
        except ValueError:
            raise InputError(f"{VARIABLE} must be a URL, or several with commas between") from None
        # The client would log a password that stood in a URL.
        bare = [part._replace(netloc=part.netloc.rpartition("@")[2]) for part in parts]
        self._name = f"the schema registry at {bare[0].netloc}"
        given: dict[str, Any] = {"timeout": _TIMEOUT, "max.retries": 0}
        given["url"] = ",".join(part.geturl() for part in bare)
        if parts[0].username:
            login = (unquote(part or "") for part in (parts[0].username, parts[0].password))
            given["basic.auth.user.info"] = ":".join(login)
        try:
            self._client = SchemaRegistryClient(given | settings)
        except (ValueError, TypeError, OSError):
            raise InputError(
                f"{VARIABLE}_SETTINGS: the registry's client cannot use these settings, or the"
                f" files that they name: {', '.join(settings)}"
            ) from None
        as_librdkafka_checks(self._client._rest_client.verify)
        self._outage: tuple[float, str] = 0.0, ""
        self._unknown: dict[int | str, float] = {}

    @classmethod
    def from_environment(cls) -> Self | None:
        """The registry that the variables name, if any. Nothing is sent to it yet."""
        if (urls := secret(VARIABLE)) is None:
            return None
        settings = properties(f"{VARIABLE}_SETTINGS")
        username, password = secret(f"{VARIABLE}_USERNAME"), secret(f"{VARIABLE}_PASSWORD")
        if bool(username) != bool(password):
            raise InputError(f"set both {VARIABLE}_USERNAME and {VARIABLE}_PASSWORD")
        if username:
            settings["basic.auth.user.info"] = f"{username}:{password}"
        return cls(urls, settings)

    def schema(self, identity: int | str) -> Registered:
        """The schema with this id, which is a number or a GUID.

        Raises:
            UnknownSchemaError: If the registry says that it has none.
            UnavailableError: After any other failure.
        """
        client = self._client
        with self._asking(identity):
            if isinstance(identity, int):
                found = client.get_schema(identity)
            else:
                found = client.get_schema_by_guid(identity)
            texts: dict[str, None] = {}
            self._collect(found, texts)
        return Registered(found.schema_type or "AVRO", list(texts))

    def _collect(self, schema: Any, texts: dict[str, None]) -> None:
        for reference in schema.references or ():
            used = self._client.get_version(reference.subject, reference.version, deleted=True)
            if used.schema.schema_str not in texts:
                self._collect(used.schema, texts)
        if type(schema.schema_str) is not str:
            raise TypeError
        texts[schema.schema_str] = None

    @contextmanager
    def _asking(self, identity: int | str) -> Iterator[None]:
        """Word a failure, and repeat it for a moment without asking again."""
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        unknown = UnknownSchemaError(f"{self._name} has no schema with the id {identity}")
        if time.monotonic() < self._unknown.get(identity, 0):
            raise unknown
        if time.monotonic() < self._outage[0]:
            raise UnavailableError(self._outage[1])
        try:
            yield
        except SchemaRegistryError as error:
            # A 404 without the registry's own code may be a proxy's, or a wrong URL's.
            if error.error_code == _NO_SUCH_SCHEMA:
                self._unknown = {identity: time.monotonic() + RETRY_SECONDS}
                raise unknown from None
            trouble = f"answers with HTTP status {error.http_status_code}"
            if error.http_status_code in (401, 403):
                trouble += f": check {VARIABLE}_USERNAME, {VARIABLE}_PASSWORD and their rights"
        except Exception as error:
            trouble = f"gives no schema: {cause_of(error)}"
        else:
            return
        self._outage = time.monotonic() + RETRY_SECONDS, f"{self._name} {trouble}"
        raise UnavailableError(self._outage[1])
