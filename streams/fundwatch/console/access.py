"""Who may use the console: this machine, or whoever has the token, and never another site."""

import hashlib
import hmac
import ipaddress
import socket
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web

from fundwatch.model.environment import secret
from fundwatch.model.errors import FundwatchError, InputError

TOKEN_VARIABLE = "FUNDWATCH_TOKEN"
MIN_TOKEN_LENGTH = 16
SESSION_SECONDS = 12 * 3600
COOKIE = "fundwatch_session"

HEADERS = {
    # plotly.js styles its charts inline. No style can fetch anything, since no source is allowed.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "fundwatch",
}


@dataclass(frozen=True)
class Endpoint:
    """A bound socket, and the token that guards it."""

    listener: socket.socket
    token: str | None

    @classmethod
    def open(cls, host: str, port: int) -> "Endpoint":
        token = secret(TOKEN_VARIABLE)
        if token is not None and len(token) < MIN_TOKEN_LENGTH:
            raise InputError(f"{TOKEN_VARIABLE} must have at least {MIN_TOKEN_LENGTH} characters")
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"--host {host!r} is no address or known name") from None
        family, *_, address = min(found, key=lambda choice: choice[0] != socket.AF_INET)
        if token is None and not _is_loopback(str(address[0])):
            raise InputError(
                f"other machines can reach {host}, so the console needs a token: "
                f"set {TOKEN_VARIABLE} or {TOKEN_VARIABLE}_FILE"
            )
        try:
            return cls(socket.create_server(address, family=family), token)
        except OSError as error:
            reason = (error.strerror or str(error)).partition(" (")[0]
            raise FundwatchError(
                f"cannot listen on {host}, port {port}: {reason}. Choose another with --port."
            ) from None

    @property
    def url(self) -> str:
        host, port = self.listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_site(request: web.Request, token: str | None) -> None:
    """Refuse what another site's page makes a browser ask for, unless it just follows a link."""
    headers = request.headers
    try:
        hostname = urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        hostname = ""
    # A site can point its own name at 127.0.0.1. It cannot know the token.
    if token is None and not _is_loopback(hostname):
        raise web.HTTPForbidden(text="without a token the console answers only to localhost")
    if "Sec-Fetch-Site" in headers:
        ours = headers["Sec-Fetch-Site"] in ("same-origin", "none")
        ours |= request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
    else:
        ours = headers.get("Origin") in (None, f"http://{request.host}", f"https://{request.host}")
    if not ours:
        raise web.HTTPForbidden(text="another site's page may not use the console")


def is_token(given: str, token: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (given, token)))


def session(token: str, expires: int) -> str:
    """A cookie's value. It does not give the token away, and ends when the token is changed."""
    proof = hmac.new(token.encode(errors="replace"), b"session %d" % expires, hashlib.sha256)
    return f"{expires}.{proof.hexdigest()}"


def is_admitted(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return is_token(given.strip(), token)
    cookie = request.cookies.get(COOKIE, "")
    expires = cookie.partition(".")[0]
    return (
        expires.isdecimal()
        and len(expires) < 20
        and int(expires) > time.time()
        and is_token(cookie, session(token, int(expires)))
    )
