"""Posting JSON over HTTP. A URL may contain a secret, so errors name only its host and port."""

import asyncio
import os
from collections.abc import Mapping
from typing import NamedTuple

import aiohttp
from yarl import URL

from fundwatch.model.errors import FundwatchError, InputError

TIMEOUT_SECONDS = 15
_MAX_RESPONSE_BYTES = 1 << 16
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Response(NamedTuple):
    """An HTTP response, with at most the first 64 KiB of its body."""

    status: int
    headers: Mapping[str, str]
    body: bytes


def checked_url(text: str, name: str) -> URL:
    """Parse an http or https URL, or raise `InputError`.

    Args:
        text: The URL as the user gave it.
        name: The flag or variable that it came from, for the error.
    """
    try:
        url = URL(text.strip())
        if url.scheme in ("http", "https") and url.host:
            return url
    except ValueError:
        pass
    raise InputError(f"{name} must be a URL that starts with http:// or https://")


def post_json(url: URL, body: bytes, headers: Mapping[str, str]) -> Response:
    """Post once, and return the response whatever its status. A redirect is not followed.

    Args:
        url: Where to post. The environment's proxy is used, except for a loopback address.
        body: The encoded JSON.
        headers: Headers to send besides the content type and the user agent.

    Raises:
        FundwatchError: If no response comes.
    """
    try:
        return asyncio.run(_post(url, body, headers))
    except TimeoutError:
        cause = f"no answer in {TIMEOUT_SECONDS} seconds"
    except aiohttp.ClientSSLError:
        cause = "TLS failed: is its certificate trusted, and for that name?"
    except aiohttp.ClientConnectorDNSError:
        cause = "the name is unknown"
    except aiohttp.ClientOSError as error:
        cause = os.strerror(error.errno) if error.errno else "the connection failed"
    except (aiohttp.ClientError, ValueError) as error:
        cause = type(error).__name__  # its text may hold the URL
    raise FundwatchError(f"cannot reach {url.host}:{url.port}: {cause}")


async def _post(url: URL, body: bytes, headers: Mapping[str, str]) -> Response:
    headers = {"Content-Type": "application/json", "User-Agent": "fundwatch", **headers}
    timeout = aiohttp.ClientTimeout(TIMEOUT_SECONDS)
    async with (
        aiohttp.ClientSession(timeout=timeout, trust_env=url.host not in _LOOPBACK) as session,
        # After a redirect the POST would become a GET, and its 200 would pass for a delivery.
        session.post(url, data=body, headers=headers, allow_redirects=False) as response,
    ):
        received = b""
        while part := await response.content.read(_MAX_RESPONSE_BYTES - len(received)):
            received += part
        return Response(response.status, response.headers, received)
