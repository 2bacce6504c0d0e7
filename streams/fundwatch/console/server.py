"""The web application, which adds signing in, static files and error responses to the routes."""

import asyncio
from collections.abc import Callable
from urllib.parse import parse_qsl, urlencode

from aiohttp import web
from aiohttp.typedefs import Handler

from fundwatch.console import access, api, api_managers, metrics, pages
from fundwatch.console.rendering import STATIC, plotly_script
from fundwatch.console.source import Source
from fundwatch.model.errors import FundwatchError, InputError

_TOKEN = web.AppKey[str | None]("token")
_STATIC_FILES = {path.name: path for path in (*STATIC.iterdir(), plotly_script())}
_MAX_FORM_BYTES = 8 << 10
_FOR_PROGRAMS = ("/api/", "/metrics")


def application(source: Source, token: str | None = None) -> web.Application:
    """Build the console's application.

    Args:
        source: Provides the fleet, and takes actions.
        token: What clients must know. With None the console answers only to localhost.
    """
    app = web.Application(middlewares=[_explain_errors, _check_access])
    app[api.SOURCE], app[_TOKEN] = source, token
    app[api.METRICS_CAP] = metrics.cap()
    app.add_routes([*api.routes, *api_managers.routes, *pages.routes])
    app.add_routes([web.get("/static/{name}", _static)])
    if token is not None:
        app.add_routes([web.get("/login", _login), web.post("/login", _login)])
    app.on_response_prepare.append(_add_headers)
    return app


async def serve(source: Source, endpoint: access.Endpoint, say: Callable[[str], None]) -> None:
    """Serve the console until the task is cancelled.

    Args:
        source: Provides the fleet. The caller must also run `source.run`.
        endpoint: The socket and the token.
        say: Called with a line that gives the address, once the console is listening.
    """
    runner = web.AppRunner(application(source, endpoint.token), access_log=None, shutdown_timeout=5)
    await runner.setup()
    try:
        await web.SockSite(runner, endpoint.listener).start()
        say(f"The console is at {endpoint.url} (Ctrl-C ends it)")
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Answer an error with its reason in one line: as JSON under /api/, and elsewhere as a page."""
    try:
        return await handler(request)
    except web.HTTPError as error:
        status, reason = error.status, (error.text or "").removeprefix(f"{error.status}: ")
        headers = {k: error.headers[k] for k in ("Allow", "WWW-Authenticate") if k in error.headers}
    except (InputError, web.RequestPayloadError) as error:
        status, reason, headers = 400, "; ".join(str(error).splitlines()), {}
    except FundwatchError as error:
        status, reason, headers = 503, str(error), {}
    if request.path.startswith(_FOR_PROGRAMS):
        response = api.json_response({"error": reason}, status)
    else:
        response = pages.html_response("error.html", status, reason=reason)
    response.headers.update(headers)
    return response


@web.middleware
async def _check_access(request: web.Request, handler: Handler) -> web.StreamResponse:
    token = request.app[_TOKEN]
    access.check_site(request, token)
    public = request.match_info.handler in (_static, _login, api.health)
    if token is None or public or access.is_admitted(request, token):
        return await handler(request)
    if request.path.startswith(_FOR_PROGRAMS):
        raise web.HTTPUnauthorized(
            text=f"the console needs its token ({access.TOKEN_VARIABLE})",
            headers={"WWW-Authenticate": "Bearer"},
        )
    raise web.HTTPSeeOther(f"/login?{urlencode({'next': request.raw_path})}")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(access.HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


async def _static(request: web.Request) -> web.StreamResponse:
    if (path := _STATIC_FILES.get(request.match_info["name"])) is None:
        raise web.HTTPNotFound
    return web.FileResponse(path, headers={"Cache-Control": "no-cache"})


async def _login(request: web.Request) -> web.Response:
    if request.method != "POST":
        return pages.html_response("login.html", refused=False)
    token = request.app[_TOKEN] or ""
    body = await api.read_body(request, _MAX_FORM_BYTES)
    form = dict(parse_qsl(body.decode(errors="replace")))
    if not access.is_token(form.get("token", ""), token):
        return pages.html_response("login.html", 401, refused=True)
    # Redirect only to our own pages, so that a link to the form cannot lead to another site.
    path, _, query = request.query.get("next", "/").partition("?")
    known = {route.path for route in pages.routes if isinstance(route, web.RouteDef)}
    target = f"{path}?{urlencode(parse_qsl(query))}".rstrip("?") if path in known else "/"
    response = web.Response(status=303, headers={"Location": target})
    response.set_cookie(
        access.COOKIE,
        access.new_session(token),
        max_age=access.SESSION_SECONDS,
        httponly=True,
        samesite="Lax",
        secure=request.headers.get("Origin", "").startswith("https:"),
    )
    return response
