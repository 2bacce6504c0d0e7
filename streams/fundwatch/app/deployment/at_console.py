"""A fleet behind a running console, reached through its JSON API."""

from urllib.parse import quote

import orjson

from fundwatch.app.deployment import Decision
from fundwatch.delivery.http import checked_url, post_json
from fundwatch.model.environment import secret
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.events import Action, parse_action


class AtConsole:
    def __init__(self, url: str) -> None:
        self._url = checked_url(url, "--url")
        if self._url.user or self._url.password:
            raise InputError("--url takes no password: the token comes from FUNDWATCH_TOKEN")
        token = secret("FUNDWATCH_TOKEN")
        if token and not token.isprintable():
            raise InputError("FUNDWATCH_TOKEN must be one line of text")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def act(self, decision: Decision) -> Action:
        alert = quote(decision.alert_id, safe="", errors="replace")
        route = self._url.joinpath("api/alerts", alert, "actions", encoded=True)
        body = {"action": decision.verb, "note": decision.note, "by": decision.by}
        answer, origin = post_json(route, orjson.dumps(body), self._headers), self._url.origin()
        if answer.status == 401:
            raise FundwatchError(f"{origin} wants its token: check FUNDWATCH_TOKEN")
        try:
            if answer.status == 200:
                return parse_action(answer.body)
            reason = orjson.loads(answer.body)["error"]
        except (ValueError, KeyError, TypeError):
            raise FundwatchError(
                f"{origin} answered {answer.status}, and not as a fundwatch console does"
            ) from None
        raise (InputError if answer.status in (400, 404) else FundwatchError)(reason)
