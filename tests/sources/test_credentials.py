"""Tokens, certificates and further settings, as far as they need no broker."""

import datetime as dt
import ipaddress
import ssl
import time
import traceback
import urllib.request

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from fundwatch.kafka import client_settings
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.security import Security
from fundwatch.kafka.sources.registry import Registry
from fundwatch.kafka.worker.health import Health
from fundwatch.model.errors import FundwatchError, InputError
from tests.support.cli import free_port
from tests.support.services import MockRegistry, MockTokenService, unsigned_token


@pytest.fixture
def clock(monkeypatch):
    """A list of one number, which the clocks then show."""
    now = [time.time()]
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: now[0])
    return now


@pytest.fixture
def service(monkeypatch):
    with MockTokenService(seconds=100) as running:
        for variable, value in running.environment.items():
            monkeypatch.setenv(variable, value)
        yield running


def test_a_token_is_shared_renewed_at_half_its_life_and_kept_if_that_fails(
    service, clock, monkeypatch
):
    monkeypatch.setenv("FUNDWATCH_OAUTH_SCOPE", "kafka")
    monkeypatch.setenv("FUNDWATCH_OAUTH_EXTENSIONS", "logicalCluster=lkc-1; identityPoolId=p")
    security = Security.from_environment()
    assert (security.protocol, security.mechanism) == ("SASL_SSL", "OAUTHBEARER")
    assert service.forms == [{"grant_type": "client_credentials", "scope": "kafka"}]
    renew, extensions = security.for_librdkafka()["oauth_cb"], {"logicalCluster": "lkc-1"}
    clock[0] += 49
    assert renew(None) == (*service.issued, clock[0] + 51, "", extensions | {"identityPoolId": "p"})
    clock[0] += 2
    assert renew(None)[0] == service.issued[1]

    service.failure, said = (503, b""), []
    security.tokens.report = said.append
    clock[0] += 200
    token, expires, *_ = renew(None)
    assert (token, expires > clock[0]) == (service.issued[1], True)
    assert "could not be renewed: the token service at 127.0.0.1" in security.refusal("")
    service.failure = None
    clock[0] += 2
    assert renew(None)[0] == service.issued[2]
    assert "renewed" not in security.refusal("")
    assert [line.partition(":")[0] for line in said] == [
        "warning",
        "The OAuth token has been renewed.",
    ]
    assert service.issued[2] not in f"{security!r} {security.tokens.current()!r}"


def test_a_key_in_the_token_url_is_not_logged(service, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setenv("FUNDWATCH_OAUTH_TOKEN_URL", f"{service.url}/?key=s3cret")
    assert Security.from_environment().tokens
    assert "s3cret" not in caplog.text


def test_a_token_file_is_read_again(tmp_path, clock, monkeypatch):
    monkeypatch.setenv("FUNDWATCH_OAUTH_TOKEN_FILE", str(path := tmp_path / "token"))
    path.write_text("opaque\n")
    tokens = Security.from_environment().tokens
    assert tokens.current() == ("opaque", clock[0] + 60)
    for content in ("", "half a line {", token := unsigned_token("a", 500)):
        path.write_text(content)
        clock[0] += 2
        assert tokens.current().text == (token if content == token else "opaque")
    assert tokens.current().expires == clock[0] + 494
    path.write_text(unsigned_token("a", -1))
    with pytest.raises(FundwatchError, match="a token that has expired"):
        Security.from_environment()


@pytest.mark.parametrize(
    ("variables", "failure", "message"),
    [
        (
            {"CLIENT_SECRET": "s3cret"},
            None,
            r"401 \(invalid_client\): check FUNDWATCH_OAUTH_CLIENT",
        ),
        ({"CLIENT_ID": ""}, None, "set both"),
        ({"TOKEN_URL": "s3cret"}, None, "must be a URL"),
        ({"TOKEN_URL": "http://a:s3cret@127.0.0.1:{closed}"}, None, "must hold no login"),
        ({"TOKEN_URL": "http://127.0.0.1:{closed}/?key=s3cret"}, None, "Connection refused"),
        ({"TOKEN_FILE": __file__}, None, "needs either"),
        ({"TOKEN_FILE": "s3cret"}, None, "names no file"),
        ({"EXTENSIONS": "s3cret"}, None, "entry 1 is not written key=value"),
        ({"EXTENSIONS": "auth=s3cret"}, None, "does not allow the extension 'auth'"),
        ({}, (400, {"error": "s3cret"}), "HTTP status 400"),
        ({}, (200, b"<html>s3cret</html>"), "gave no bearer token"),
        ({}, (200, {"access_token": "s3cret\x01"}), "gave no bearer token"),
    ],
)
def test_no_token_is_one_line_without_a_secret(service, monkeypatch, variables, failure, message):
    service.failure = failure
    for name, value in variables.items():
        monkeypatch.setenv(f"FUNDWATCH_OAUTH_{name}", value.format(closed=free_port()))
    with pytest.raises(FundwatchError, match=message) as caught:
        Security.from_environment()
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


def _lax_certificates(folder):
    """An authority without a key usage, and a server's certificate without key identifiers."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    authority, day = x509.Name.from_rfc4514_string("CN=cluster-ca"), dt.timedelta(days=1)

    def certificate(name, extension):
        built = x509.CertificateBuilder(
            authority, name, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        signed = built.add_extension(extension, False).sign(key, hashes.SHA256())
        return signed.public_bytes(serialization.Encoding.PEM)

    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "ca.pem").write_bytes(certificate(authority, x509.BasicConstraints(True, None)))
    server = certificate(x509.Name.from_rfc4514_string("CN=kafka"), address)
    (folder / "server.pem").write_bytes(server + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return str(folder / "ca.pem"), context


def test_a_clusters_own_authority_is_trusted_under_the_defaults_of_python_3_13(
    tmp_path, monkeypatch
):
    create = ssl.create_default_context

    def strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    authority, tls = _lax_certificates(tmp_path)
    with MockRegistry(tls) as registry, MockTokenService(tls=tls) as service:
        registry.add('"string"')

        def fetch(context, url=registry.url):
            handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
            return urllib.request.build_opener(*handlers).open(f"{url}/schemas/ids/1").status

        with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
            fetch(strict(cafile=authority))
        ours = Security("SSL", ca_file=authority).for_faust().context
        assert fetch(ours) == 200
        with pytest.raises(OSError, match="mismatch"):
            fetch(ours, registry.url.replace("127.0.0.1", "localhost"))
        assert Registry(registry.url, {"ssl.ca.location": authority}).schema(1).kind == "AVRO"

        for variable, value in service.environment.items():
            monkeypatch.setenv(variable, value)
        with pytest.raises(FundwatchError, match="its certificate is not trusted"):
            Security.from_environment()
        monkeypatch.setenv("FUNDWATCH_OAUTH_CA_FILE", authority)
        assert Security.from_environment().tokens.current().text == service.issued[0]


@pytest.mark.parametrize(
    "key",
    [
        "acks",
        "topic.request.required.acks",
        "enable.idempotence",
        "retries",
        "max.in.flight",
        "partitioner",
        "enable.auto.commit",
        "auto.offset.reset",
        "isolation.level",
        "group.id",
        "group.instance.id",
        "client.id",
        "transactional.id",
        "delivery.timeout.ms",
        "topic.metadata.refresh.interval.ms",
        "topic.blacklist",
        "metadata.broker.list",
        "session.timeout.ms",
        "sasl.password",
        "ssl.key.pem",
        "debug",
        "error_cb",
        "enable.ssl.certificate.verification",
    ],
)
def test_settings_that_the_guarantees_rest_on_are_refused(key, monkeypatch):
    monkeypatch.setenv("FUNDWATCH_KAFKA_SETTINGS", f"client.rack=a;{key}=1")
    with pytest.raises(InputError, match=f"{key} cannot be set"):
        client_settings.from_environment()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("no.such.setting=s3cret", "has no setting no.such.setting"),
        ("linger.ms=s3cret", "linger.ms, or refuses its value"),
        ("linger.ms=1\n# a comment\ns3cret", "entry 3 is not written key=value"),
        ("fetch.max.bytes=60000000;receive.message.max.bytes=55000000", "refuses these together"),
    ],
)
def test_a_bad_setting_is_named_without_its_value(text, message, monkeypatch, capfd):
    monkeypatch.setenv("FUNDWATCH_KAFKA_SETTINGS", text)
    with pytest.raises(InputError, match=message) as caught:
        client_settings.from_environment()
    assert "s3cret" not in str(caught.value)
    assert capfd.readouterr().err == ""


def test_further_settings_reach_every_client_over_its_defaults(monkeypatch):
    given = {"compression.type": "gzip", "connections.max.idle.ms": "180000"}
    monkeypatch.setenv("FUNDWATCH_KAFKA_SETTINGS", "\n".join(map(" = ".join, given.items())))
    connection = Connection("127.0.0.1:1", "p", further_settings=client_settings.from_environment())
    made = []
    for client in ("confluent_kafka.Producer", "fundwatch.kafka.connection.Consumer"):
        monkeypatch.setattr(client, made.append)
    Producer(connection), connection.consumer("group")
    assert [given.items() <= settings.items() for settings in made] == [True, True]
    assert connection.faust_settings()["producer_connections_max_idle_ms"] == 180_000


def test_only_a_role_that_is_stuck_beside_a_working_broker_is_not_live(clock):
    health = Health(["router", "sources", "broker"], 30)

    def after(seconds, *roles):
        for _ in range(seconds):
            clock[0] += 1
            for role in roles:
                health.heartbeat(role, waits_for="the registry" if role == "sources" else None)
        return health.is_ok(), health.is_live()

    assert after(100, "broker") == (False, True)
    assert after(100, "broker", "router", "sources") == (False, True)
    assert health.states()["sources"] == "waiting for the registry"
    assert after(100) == (False, True)
    assert after(29, "broker", "sources") == (False, True)
    assert after(3, "broker", "sources") == (False, False)
