"""Mocks of a schema registry and of a token service, on loopback."""

import base64
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, unquote_plus

import orjson
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


class _Service:
    """Use it in a `with`. While `failure` is a status and a body, that is its only answer."""

    def __init__(self, tls=None):
        self.failure, self.requests, service = None, 0, self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                login = base64.b64decode(self.headers.get("Authorization", "")[6:]).decode()
                service.requests += 1
                path = unquote(self.path.partition("?")[0]).strip("/").split("/")
                status, answer = service.failure or service.answer(path, login, body)
                raw = answer if isinstance(answer, bytes) else orjson.dumps(answer)
                self.send_response(status)
                self.send_header("Content-Length", str(len(raw)))
                self.end_headers()
                self.wfile.write(raw)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class MockRegistry(_Service):
    """The routes of Confluent's registry that register and fetch a schema."""

    def __init__(self, tls=None):
        super().__init__(tls)
        self.schemas, self.login = [], ""

    def add(self, schema, subject="", **more):
        """Register a schema, and return the five bytes that start a record of it."""
        number = len(self.schemas) + 1
        version = 1 + sum(known["subject"] == subject for known in self.schemas)
        text = schema if isinstance(schema, str) else orjson.dumps(schema).decode()
        entry = {"id": number, "guid": str(uuid.UUID(int=number)), "schema": text}
        self.schemas.append(entry | {"subject": subject, "version": version} | more)
        return b"\0" + number.to_bytes(4)

    def answer(self, path, login, body):
        if login != self.login:
            return 401, {"error_code": 401, "message": f"Unauthorized: {login}"}
        match path:
            case ["subjects", subject, "versions"]:
                given = orjson.loads(body)
                self.add(given["schema"], subject, references=given.get("references", []))
                return 200, self.schemas[-1]
            case ["subjects", subject, "versions", version]:
                found = [s for s in self.schemas if s["subject"] == subject][int(version) - 1 :]
            case ["schemas", "ids" | "guids" as kind, identity]:
                found = [s for s in self.schemas if str(s[kind[:-1]]) == identity]
            case _:
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        return (200, found[0]) if found else (404, {"error_code": 40403, "message": "Not found"})

    def writer(self, schema, **settings):
        """Confluent's own serializer, as a function of a value and of a list for headers."""
        client = SchemaRegistryClient({"url": self.url, "basic.auth.user.info": self.login or ":"})
        text = orjson.dumps(schema).decode() if isinstance(schema, dict) else schema
        settings = {"subject.name.strategy.type": "TOPIC"} | settings
        serializer = AvroSerializer(client, text, conf=settings)
        return lambda value, headers=None: serializer(
            value, SerializationContext("nav", MessageField.VALUE, headers)
        )


def unsigned_token(user, seconds):
    """A JWT as Kafka's own validator for development takes it."""
    parts = {"alg": "none"}, {"sub": user, "iat": time.time(), "exp": time.time() + seconds}
    encoded = (base64.urlsafe_b64encode(orjson.dumps(part)).rstrip(b"=") for part in parts)
    return b".".join([*encoded, b""]).decode()


class MockTokenService(_Service):
    """Gives one client tokens for `user` that last `seconds`."""

    CLIENT, SECRET = "oversight", "s3cret +/&:é"

    def __init__(self, user="fundwatch", seconds=3600, tls=None):
        super().__init__(tls)
        self.user, self.seconds, self.issued, self.forms = user, seconds, [], []

    def answer(self, path, login, body):
        self.forms.append(dict(parse_qsl(body.decode())))
        if list(map(unquote_plus, login.split(":"))) != [self.CLIENT, self.SECRET]:
            return 401, {"error": "invalid_client", "error_description": f"Who is {login}?"}
        self.issued.append(unsigned_token(self.user, self.seconds))
        return 200, {"access_token": self.issued[-1], "expires_in": self.seconds}

    @property
    def environment(self):
        variables = {"TOKEN_URL": self.url, "CLIENT_ID": self.CLIENT, "CLIENT_SECRET": self.SECRET}
        return {f"FUNDWATCH_OAUTH_{name}": value for name, value in variables.items()}
